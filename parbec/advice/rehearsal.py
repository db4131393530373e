"""The run itself on a grid that grows with the cloud, for as long as a few seconds allow."""

import math

import numpy as np

from parbec.advice.needs import Needs, NoAdvice, assess
from parbec.advice.pilot import Sketch, alone, breadth, moved
from parbec.arrays import Real
from parbec.guards.guards import ENERGY_DRIFT, energy_drift
from parbec.physics.grid import Grid
from parbec.physics.model import Equation
from parbec.physics.terms.term import LongRangeTerm
from parbec.stepping.stepper import Stepper
from parbec.units.display import shown

_WORK = 1.5e8  # points times plain steps
_STEP_OVERHEAD = 6000  # in points
_STEPS_A_LOOK = 10
_LEAST_ROOM, _FRESH_ROOM = 1.03, 1.25


def resonant_step(grid: Grid, equation: Equation) -> float:
    """Half of that at which the shortest wave turns by pi, and the splitting becomes unstable."""
    return float(np.pi * equation.masses.min() / (Needs.of(grid).k ** 2).sum())


def with_room_for(term: LongRangeTerm, needs: Needs, widths: Real, cutoff: Real | None) -> Needs:
    return needs.scaled(np.maximum(1, term.least_sides(widths, cutoff) / needs.widths), 1)


class Rehearsal:
    """`needs` and `widths` are the most that were seen up to the time `t`."""

    def __init__(self, equation: Equation, start: Sketch, end: float, longest_step: float) -> None:
        self._equation, self._start, self._end = equation, start, end
        self.needs, self.widths = start.needs, breadth(start.measured, start.psi.grid)
        self.t, self.longest_step = 0.0, longest_step
        self._psi, self._work, self._first = start.psi, _WORK, dict[str, float]()
        self._history, self._gained = [(0.0, self.needs)], 0.0
        self._trial_step = 1.5 * longest_step
        plan = start.needs.scaled(_FRESH_ROOM, _FRESH_ROOM) if start.is_resolved else None
        while plan:
            if term := equation.long_range:
                plan = with_room_for(term, plan, self.widths, term.cutoff)
            plan = self._go_on(plan.with_box(start.needs, start.endless).grid())

    @property
    def is_complete(self) -> bool:
        return self.t == self._end

    def extrapolated(self) -> Needs:
        """To the end of the run, at the pace of the rehearsal's last third."""
        then, earlier = [entry for entry in self._history if entry[0] / self.t < 2 / 3][-1]
        pace = (np.array(self.needs) - np.array(earlier)) / (self.t - then)
        lower, upper, k = np.array(self.needs) + pace * (self._end - self.t)
        return Needs(lower, upper, k)

    def _go_on(self, grid: Grid) -> Needs | None:
        """Until the end, or until a larger grid is needed, which is returned."""
        equation, offered, endless = self._equation, Needs.of(grid), self._start.endless
        points = math.prod(grid.shape) * equation.components + _STEP_OVERHEAD
        cost = points * equation.step_cost * (_STEPS_A_LOOK + 2)
        if (work := self._work - cost) < cost:
            return None
        self._work, dt = work, min(self._trial_step, 1.5 * resonant_step(grid, equation))
        psi = moved(self._psi, alone(grid))
        stepper = Stepper(
            psi, equation, math.copysign(dt, self._end), "bao-wang", t=self.t, origin=self.t
        )
        row = stepper.measure().observables
        # What a change of grid does to the energy is no fault of the step.
        self._first = (self._first or dict(row)) | {"energy": row.energy - self._gained}
        while not self.is_complete and self._work > cost:
            self._work -= cost
            stepper.advance(self._end, most_steps=_STEPS_A_LOOK)
            measured = stepper.measure()
            if not math.isfinite(measured.observables.energy):
                raise NoAdvice(
                    f"the wave function grows without bound near t = {shown().time(stepper.t, 3)}"
                )
            needs, cramped, coarse = found = assess(measured, grid, endless)
            if not found.is_sure:  # back to the last look
                return offered.scaled(np.where(cramped, 1.3, 1), np.where(coarse, 1.3, 1))
            self._psi, self.t = psi.copy(), stepper.t
            self._gained = measured.observables.energy - self._first["energy"]
            self.needs = self.needs.joined(needs)
            self._history.append((self.t, self.needs))
            self.widths = np.maximum(self.widths, breadth(measured, grid))
            if equation.is_conservative and (drift := energy_drift(measured, self._first)):
                allowed = dt * math.sqrt(ENERGY_DRIFT / 4 / drift)  # second order in the step
                self.longest_step = min(self.longest_step, allowed)
            wanted = needs.scaled(_LEAST_ROOM, _LEAST_ROOM).with_box(offered, endless)
            cramped = (wanted.lower < offered.lower) | (wanted.upper > offered.upper)
            if (cramped.any() or (wanted.k > offered.k).any()) and not self.is_complete:
                return self.needs.scaled(_FRESH_ROOM, _FRESH_ROOM)
        return None
