"""Everything that a run writes, and the ledger that lets a checkpoint say how far it had got."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from parbec.cases.case import Case
from parbec.io.folder import RunFolder
from parbec.io.storing import Labels, write_snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.field import Field
from parbec.running.columns import Observer, row_of
from parbec.simulation.loop import Frame


@dataclass
class Ledger:
    """Stored as JSON in every checkpoint, so its fields are part of the file format."""

    case: str
    evolving: bool
    ground: dict[str, Any] | None = None  # the progress of an unfinished ground state
    rows: int = 0
    snapshots: int = 0
    last_row_step: int = -1
    last_snapshot_step: int = -1
    first_row: dict[str, float] = field(default_factory=dict)
    warned: list[str] = field(default_factory=list)


class Recorder:
    """Every method is collective. A step gets at most one row and one snapshot."""

    def __init__(
        self, case: Case, folder: RunFolder, ledger: Ledger, observe: Observer | None
    ) -> None:
        self.ledger, self.folder = ledger, folder
        self._case, self._first, self.observe = case, case.labels(), observe

    def row(self, frame: Frame) -> None:
        ledger = self.ledger
        if frame.step != ledger.last_row_step:
            row = row_of(frame, self._case, self.observe)
            on_root(frame.state.field.comm, lambda: self.folder.append_row(row))
            ledger.rows, ledger.last_row_step = ledger.rows + 1, frame.step

    def snapshot(self, psi: Field, t: float, step: int) -> None:
        ledger = self.ledger
        if step != ledger.last_snapshot_step:
            write_snapshot(self.folder.snapshot(ledger.snapshots), psi, self.labels(t, step))
            ledger.snapshots, ledger.last_snapshot_step = ledger.snapshots + 1, step

    def checkpoint(self, psi: Field, t: float, step: int) -> None:
        # Rank 0's ledger: attributes must be the same everywhere, to the last bit.
        progress = psi.comm.bcast(dataclasses.asdict(self.ledger))
        labels = dataclasses.replace(self.labels(t, step), progress=progress)
        write_snapshot(self.folder.checkpoint, psi, labels, self.folder.rotate_checkpoints)

    def labels(self, t: float, step: int) -> Labels:
        return dataclasses.replace(self._first, t=t, step=step)
