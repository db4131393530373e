"""What the command `scan` does: a job for each value, each in a folder of its own."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parbec.cases.case import Case
from parbec.cases.loading import load_case
from parbec.cases.values import Values
from parbec.errors import InputError
from parbec.io.files import write_text
from parbec.io.folder import RunFolder, read_columns, write_columns
from parbec.parallel.collective import Comm, on_root
from parbec.preflight.plan import require_disk
from parbec.running.job import Job, Options
from parbec.running.launch import checked_plan, claimed, require_sound_options
from parbec.running.log import Log
from parbec.units.display import messages_in, shown


class Scan(NamedTuple):
    key: str
    values: Values
    search: bool  # at each value, in place of starting from the one before


def run_scan(
    source: str,
    settings: Sequence[str],
    output: Path | None,
    scan: Scan,
    options: Options,
    comm: Comm,
) -> bool:
    """Collective. Whether it is now finished. Every value is checked before the first is run."""
    require_sound_options(options, output)
    cases = _cases(source, settings, scan, comm)
    plans = [checked_plan(case, options, comm) for case in cases]
    log = Log(comm.rank == 0, [])
    with claimed(output, source, comm) as folder:
        on_root(
            comm, lambda: _prepare(folder, scan, options, cases, sum(p.output_bytes for p in plans))
        )
        log.attach(folder.log)
        log.say(f"scan of {scan.key} over {len(cases)} value(s), on {comm.size} rank(s)")
        rows = []
        for number, (case, plan, value) in enumerate(
            zip(cases, plans, scan.values.numbers, strict=True)
        ):
            point, label = folder.scan_point(number), f"{scan.key} = {scan.values.text(value)}: "
            guess = None if scan.search or not number else folder.scan_point(number - 1).snapshot(0)
            on_root(comm, lambda: point.path.mkdir(parents=True, exist_ok=True))  # noqa: B023
            own = options._replace(resume=True, overwrite=False, guess=guess, label=label)
            with messages_in(case.scales):
                if not Job(case, plan, point, own, comm).run():
                    return False
                rows.append(row := {"value": value, **on_root(comm, lambda: _row(point, options))})  # noqa: B023
                log.say(
                    f"{number + 1}/{len(cases)} {label}energy {shown().energy(row['energy'], 10)}, "
                    f"lz {row['lz']:.6g}"
                )
            on_root(comm, lambda: _write_rows(folder, rows))
        log.say(f"output is in {folder.path}")
    return True


def _cases(source: str, settings: Sequence[str], scan: Scan, comm: Comm) -> list[Case]:
    def load(value: float, *more: str) -> Case:
        return load_case(source, [*settings, *more, f"{scan.key}={scan.values.text(value)}"], comm)

    first, pin = load(scan.values.numbers[0]), []
    if first.scales and first.spec.atoms and first.spec.atoms.reference_frequency is None:
        pin = [
            f"atoms.reference_frequency={1 / first.scales.time!r} rad/s"
        ]  # one unit for all rows
    cases = [load(value, *pin) for value in scan.values.numbers]
    if any(case.scales != cases[0].scales for case in cases):
        raise InputError(f"{scan.key} changes the scales, which all rows of a scan must share.")
    states = {
        repr([c.grid, c.initial_model, c.shares, *[c.spec.initial.psi] * scan.search])
        for c in cases
    }
    if len(states) == 1 < len({*scan.values.numbers}):
        raise InputError(
            f"{scan.key} does not change the stationary state. That follows from [grid] and from "
            "the model before t = 0, in which [initial.model] overrides [model]."
        )
    return cases


def _prepare(folder: RunFolder, scan: Scan, options: Options, cases: list[Case], size: int) -> None:
    about, points = folder.scan_record, folder.scan_points()
    record = {"key": scan.key.lower(), "unit": scan.values.unit, "search": scan.search}
    if folder.checkpoints() or folder.results():
        raise InputError(f"{folder.path} holds a run, not a scan. Choose another --output.")
    if points and not (options.resume or options.overwrite):
        raise InputError(
            f"{folder.path} already holds a scan. Add --resume to continue it or --overwrite to "
            "replace it, or choose another --output."
        )
    files = [path for point in points for path in point.own_files()]
    if options.resume and files and about.exists() and json.loads(about.read_text()) != record:
        raise InputError(f"cannot resume {folder.path}: its scan was {about.read_text()}.")
    if options.resume and len([point for point in points if point.results()]) > len(cases):
        raise InputError(f"{folder.path} has more values than these. A scan can only be extended.")
    if options.overwrite and cases[0].spec.initial.path in [str(path.resolve()) for path in files]:
        raise InputError("--overwrite would delete initial.path. Choose another --output.")
    require_disk(size, folder.path, sum(path.stat().st_size for path in files))
    for path in [*files, folder.scan_table, folder.log] if options.overwrite else ():
        path.unlink(missing_ok=True)
    folder.stop_receipt.unlink(missing_ok=True)
    write_text(about, json.dumps(record))


def _row(point: RunFolder, options: Options) -> dict[str, Any]:
    row = {name: values[-1] for name, values in point.read_observables().items() if name != "t"}
    if options.modes:
        modes = read_columns(point.mode_table)
        row["growth_rate"] = modes["growth_rate"].max()
        row |= {f"frequency_{n}": value for n, value in enumerate(modes["frequency"])}
    return row


def _write_rows(folder: RunFolder, rows: list[dict[str, Any]]) -> None:
    """A term that is zero has no column of its own."""
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    write_columns(
        folder.scan_table, {n: np.array([row.get(n, 0.0) for row in rows]) for n in names}
    )
