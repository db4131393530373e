"""What every part of a job works with."""

import functools
from dataclasses import dataclass
from typing import Any

from parbec.cases.case import Case
from parbec.cases.cautions import too_thick
from parbec.guards.guards import Guards
from parbec.running.log import Log
from parbec.running.record import Recorder
from parbec.running.stopping import StopConditions
from parbec.simulation.state import State
from parbec.units.display import shown


@dataclass(frozen=True)
class JobContext:
    """A job hands this to each of its parts: the ground state, the modes and the evolution."""

    case: Case
    recorder: Recorder
    stop: StopConditions
    log: Log

    def checkpoint(self, state: State, ground: dict[str, Any] | None = None) -> None:
        """Write a checkpoint, and let the stop conditions learn how long one takes. Collective."""
        with self.stop.checkpointing():
            self.recorder.checkpoint(state, ground)

    def guards(self, noise: float, first_row: dict[str, float]) -> Guards:
        """Guards that warn only once in the whole run, since the ledger remembers for them."""
        guards_of_case = {"thickness": functools.partial(too_thick, self.case)}
        warned = self.recorder.ledger.warned
        integrals = list(self.case.integrals.values())
        time = self.case.spec.time
        end = time.end if time else None
        return Guards(self.case.grid, noise, warned, first_row, guards_of_case, integrals, end)

    def energy_text(self, energy: float, digits: int = 10) -> str:
        """An energy for the log: dimensionless, and in laboratory units too if there are any."""
        text = f"{energy:.{digits}g}"
        if self.case.scales:
            text += f" ({shown().energy(energy)})"
        return text
