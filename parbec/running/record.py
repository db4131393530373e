"""Everything that a run writes, and the ledger that lets a checkpoint say how far it had got."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from parbec.analysis.guards import Guards, require_finite
from parbec.analysis.observables import Measurement
from parbec.cases.case import Case
from parbec.cases.cautions import too_thick
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Labels, write_snapshot
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.field import Field
from parbec.physics.model import Equation
from parbec.running.log import Log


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

    def __init__(self, case: Case, folder: RunFolder, ledger: Ledger, log: Log, comm: Comm) -> None:
        self.ledger, self.folder = ledger, folder
        self._case, self._log, self._comm = case, log, comm
        noise = case.spec.initial.noise or 0.0
        self._guards = Guards(case.grid, noise, ledger.warned, ledger.first_row)

    def inspect_ground_state(self, measured: Measurement) -> None:
        guards = Guards(self._case.grid, warned=self.ledger.warned)
        self._inspect(guards, measured, self._case.initial_equation)

    def inspect(self, measured: Measurement, too_quick: Mapping[str, float]) -> None:
        self._inspect(self._guards, measured, self._case.equation)
        for warning in self._guards.inspect_steps(too_quick):
            self._log.warn(warning)

    def _inspect(self, guards: Guards, measured: Measurement, equation: Equation) -> None:
        require_finite(measured)
        warnings = guards.inspect(measured, equation)
        if warning := too_thick(self._case, measured.observables):
            warnings += guards.unsaid({"thickness": warning})
        for warning in warnings:
            self._log.warn(warning)

    def row(self, measured: Measurement, step: int) -> None:
        ledger, row = self.ledger, measured.observables
        if step != ledger.last_row_step:
            on_root(self._comm, lambda: self.folder.append_row(row))
            ledger.rows, ledger.last_row_step = ledger.rows + 1, step

    def snapshot(self, psi: Field, t: float, step: int) -> None:
        ledger = self.ledger
        if step != ledger.last_snapshot_step:
            write_snapshot(self.folder.snapshot(ledger.snapshots), psi, self._labels(t, step))
            ledger.snapshots, ledger.last_snapshot_step = ledger.snapshots + 1, step

    def checkpoint(self, psi: Field, t: float, step: int) -> None:
        # Rank 0's ledger: attributes must be the same everywhere, to the last bit.
        progress = self._comm.bcast(dataclasses.asdict(self.ledger))
        labels = dataclasses.replace(self._labels(t, step), progress=progress)
        write_snapshot(self.folder.checkpoint, psi, labels, self.folder.rotate_checkpoints)

    def _labels(self, t: float, step: int) -> Labels:
        return Labels(t, step, self._case.equation.names, self._case.text, self._case.scales)
