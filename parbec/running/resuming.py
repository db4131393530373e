"""Finds the newest sound checkpoint of a run, and checks that the case may continue it."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from parbec.cases.case import SCALES, Case
from parbec.cases.fingerprints import INITIAL_FILE, differ
from parbec.cases.loading import parse_case
from parbec.cases.tables import as_text, flattened, mapped
from parbec.errors import DamagedFileError, InputError, ParbecError, shorten
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.running.log import Log
from parbec.running.record import Ledger
from parbec.stepping.stepper import steps_in
from parbec.units.display import shown


class Checkpoint(NamedTuple):
    psi: Field
    t: float
    step: int
    ledger: Ledger


def load_checkpoint(
    case: Case, folder: RunFolder, decomposition: Decomposition, log: Log, *, evolving: bool
) -> Checkpoint | None:
    """Collective. None if the run has yet to produce anything."""
    comm = decomposition.comm
    damage: list[str] = []
    for path in on_root(comm, folder.checkpoints):
        try:
            stored = on_root(comm, lambda: Snapshot(path))  # noqa: B023
            if stored.progress is None:
                raise DamagedFileError(f"{path} is a snapshot, not a checkpoint.")
            ledger = Ledger(**stored.progress)
            if stored.grid != case.grid or stored.components != case.equation.components:
                _require_same_physics(case, ledger.case, folder, evolving=evolving)
            psi = Field(decomposition, stored.components)
            stored.load_into(psi)
        except DamagedFileError as error:
            damage.append(str(error))
            continue
        if ledger.evolving != evolving:
            raise InputError(
                f"{folder.path} was written by `{'run' if ledger.evolving else 'ground-state'}`, "
                'so resume it with that. To start from its state, use initial.kind = "file".'
            )
        earlier = _require_same_physics(case, ledger.case, folder, evolving=evolving)
        _keep_initial_file(case, earlier, log)
        if damage:
            log.warn(
                f"{damage[0]} Falling back to the previous checkpoint, at t = "
                f"{shown().time(stored.t)}."
            )
            # Or the next checkpoint would push the damaged one over the sound one.
            on_root(comm, lambda: path.replace(folder.checkpoint))  # noqa: B023
        return Checkpoint(psi, stored.t, stored.step, ledger)

    results = on_root(comm, folder.results)
    if damage or results:
        raise ParbecError(
            f"{folder.path} has no sound checkpoint to resume from. {' '.join(damage)} Nothing was "
            'changed. Start a new folder from its last snapshot with initial.kind = "file".'
        )
    if text := on_root(comm, lambda: folder.case.exists() and folder.case.read_bytes()):
        _require_same_physics(case, text, folder, evolving=evolving)
    return None


def is_finished(saved: Checkpoint, case: Case, folder: RunFolder) -> bool:
    ledger = saved.ledger
    if ledger.ground is not None or not ledger.evolving:
        return ledger.ground is None
    reached, end = (steps_in(t, case.time.dt) for t in (saved.t, case.time.end))
    if reached > end:
        raise InputError(
            f"time.end = {shown().time(case.time.end)}, but {folder.path} has already reached t = "
            f"{shown().time(saved.t)}. "
            "A run can be extended, but not shortened."
        )
    return reached == end and ledger.last_row_step == ledger.last_snapshot_step == saved.step


def _require_same_physics(
    case: Case, stored: str | bytes, folder: RunFolder, *, evolving: bool
) -> Case:
    """Returns the stored case."""
    data = stored.encode() if isinstance(stored, str) else stored
    earlier = parse_case(data, str(folder.case), Path(folder.path).absolute())
    changes = _changed_keys(earlier, case, evolving=evolving)
    for key, mark in earlier.fingerprints.items():
        if key != INITIAL_FILE and differ(mark, case.fingerprints.get(key, mark)):
            is_file = isinstance(mark, str)
            changes.append(
                f"{'the file of ' * is_file}{key} "
                f"{'has changed' if is_file else 'gives other values'}"
            )
    if changes:
        raise InputError(
            f"cannot resume {folder.path} with changed physics: {'; '.join(changes)}. "
            "Restore these, or choose another --output."
        )
    return earlier


def _changed_keys(earlier: Case, case: Case, *, evolving: bool) -> list[str]:
    """In the user's own words and units, wherever a case has been converted from those."""
    physics = [one.physics(evolving=evolving) for one in (earlier, case)]
    if not (changed := _differences(*physics)):
        return []
    written = [dict(flattened(mapped(one.written, as_text))) for one in (earlier, case)]
    retyped = _differences(*written)
    causes = {k: v for k, v in retyped.items() if re.match(r"(initial\.)?(atoms|constants)\.", k)}
    converted = {
        re.sub(r"(?<=vortices)\.\w+", "", key)  # a list of tables counts as one value
        for one in (earlier, case)
        for key in (*one.conversion.originals, *one.conversion.derived, SCALES)
    }
    effects = [key for key in changed if key in converted and key not in retyped]
    for key in (key for key in changed if key not in effects):
        causes[key] = (retyped if key in converted else changed)[key]
    texts = [f"{key} {text}" for key, text in causes.items()]
    return texts + [f"{', '.join(effects)} changed with that"] * bool(effects)


def _differences(before: dict[str, Any], now: dict[str, Any]) -> dict[str, str]:
    return {
        key: f"was {shorten(before.get(key, 'not set'))}, now {shorten(now.get(key, 'not set'))}"
        for key in before | now
        if not _same(before.get(key), now.get(key))
    }


def _same(first: Any, second: Any) -> bool:
    """But for the round-off by which "20 us" and "0.02 ms" differ."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-15)
    return bool(first == second)


def _keep_initial_file(case: Case, earlier: Case, log: Log) -> None:
    """The run no longer needs it, but its record must still name the file that it began from."""
    now = case.fingerprints.pop(INITIAL_FILE, None)
    if mark := earlier.fingerprints.get(INITIAL_FILE):
        case.fingerprints[INITIAL_FILE] = mark
        if now and differ(mark, now):
            log.warn(
                f"initial.path, {case.spec.initial.path}, has changed since this run began. The "
                "run goes on from the old state; to start from the new one, choose another "
                "--output."
            )
