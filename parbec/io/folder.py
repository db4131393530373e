"""The files of a run folder. Nothing here communicates: rank 0 alone changes them."""

import contextlib
import itertools
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.io.files import PARTIAL, sync, write_text

_SNAPSHOT_NUMBER = re.compile(r"\d{6,}")

# The files that a killed job may leave behind under a temporary name.
_WRITTEN_AS_PARTIAL = (
    "checkpoint.h5",
    "case.toml",
    "snapshots/[0-9]*.h5",
    "modes.h5",
    "checkpoint.modes.h5",
)


def read_columns(path: Path) -> dict[str, Real]:
    """The columns of one of parbec's own CSV files, by name."""
    try:
        lines = path.read_text(encoding="utf-8").split("\n")
        # What follows the last line end is empty, or a row that a running job has half written.
        header, *rows = lines[:-1]
        names = header.strip().split(",")
        table = np.loadtxt(rows, delimiter=",", ndmin=2)
        return dict(zip(names, table.T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def write_columns(path: Path, columns: Mapping[str, Real]) -> None:
    """Write columns of equal length as a CSV file, at full precision."""
    lines = [",".join(columns)]
    lists = [column.tolist() for column in columns.values()]
    for row in zip(*lists, strict=True):
        lines.append(",".join(repr(value) for value in row))
    write_text(path, "\n".join(lines) + "\n")


def _existing(paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.exists()]


class RunFolder:
    """The folder of one run: the paths of its files, and the changes that a job makes to them.

    Making a `RunFolder` touches nothing, so the folder need not exist yet.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.log = path / "run.log"
        self.observables = path / "observables.csv"
        self.checkpoint = path / "checkpoint.h5"
        self.previous_checkpoint = path / "checkpoint.previous.h5"
        self.modes = path / "modes.h5"
        self.mode_table = path / "modes.csv"
        self.mode_checkpoint = path / "checkpoint.modes.h5"
        self.scan_table = path / "scan.csv"
        self.scan_record = path / "scan.json"
        self.stop_request = path / "STOP"
        self.stop_receipt = path / "STOPPED"
        self._snapshot_folder = path / "snapshots"

    @classmethod
    def fresh(cls, name: str) -> "RunFolder":
        """Create a folder such as runs/0007-name, with the next free number."""
        runs = Path("runs")
        runs.mkdir(exist_ok=True)
        number = 0
        for entry in runs.iterdir():
            if digits := re.match(r"\d+", entry.name):
                number = max(number, int(digits[0]))

        # Creating the folder is what claims it, so jobs that start together get one each.
        while True:
            number += 1
            path = runs / f"{number:04d}-{Path(name).stem}"
            try:
                path.mkdir()
            except FileExistsError:
                continue
            return cls(path)

    def snapshot(self, number: int) -> Path:
        """The path of a snapshot, whether or not it has been written."""
        return self._snapshot_folder / f"{number:06d}.h5"

    def snapshots(self) -> list[Path]:
        """The snapshots that have been written, in time order."""
        paths = self._snapshot_folder.glob("*.h5")
        numbered = [path for path in paths if _SNAPSHOT_NUMBER.fullmatch(path.stem)]
        return sorted(numbered, key=lambda path: int(path.stem))

    def require_snapshots(self) -> list[Path]:
        """The snapshots, of which there must be at least one."""
        paths = self.snapshots()
        if not paths:
            raise InputError(f"{self.path} is not a run folder: it has no snapshots/000000.h5.")
        return paths

    def read_observables(self) -> dict[str, Real]:
        return read_columns(self.observables)

    def column_names(self) -> list[str]:
        """The header of observables.csv."""
        with self.observables.open(encoding="utf-8") as file:
            header = file.readline()
        return header.strip().split(",")

    def checkpoints(self) -> list[Path]:
        """The checkpoints that exist, the latest first."""
        return _existing([self.checkpoint, self.previous_checkpoint])

    def results(self) -> list[Path]:
        """The snapshots and the table of observables, as far as they exist."""
        return self.snapshots() + _existing([self.observables])

    def own_files(self) -> list[Path]:
        """The files here that a run has written, unlike those that a user has put beside them."""
        others = [self.modes, self.mode_table, self.mode_checkpoint, self.case, self.log]
        return self.checkpoints() + self.results() + _existing(others)

    def scan_point(self, number: int) -> "RunFolder":
        """The folder of one value of a scan. It obeys a STOP file in the scan's own folder."""
        point = RunFolder(self.path / "values" / f"{number:04d}")
        point.stop_request = self.stop_request
        point.stop_receipt = self.stop_receipt
        return point

    def scan_points(self) -> list["RunFolder"]:
        """The folders of the values that a scan has begun."""
        points: list[RunFolder] = []
        while True:
            point = self.scan_point(len(points))
            if not point.path.is_dir():
                return points
            points.append(point)

    def leftovers(self) -> list[Path]:
        """What killed jobs were in the middle of writing."""
        paths: list[Path] = []
        for name in _WRITTEN_AS_PARTIAL:
            paths.extend(self.path.glob(f"{name}*{PARTIAL}"))
        return paths

    def clear(self) -> None:
        """Remove the run's own files, but for the case, which is about to be replaced."""
        for path in self.own_files():
            if path != self.case:
                path.unlink()

    def write_case(self, text: str, header: str) -> None:
        """Write case.toml. parbec's own begin with `header`.

        One that a person wrote is set aside first, since its comments would be lost.
        """
        if self.case.exists():
            present = self.case.read_bytes()
            if not present.startswith(header.encode()):
                self._free_name_for_original().write_bytes(present)
        write_text(self.case, text)

    def _free_name_for_original(self) -> Path:
        path = self.path / "case.original.toml"
        number = 0
        while path.exists():
            number += 1
            path = self.path / f"case.original{number}.toml"
        return path

    def rewind(self, rows: int, snapshots: int) -> None:
        """Keep so many rows and snapshots, as a checkpoint counted them, and drop the rest.

        The run is about to write the rest again.
        """
        if rows:
            self._keep_rows(rows)
        else:
            self.observables.unlink(missing_ok=True)

        self._snapshot_folder.mkdir(exist_ok=True)
        for path in self.snapshots():
            if int(path.stem) >= snapshots:
                path.unlink()
        for path in self.leftovers():
            path.unlink()
        self.stop_receipt.unlink(missing_ok=True)

    def _keep_rows(self, rows: int) -> None:
        """Cut observables.csv off after its header and so many whole rows."""
        lines_wanted = 1 + rows
        lines_found = 0
        size = 0
        if self.observables.exists():
            with self.observables.open("rb") as file:
                for line in itertools.islice(file, lines_wanted):
                    if line.endswith(b"\n"):
                        lines_found += 1
                        size += len(line)

        if lines_found < lines_wanted:
            raise InputError(
                f"{self.observables} has lost rows that the checkpoint counts on ({rows}).",
                advice="Restore it, or start a new folder from the checkpoint with "
                'initial.kind = "file".',
            )
        os.truncate(self.observables, size)

    def append_row(self, row: Mapping[str, float], optional: Collection[str] = ()) -> None:
        """Add a row to observables.csv: the whole of it or, on a full disk, none of it.

        The `optional` columns are left out if the file began without them.
        """
        size_before = 0
        if self.observables.exists():
            size_before = self.observables.stat().st_size

        if size_before == 0:
            names = list(row)
            text = ",".join(names) + "\n"
        else:
            names = self.column_names()
            required = [name for name in row if name in names or name not in optional]
            self._require_same_columns(names, required)
            text = ""
        text += ",".join(repr(row[name]) for name in names) + "\n"

        try:
            with self.observables.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.truncate(self.observables, size_before)
            raise OSError(error.errno, error.strerror, str(self.observables)) from None

    def _require_same_columns(self, names: list[str], of_row: list[str]) -> None:
        differing = sorted(set(names).symmetric_difference(of_row))
        if differing:
            raise InputError(
                f"the rows of {self.observables} must all have the same columns, but this one "
                f"differs in {', '.join(differing)}.",
                advice="Let `observe` always give the same names.",
            )

    def rotate_checkpoints(self) -> None:
        """Make room for a verified new checkpoint, by making the present one the previous."""
        # The new checkpoint counts on the rows so far, so they must reach the disk before it.
        if self.observables.exists():
            sync(self.observables)
        if self.checkpoint.exists():
            self.checkpoint.replace(self.previous_checkpoint)

    def take_stop_request(self) -> bool:
        """Whether there is a STOP file. It becomes STOPPED, so that it stops one job only."""
        try:
            self.stop_request.replace(self.stop_receipt)
        except OSError:
            # Nearly always there is none. One that cannot be renamed still counts.
            return self.stop_request.exists()
        return True
