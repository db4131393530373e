"""Finds the newest sound checkpoint of a run, and checks that the case may continue it."""

from pathlib import Path
from typing import NamedTuple

from parbec.cases.case import Case
from parbec.cases.fingerprints import INITIAL_FILE, differ
from parbec.cases.loading import parse_case
from parbec.errors import DamagedFileError, InputError, ParbecError
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.running.changes import changed_physics
from parbec.running.log import Log
from parbec.running.record import Ledger
from parbec.stepping.stepper import steps_in
from parbec.units.display import shown


class Checkpoint(NamedTuple):
    """The contents of a checkpoint, and the file that they came from."""

    psi: Field
    t: float
    step: int
    ledger: Ledger
    path: Path

    @property
    def has_initial_state(self) -> bool:
        """False if it was written on the way to the ground state."""
        return self.ledger.ground is None


def load_checkpoint(
    case: Case, folder: RunFolder, decomposition: Decomposition, log: Log, *, evolving: bool
) -> Checkpoint | None:
    """The checkpoint to go on from, or None if the run has yet to produce anything. Collective.

    A damaged checkpoint gives way to the one before it. A case with other physics is refused.
    """
    comm = decomposition.comm
    saved = None
    damage: list[str] = []
    for path in on_root(comm, folder.checkpoints):
        try:
            saved = _read(path, case, folder, decomposition, evolving)
            break
        except DamagedFileError as error:
            damage.append(str(error))

    if saved is None:
        _require_fresh_start(case, folder, damage, comm, evolving)
        return None

    _require_same_command(saved, folder, evolving)
    earlier = _stored_case(saved.ledger.case.encode(), folder)
    _require_same_physics(earlier, case, folder, evolving)
    _keep_initial_file(case, earlier, log)
    if not damage:
        return saved

    time = shown().time(saved.t)
    log.warn(f"{damage[0]} Falling back to the previous checkpoint, at t = {time}.")
    # Otherwise the next checkpoint would push the damaged one over the sound one.
    sound_path = saved.path
    on_root(comm, lambda: sound_path.replace(folder.checkpoint))
    return saved._replace(path=folder.checkpoint)


def is_finished(saved: Checkpoint, case: Case, folder: RunFolder) -> bool:
    """Whether `saved` is the end of the run. A case that ends before it is refused."""
    ledger = saved.ledger
    if not saved.has_initial_state:
        return False
    if not ledger.evolving:
        return True

    reached = steps_in(saved.t, case.time.dt)
    end = steps_in(case.time.end, case.time.dt)
    if reached > end:
        raise InputError(
            f"time.end = {shown().time(case.time.end)}, but {folder.path} has already reached "
            f"t = {shown().time(saved.t)}.",
            advice="A run can be extended, but not shortened.",
        )

    has_last_row = ledger.last_row_step == saved.step
    has_last_snapshot = ledger.last_snapshot_step == saved.step
    return reached == end and has_last_row and has_last_snapshot


def _read(
    path: Path, case: Case, folder: RunFolder, decomposition: Decomposition, evolving: bool
) -> Checkpoint:
    """Read one checkpoint, or raise `DamagedFileError`. Collective."""
    stored = on_root(decomposition.comm, lambda: Snapshot(path))
    if stored.progress is None:
        raise DamagedFileError(f"{path} is a snapshot, not a checkpoint.")
    ledger = Ledger(**stored.progress)

    # The stored case is to be trusted only once the checksum has passed. But a field that does not
    # fit cannot be loaded, and the user should then hear which key is the cause.
    if stored.grid != case.grid or stored.components != case.equation.components:
        earlier = _stored_case(ledger.case.encode(), folder)
        _require_same_physics(earlier, case, folder, evolving)

    psi = Field(decomposition, stored.components)
    stored.load_into(psi)
    return Checkpoint(psi, stored.t, stored.step, ledger, path)


def _require_fresh_start(
    case: Case, folder: RunFolder, damage: list[str], comm: Comm, evolving: bool
) -> None:
    """Without a checkpoint a run starts from the beginning, which must destroy nothing."""
    results = on_root(comm, folder.results)
    if damage or results:
        sentences = [f"{folder.path} has no sound checkpoint to resume from."]
        sentences.extend(damage)
        sentences.append("Nothing was changed.")
        if snapshots := on_root(comm, folder.snapshots):
            sentences.append(f"To start from its last snapshot, {_way_to_start(snapshots[-1])}")
        sentences.append(
            "To start again from the beginning, give --overwrite in place of --resume."
        )
        raise ParbecError(" ".join(sentences))

    if not on_root(comm, folder.case.exists):
        return
    if text := on_root(comm, folder.case.read_bytes):
        _require_same_physics(_stored_case(text, folder), case, folder, evolving)


def _require_same_command(saved: Checkpoint, folder: RunFolder, evolving: bool) -> None:
    if saved.ledger.evolving == evolving:
        return
    command = "run" if saved.ledger.evolving else "ground-state"
    raise InputError(
        f"{folder.path} was written by `{command}`, so resume it with that.",
        advice=f"To start from its state, {_way_to_start(saved.path)}",
    )


def _way_to_start(path: Path) -> str:
    """The end of a sentence that says how a new run starts from the state in `path`."""
    return (
        f'choose another --output, and let [initial] hold just kind = "file" and '
        f'path = "{path.absolute()}". The new run counts its time from 0.'
    )


def _stored_case(text: bytes, folder: RunFolder) -> Case:
    return parse_case(text, str(folder.case), folder.path.absolute())


def _require_same_physics(earlier: Case, case: Case, folder: RunFolder, evolving: bool) -> None:
    if changes := changed_physics(earlier, case, evolving=evolving):
        raise InputError(
            f"cannot resume {folder.path} with changed physics: {'; '.join(changes)}.",
            advice="Restore these, or choose another --output.",
        )


def _keep_initial_file(case: Case, earlier: Case, log: Log) -> None:
    """Give `case` the fingerprint of the file that the run really began from.

    The run no longer needs that file, but its record must stay true if the file has changed.
    """
    now = case.fingerprints.pop(INITIAL_FILE, None)
    at_the_start = earlier.fingerprints.get(INITIAL_FILE)
    if at_the_start is None:
        return

    case.fingerprints[INITIAL_FILE] = at_the_start
    if now is not None and differ(at_the_start, now):
        log.warn(
            f"initial.path, {case.spec.initial.path}, has changed since this run began. The run "
            "goes on from the old state; to start from the new one, choose another --output."
        )
