"""Everything that a run writes, and the ledger that lets a checkpoint say how far it had got."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from parbec.cases.case import Case
from parbec.guards.guards import Guards
from parbec.io.folder import RunFolder
from parbec.io.storing import write_snapshot
from parbec.observables import OBSERVABLES
from parbec.parallel.collective import on_root
from parbec.parallel.field import Field
from parbec.running.columns import Observer, row_of
from parbec.simulation.callbacks import Frame
from parbec.simulation.state import State

# The step of a row or a snapshot that has not been written yet.
_NO_STEP = -1


@dataclass
class Ledger:
    """How far a run has got. Every checkpoint stores it as JSON, so it is part of the file format.

    Attributes
    ----------
    case
        The text of the case.
    evolving
        Whether the run is one of `run`, rather than of `ground-state`.
    ground
        The solver's progress, while the ground state is unfinished.
    rows, snapshots
        How many have been written. A resumed run drops any further ones that it finds.
    last_row_step, last_snapshot_step
        The steps of the last ones.
    first_row, warned
        What the guards remember: the first measurement, and which of them have spoken.
    """

    case: str
    evolving: bool
    ground: dict[str, Any] | None = None
    rows: int = 0
    snapshots: int = 0
    last_row_step: int = _NO_STEP
    last_snapshot_step: int = _NO_STEP
    first_row: dict[str, float] = field(default_factory=dict)
    warned: list[str] = field(default_factory=list)


class Recorder:
    """Writes rows, snapshots and checkpoints, and keeps the ledger of them.

    Every method that writes is collective. A step gets at most one row and one snapshot, also when
    a resumed run comes to it a second time.
    """

    def __init__(
        self, case: Case, folder: RunFolder, ledger: Ledger, observe: Observer | None
    ) -> None:
        self.folder = folder
        self.ledger = ledger
        self.observe = observe
        self._case = case
        self._labels = case.labels()

    def state_of(
        self, psi: Field, t: float = 0.0, step: int = 0, guards: Guards | None = None
    ) -> State:
        """`psi` itself as a state, with the labels that this run's files carry."""
        labels = dataclasses.replace(self._labels, t=t, step=step)
        if guards is None:
            guards = Guards(psi.grid, self._case.noise)
        return State(psi, labels, guards)

    def row(self, frame: Frame) -> None:
        """Append a row to observables.csv. A `Stop` from `observe` is raised on every rank."""
        if frame.step == self.ledger.last_row_step:
            return
        row = row_of(frame, self._case, self.observe)
        # A run keeps the columns with which it began, though parbec has since gained others.
        further = [name for observable in OBSERVABLES for name in observable.columns]
        on_root(frame.state.field.comm, lambda: self.folder.append_row(row, optional=further))
        self.ledger.rows += 1
        self.ledger.last_row_step = frame.step

    def snapshot(self, state: State) -> None:
        """Write the next numbered snapshot."""
        if state.step == self.ledger.last_snapshot_step:
            return
        path = self.folder.snapshot(self.ledger.snapshots)
        write_snapshot(path, state.field, state.labels)
        self.ledger.snapshots += 1
        self.ledger.last_snapshot_step = state.step

    def checkpoint(self, state: State, ground: dict[str, Any] | None = None) -> None:
        """Write a checkpoint. `ground` is the solver's progress, if the state is unfinished."""
        self.ledger.ground = ground
        # All ranks store rank 0's ledger, as HDF5 needs the same attributes to the last bit.
        progress = state.field.comm.bcast(dataclasses.asdict(self.ledger))
        labels = dataclasses.replace(state.labels, progress=progress)
        write_snapshot(self.folder.checkpoint, state.field, labels, self.folder.rotate_checkpoints)
