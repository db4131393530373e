"""The files of a run folder. Nothing here communicates: rank 0 alone changes them."""

import contextlib
import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.io.files import PARTIAL, sync, write_text


def read_columns(path: Path) -> dict[str, Real]:
    """A row that a running job has only half written is left out."""
    try:
        header, *rows = path.read_text(encoding="utf-8").split("\n")[:-1]
        table = np.loadtxt(rows, delimiter=",", ndmin=2)
        return dict(zip(header.strip().split(","), table.T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def write_columns(path: Path, columns: Mapping[str, Real]) -> None:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows)]
    write_text(path, "\n".join(lines) + "\n")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.log = path / "run.log"
        self.observables = path / "observables.csv"
        self.checkpoint = path / "checkpoint.h5"
        self.previous_checkpoint = path / "checkpoint.previous.h5"
        self.modes, self.mode_table = path / "modes.h5", path / "modes.csv"
        self.mode_checkpoint = path / "checkpoint.modes.h5"
        self.scan_table, self.scan_record = path / "scan.csv", path / "scan.json"
        self.stop_request = path / "STOP"
        self.stop_receipt = path / "STOPPED"

    @classmethod
    def fresh(cls, name: str) -> "RunFolder":
        """The next number under runs/. Creating it is the claim, so racing jobs get one each."""
        runs = Path("runs")
        runs.mkdir(exist_ok=True)
        numbers = [re.match(r"\d+", entry.name) for entry in runs.iterdir()]
        for number in itertools.count(1 + max((int(n[0]) for n in numbers if n), default=0)):
            path = runs / f"{number:04d}-{Path(name).stem}"
            with contextlib.suppress(FileExistsError):
                path.mkdir()
                break
        return cls(path)

    def snapshot(self, number: int) -> Path:
        return self.path / "snapshots" / f"{number:06d}.h5"

    def snapshots(self) -> list[Path]:
        files = self.snapshot(0).parent.glob("*.h5")
        return sorted(
            (f for f in files if re.fullmatch(r"\d{6,}", f.stem)), key=lambda f: int(f.stem)
        )

    def require_snapshots(self) -> list[Path]:
        if not (paths := self.snapshots()):
            raise InputError(f"{self.path} is not a run folder: it has no snapshots/000000.h5.")
        return paths

    def read_observables(self) -> dict[str, Real]:
        return read_columns(self.observables)

    def column_names(self) -> list[str]:
        with self.observables.open(encoding="utf-8") as file:
            return file.readline().strip().split(",")

    def checkpoints(self) -> list[Path]:
        return [path for path in (self.checkpoint, self.previous_checkpoint) if path.exists()]

    def results(self) -> list[Path]:
        return [*self.snapshots(), *[self.observables] * self.observables.exists()]

    def own_files(self) -> list[Path]:
        others = self.modes, self.mode_table, self.mode_checkpoint, self.case, self.log
        return [*self.checkpoints(), *self.results(), *filter(Path.exists, others)]

    def scan_point(self, number: int) -> "RunFolder":
        """The folder of one value of a scan. A STOP file counts in the scan's own."""
        point = RunFolder(self.path / "values" / f"{number:04d}")
        point.stop_request, point.stop_receipt = self.stop_request, self.stop_receipt
        return point

    def scan_points(self) -> list["RunFolder"]:
        points = map(self.scan_point, itertools.count())
        return list(itertools.takewhile(lambda point: point.path.is_dir(), points))

    def leftovers(self) -> list[Path]:
        """What killed jobs were in the middle of writing."""
        names = (
            "checkpoint.h5",
            "case.toml",
            "snapshots/[0-9]*.h5",
            "modes.h5",
            "checkpoint.modes.h5",
        )
        return [path for name in names for path in self.path.glob(f"{name}*{PARTIAL}")]

    def clear(self) -> None:
        """Remove the run's own files, but for the case, which is about to be replaced."""
        for path in self.own_files():
            if path != self.case:
                path.unlink()

    def write_case(self, text: str, header: str) -> None:
        """A case.toml that a person wrote is set aside, since its comments would be lost."""
        if self.case.exists() and not self.case.read_bytes().startswith(header.encode()):
            names = (self.path / f"case.original{n or ''}.toml" for n in itertools.count())
            next(name for name in names if not name.exists()).write_bytes(self.case.read_bytes())
        write_text(self.case, text)

    def rewind(self, rows: int, snapshots: int) -> None:
        """Drop what was written after a checkpoint; the run is about to write it again."""
        if rows:
            self._keep_rows(rows)
        else:
            self.observables.unlink(missing_ok=True)
        self.snapshot(0).parent.mkdir(exist_ok=True)
        for path in self.snapshots():
            if int(path.stem) >= snapshots:
                path.unlink()
        for path in self.leftovers():
            path.unlink()
        self.stop_receipt.unlink(missing_ok=True)

    def _keep_rows(self, rows: int) -> None:
        lengths = []
        if self.observables.exists():
            with self.observables.open("rb") as file:
                lengths = [
                    len(line) for line in itertools.islice(file, rows + 1) if line[-1:] == b"\n"
                ]
        if len(lengths) <= rows:
            raise InputError(
                f"{self.observables} has lost rows that the checkpoint counts on ({rows}). Restore "
                'it, or start a new folder from the checkpoint with initial.kind = "file".'
            )
        os.truncate(self.observables, sum(lengths))

    def append_row(self, row: Mapping[str, float]) -> None:
        """The whole row or, on a full disk, none of it."""
        size = self.observables.stat().st_size if self.observables.exists() else 0
        names = self.column_names() if size else list(row)
        if changed := {*names} ^ {*row}:
            raise InputError(
                f"the rows of {self.observables} must all have the same columns, but this one "
                f"differs in {', '.join(sorted(changed))}. Let `observe` always give the same "
                "names."
            )
        text = "" if size else ",".join(names) + "\n"
        try:
            with self.observables.open("a", encoding="utf-8") as file:
                file.write(text + ",".join(repr(row[name]) for name in names) + "\n")
        except OSError as error:
            with contextlib.suppress(OSError):
                os.truncate(self.observables, size)
            raise OSError(error.errno, error.strerror, str(self.observables)) from None

    def rotate_checkpoints(self) -> None:
        """Make room for a verified new checkpoint, whose rows must reach the disk first."""
        if self.observables.exists():
            sync(self.observables)
        if self.checkpoint.exists():
            self.checkpoint.replace(self.previous_checkpoint)

    def take_stop_request(self) -> bool:
        """Whether there is a STOP file. It becomes STOPPED, so that it stops one job only."""
        try:
            self.stop_request.replace(self.stop_receipt)
        except OSError:
            return self.stop_request.exists()
        return True
