"""What the command `scan` does: it finds a stationary state for each value of a key.

Nothing evolves in time. Each value is a job with a folder of its own, and may add the modes.

    scan.json       which key is scanned, so that a resumed scan can be told from another
    scan.csv        a row for each value that is finished
    values/0000     the run folder of the first value, and so on

Every job is started as if with --resume. So a scan that goes on passes quickly over the values
that are finished, and scan.csv is always rebuilt from what their folders hold.
"""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parbec.bogoliubov.spectrum import MAX_GROWTH_RATE, shown_rate
from parbec.cases.case import Case
from parbec.cases.loading import load_case
from parbec.cases.values import Values
from parbec.errors import InputError, ParbecError
from parbec.io.files import write_text
from parbec.io.folder import RunFolder, read_columns, write_columns
from parbec.parallel.collective import Comm, on_root
from parbec.preflight.limits import require_disk
from parbec.preflight.plan import Plan
from parbec.running.job import Job, Options
from parbec.running.launch import checked_plan, claimed, require_sound_options
from parbec.running.log import Log
from parbec.units.display import messages_in, shown

Row = dict[str, float]  # of scan.csv


class Scan(NamedTuple):
    """What the user asks to vary."""

    key: str
    values: Values
    search: bool  # whether each value starts afresh, rather than from the state of the one before

    def label(self, value: float) -> str:
        """Names a value in messages, as in "model.beta = 20"."""
        return f"{self.key} = {self.values.text(value)}"


class ScanPoint(NamedTuple):
    """One value of a scan, checked and ready to run."""

    value: float
    label: str
    case: Case
    plan: Plan


def run_scan(
    source: str,
    settings: Sequence[str],
    output: Path | None,
    scan: Scan,
    options: Options,
    comm: Comm,
) -> bool:
    """Collective. Checks every value, runs them in turn, and returns whether all are finished."""
    require_sound_options(options, output)
    points = _checked_points(source, settings, scan, options, comm)
    log = Log(comm.rank == 0, [])

    with claimed(output, source, comm) as folder:
        on_root(comm, lambda: _prepare_folder(folder, scan, options, points))
        log.attach(folder.log)
        log.say(f"scan of {scan.key} over {len(points)} value(s), on {comm.size} rank(s)")

        rows: list[Row] = []
        for number, point in enumerate(points):
            guess = None
            if number > 0 and not scan.search:
                guess = folder.scan_point(number - 1).snapshot(0)
            job_options = options._replace(
                resume=True, overwrite=False, guess=guess, label=f"{point.label}: "
            )
            with _logging_errors(log), _naming(point.label), messages_in(point.case.scales):
                row = _run_point(point, folder.scan_point(number), job_options, comm)
                if row is None:
                    return False
                rows.append(row)
                log.say(f"{number + 1}/{len(points)} {point.label}: {_summary(row)}")
                on_root(comm, lambda: _write_table(folder, rows))
        log.say(f"output is in {folder.path}")
    return True


@contextlib.contextmanager
def _naming(label: str) -> Iterator[None]:
    """Makes any error say at which value of the scan it arose, and keeps its exit status."""
    try:
        yield
    except InputError as error:
        origin = f"{label}: {error.origin}" if error.origin else label
        raise error.replace(origin=origin) from None
    except ParbecError as error:
        raise ParbecError(f"{label}: {error}") from None
    except Exception as error:  # an unforeseen one, which ends in a traceback
        error.add_note(f"This happened in the scan at {label}.")
        raise


@contextlib.contextmanager
def _logging_errors(log: Log) -> Iterator[None]:
    """Leaves a trace in the scan's own log of why it ended."""
    try:
        yield
    except ParbecError as error:
        log.say(f"error: {error}", screen=False)
        raise


def _checked_points(
    source: str, settings: Sequence[str], scan: Scan, options: Options, comm: Comm
) -> list[ScanPoint]:
    """Collective. Refuses a bad value now, and not after hours of work on those before it."""

    def load(value: float, more_settings: Sequence[str]) -> Case:
        setting = f"{scan.key}={scan.values.text(value)}"
        with _naming(scan.label(value)):
            return load_case(source, [*settings, *more_settings, setting], comm)

    values = scan.values.numbers
    fixed_scales = _settings_that_fix_scales(load(values[0], []))
    cases = [load(value, fixed_scales) for value in values]
    _require_comparable(scan, cases)

    points = []
    for value, case in zip(values, cases, strict=True):
        label = scan.label(value)
        with _naming(label), messages_in(case.scales):
            plan = checked_plan(case, options, comm)
        points.append(ScanPoint(value, label, case, plan))
    return points


def _settings_that_fix_scales(first: Case) -> list[str]:
    """By default the scales follow the trap, but all rows of a table must have the same units."""
    atoms = first.spec.atoms
    if first.scales is None or atoms is None or "reference_frequency" in atoms.as_table():
        return []
    return [f"atoms.reference_frequency={1 / first.scales.time!r} rad/s"]


def _require_comparable(scan: Scan, cases: list[Case]) -> None:
    """Refuses a key that changes the units, and one that would give the same row every time."""
    for value, case in zip(scan.values.numbers, cases, strict=True):
        if case.scales != cases[0].scales:
            raise InputError(
                f"{scan.label(value)} changes the scales, which all rows of a scan must share."
            )

    problems = set()
    for case in cases:
        # Without --search, the guess counts for the first value only.
        guess = case.spec.initial.psi if scan.search else None
        problems.add(repr([case.grid, case.initial_model, case.shares, guess]))
    if len(problems) == 1 and len(set(scan.values.numbers)) > 1:
        raise InputError(
            "does not change the stationary state. That follows from [grid] and from the model "
            "before t = 0, in which [initial.model] overrides [model], and which has no loss or "
            "damping.",
            key=scan.key,
        )


def _prepare_folder(
    folder: RunFolder, scan: Scan, options: Options, points: list[ScanPoint]
) -> None:
    """On rank 0. Changes the folder only once it is sure that the scan may use it."""
    record = {"key": scan.key.lower(), "unit": scan.values.unit, "search": scan.search}
    old_points = folder.scan_points()
    old_files = [path for point in old_points for path in point.own_files()]

    if folder.checkpoints() or folder.results():
        raise InputError(
            f"{folder.path} holds a run, not a scan.", advice="Choose another --output."
        )
    if old_points and not (options.resume or options.overwrite):
        raise InputError(
            f"{folder.path} already holds a scan.",
            advice="Add --resume to continue it or --overwrite to replace it, or choose another "
            "--output.",
        )
    if options.resume and old_files:
        _require_same_scan(folder, record, len(points))
    initial_path = points[0].case.spec.initial.path
    if options.overwrite and any(str(path.resolve()) == initial_path for path in old_files):
        raise InputError(
            "would delete initial.path.", key="--overwrite", advice="Choose another --output."
        )
    needed_bytes = sum(point.plan.output_bytes for point in points)
    reusable_bytes = sum(path.stat().st_size for path in old_files)
    require_disk(needed_bytes, folder.path, reusable_bytes)

    if options.overwrite:
        for path in [*old_files, folder.scan_table, folder.log]:
            path.unlink(missing_ok=True)
    folder.stop_receipt.unlink(missing_ok=True)
    write_text(folder.scan_record, json.dumps(record))


def _require_same_scan(folder: RunFolder, record: dict[str, object], value_count: int) -> None:
    """Refuses to resume a scan of something else. Each job compares its own value later."""
    if folder.scan_record.exists():
        stored = folder.scan_record.read_text()
        if json.loads(stored) != record:
            raise InputError(f"cannot resume {folder.path}: its scan was {stored}.")
    finished = [point for point in folder.scan_points() if point.results()]
    if len(finished) > value_count:
        raise InputError(
            f"{folder.path} has more values than these.", advice="A scan can only be extended."
        )


def _run_point(point: ScanPoint, folder: RunFolder, options: Options, comm: Comm) -> Row | None:
    """Collective. Runs the job of one value, and returns its row, or None if it was stopped."""
    on_root(comm, lambda: folder.path.mkdir(parents=True, exist_ok=True))
    if not Job(point.case, point.plan, folder, options, comm).run():
        return None

    if options.modes and on_root(comm, lambda: _lacks_max_growth_rate(folder)):
        # An older version found these modes, and kept no trace of an instability beyond them.
        # Without their table the job takes the search up again, from the modes that it has.
        on_root(comm, folder.mode_table.unlink)
        if not Job(point.case, point.plan, folder, options, comm).run():
            return None
    return on_root(comm, lambda: _read_row(point, folder, options))


def _lacks_max_growth_rate(folder: RunFolder) -> bool:
    return MAX_GROWTH_RATE not in read_columns(folder.mode_table)


def _read_row(point: ScanPoint, folder: RunFolder, options: Options) -> Row:
    """The row of scan.csv for a value whose job is finished."""
    row = {"value": point.value}
    for name, column in folder.read_observables().items():
        if name != "t":
            row[name] = column[-1]
    if options.modes:
        modes = read_columns(folder.mode_table)
        row["growth_rate"] = modes[MAX_GROWTH_RATE][0]
        for n, frequency in enumerate(modes["frequency"]):
            row[f"frequency_{n}"] = frequency
    return row


def _summary(row: Row) -> str:
    """A row in a few words, for the log."""
    text = f"energy {shown().energy(row['energy'], 10)}, lz {row['lz']:.6g}"
    if row.get("growth_rate", 0) > 0:
        text += f", growth rate {shown_rate(row['growth_rate'])}"
    return text


def _write_table(folder: RunFolder, rows: list[Row]) -> None:
    """Writes scan.csv. A row lacks the column of a term that is zero at its value, and gets 0."""
    names = []
    for row in sorted(rows, key=len, reverse=True):  # the fullest row sets the order
        for name in row:
            if name not in names:
                names.append(name)
    columns = {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}
    write_columns(folder.scan_table, columns)
