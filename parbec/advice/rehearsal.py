"""A rehearsal: the run itself, on a grid that grows with the cloud, for a few seconds at most.

It starts from the pilot, on a grid with a little room to spare. Every few steps it takes a look at
what the state needs:

    well within the grid      note the needs, and go on
    close to its limits       note the needs, and move the state to a larger grid
    beyond its limits         go back to the last look, and move that state to a larger grid

The most that was ever needed is what the real run needs. A small case is rehearsed to its end; a
large one until a fixed amount of work is spent, so the advice does not depend on the machine.
"""

import math
from typing import NamedTuple

import numpy as np

from parbec.advice.needs import Needs, NoAdviceError, assess
from parbec.advice.pilot import Pilot, bulk_widths, moved, on_one_rank
from parbec.arrays import Real
from parbec.guards.guards import ENERGY_DRIFT, energy_drift
from parbec.measurement.row import Measurement
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.stepping.schemes import SCHEMES
from parbec.stepping.stepper import Stepper
from parbec.units.display import shown

# Work is counted in points times plain steps. Python's own part of a step is worth some points,
# and a look is worth some steps.
_WORK = 1.5e8
_OVERHEAD_POINTS = 6000
_STEPS_BETWEEN_LOOKS = 10
_COST_OF_A_LOOK = 2

# A new grid offers this much more than is needed, and is left when it has only the least to spare.
_FRESH_ROOM = 1.25
_LEAST_ROOM = 1.03
_GROWTH_AFTER_OVERRUN = 1.3

# The rehearsal dares a longer step than will be suggested, and aims below the guard's drift.
_DARING = 1.5
_AIMED_DRIFT = ENERGY_DRIFT / 4

# The error of a scheme goes as (dt/T)^order, with some time T. This is about what can be borne.
_BEARABLE_ERROR = 1.6e-3

# A norm that changes by less than this share in a third of the rehearsal has settled.
_SETTLED = 0.02


class _Look(NamedTuple):
    """What is remembered of one look at the state."""

    t: float
    needs: Needs  # the most up to then
    norm: float


def rehearsal_scheme() -> str:
    """The name of the cheapest scheme that can run any model; of several, the most accurate."""
    names = [name for name, scheme in SCHEMES.items() if not scheme.has_backward_flows]
    return min(names, key=lambda name: (SCHEMES[name].flow_count, -SCHEMES[name].order))


def relative_step(scheme_name: str) -> float:
    """How much longer a step this scheme can take than the rehearsal's, for the same error."""
    own_order = SCHEMES[rehearsal_scheme()].order
    return _BEARABLE_ERROR ** (1 / SCHEMES[scheme_name].order - 1 / own_order)


def resonant_step(grid: Grid, equation: Equation) -> float:
    """Half the step in which the shortest wave turns by pi, where splitting becomes unstable."""
    return float(np.pi * equation.masses.min() / (Needs.of(grid).k ** 2).sum())


def with_room_for_images(
    needs: Needs, equation: Equation, cloud_widths: Real, cutoff: Real | None
) -> Needs:
    """Widens the box until a cloud of these widths does not feel its periodic images.

    Only a long-range term needs that, and how much depends on its `cutoff`.
    """
    if equation.long_range is None:
        return needs
    sides = equation.long_range.least_sides(cloud_widths, cutoff)
    return needs.scaled(width=np.maximum(1, sides / needs.widths))


def cutoff_of(equation: Equation) -> Real | None:
    """The cutoff that the user gave to the long-range term, if there is one."""
    if equation.long_range is None:
        return None
    return equation.long_range.cutoff


class Rehearsal:
    """Rehearses a run from `start` towards the time `end`. Call `run`, and read the attributes.

    Parameters
    ----------
    longest_step
        An estimate of the time step, which the rehearsal may shorten.
    lattice_k
        For each axis, the wavenumber of any lattice that acts during the run, or 0.

    Attributes
    ----------
    t
        How far the rehearsal came.
    needs, least
        The most that the state has needed up to then: with room to spare, and without.
    widths
        The largest widths of its bulk.
    longest_step
        A step that keeps the drift of the energy well within what the guard allows.
    """

    def __init__(
        self, equation: Equation, start: Pilot, end: float, longest_step: float, lattice_k: Real
    ) -> None:
        self.t = 0.0
        self.needs = start.needs
        self.least = start.least
        self.widths = start.widths
        self.longest_step = longest_step

        self._equation = equation
        self._start = start
        self._end = end
        self._lattice_k = lattice_k
        self._scheme = rehearsal_scheme()
        self._trial_step = _DARING * longest_step
        self._work_left = _WORK
        self._psi = start.psi  # as it was at the last look
        self._history = [_Look(self.t, self.needs, start.measured.observables.norm)]
        self._first_row: dict[str, float] = {}
        self._energy_gained = 0.0

    @property
    def is_complete(self) -> bool:
        return self.t == self._end

    def run(self) -> None:
        """Goes from grid to grid until the end, or until the work is spent."""
        if not self._start.is_resolved:
            return
        plan: Needs | None = self._fresh_plan()
        while plan is not None:
            cutoff = cutoff_of(self._equation)
            plan = with_room_for_images(plan, self._equation, self.widths, cutoff)
            plan = plan.with_box_from(self._start.needs, self._start.endless)
            plan = self._run_on(plan.grid())

    def extrapolated(self) -> Needs:
        """The needs at the end of the run, if they go on growing as in the last third so far."""
        then = self._last_third()[0]
        ahead = (self._end - self.t) / (self.t - then.t)
        earlier = then.needs
        now = self.needs
        return Needs(
            now.lower + ahead * (now.lower - earlier.lower),
            now.upper + ahead * (now.upper - earlier.upper),
            now.k + ahead * (now.k - earlier.k),
        )

    def has_settled(self) -> bool:
        """Whether the norm has stopped changing, as when a loss has caught up with a pump."""
        if self.t == 0:
            return False
        norms = [look.norm for look in self._last_third()]
        return max(norms) - min(norms) < _SETTLED * min(norms)

    def _last_third(self) -> list[_Look]:
        """The looks that span the last third of the time that has been rehearsed."""
        first = 0
        for number, look in enumerate(self._history):
            if look.t / self.t < 2 / 3:
                first = number
        return self._history[first:]

    def _fresh_plan(self) -> Needs:
        """Room to grow, and for the next harmonic of a lattice, which would else be aliased."""
        plan = self.needs.scaled(width=_FRESH_ROOM, k=_FRESH_ROOM)
        return plan.with_k(np.maximum(plan.k, self.needs.k + self._lattice_k))

    def _run_on(self, grid: Grid) -> Needs | None:
        """Goes on for as long as this grid will do. Returns the plan for the next one, if any."""
        equation = self._equation
        offered = Needs.of(grid)
        endless = self._start.endless

        points = math.prod(grid.shape) * equation.components + _OVERHEAD_POINTS
        cost = points * equation.step_cost * (_STEPS_BETWEEN_LOOKS + _COST_OF_A_LOOK)
        if self._work_left < 2 * cost:
            return None
        self._work_left -= cost  # for setting the grid up

        dt = min(self._trial_step, _DARING * resonant_step(grid, equation))
        psi = moved(self._psi, on_one_rank(grid))
        signed_dt = math.copysign(dt, self._end)
        stepper = Stepper(psi, equation, signed_dt, self._scheme, t=self.t, origin=self.t)
        self._reset_energy(stepper.measure())

        while not self.is_complete and self._work_left > cost:
            self._work_left -= cost
            stepper.advance(self._end, most_steps=_STEPS_BETWEEN_LOOKS)
            measured = stepper.measure()
            if not math.isfinite(measured.observables.energy):
                time = shown().time(stepper.t, 3)
                raise NoAdviceError(f"the wave function grows without bound near t = {time}")

            found = assess(measured, grid, endless)
            if not found.is_sure:
                return offered.scaled(
                    width=np.where(found.cramped, _GROWTH_AFTER_OVERRUN, 1),
                    k=np.where(found.coarse, _GROWTH_AFTER_OVERRUN, 1),
                )

            self._psi = psi.copy()
            self.t = stepper.t
            self.needs = self.needs.joined(found.needs)
            self.least = self.least.joined(found.least)
            self.widths = np.maximum(self.widths, bulk_widths(measured, grid))
            self._history.append(_Look(self.t, self.needs, measured.observables.norm))
            self._limit_step(measured, dt)
            if not self.is_complete and self._is_nearly_outgrown(found.needs, offered):
                return self._fresh_plan()
        return None

    def _is_nearly_outgrown(self, needs: Needs, offered: Needs) -> bool:
        wanted = needs.scaled(width=_LEAST_ROOM, k=_LEAST_ROOM)
        is_cramped = wanted.sticks_out_of(offered) & ~self._start.endless
        return bool(is_cramped.any() or (wanted.k > offered.k).any())

    def _reset_energy(self, measured: Measurement) -> None:
        """Shifts the first energy on a new grid, since interpolation is no fault of the step."""
        if not self._first_row:
            self._first_row = dict(measured.observables)
        self._first_row["energy"] = measured.observables.energy - self._energy_gained

    def _limit_step(self, measured: Measurement, dt: float) -> None:
        """Shortens `longest_step` if the energy has drifted too much with the step `dt`."""
        self._energy_gained = measured.observables.energy - self._first_row["energy"]
        if not self._equation.is_conservative:
            return
        drift = energy_drift(measured, self._first_row)
        if drift > 0:
            allowed = dt * (_AIMED_DRIFT / drift) ** (1 / SCHEMES[self._scheme].order)
            self.longest_step = min(self.longest_step, allowed)
