"""Keeps time: whole steps on a fixed lattice, and shorter ones to land between its points."""

import math

from parbec.analysis.observables import Measurement, measure
from parbec.errors import InputError
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.model import Equation
from parbec.solvers.propagator import Propagator
from parbec.solvers.schemes import choose_scheme


def steps_in(duration: float, dt: float) -> float:
    """duration/dt, made whole if only round-off keeps it from being so."""
    steps = duration / dt
    if not abs(steps) < 2**53:
        raise InputError(f"a time of {duration:g} is too many steps of time.dt = {dt:g}.")
    return float(round(steps)) if abs(steps - round(steps)) < 1e-9 + 1e-15 * abs(steps) else steps


def whole_steps(interval: float, dt: float) -> int:
    return max(1, round(abs(steps_in(interval, dt))))


class Stepper:
    """Collective. Advances `field` in place; `position` counts steps of `dt` from `origin`."""

    def __init__(
        self, field: Field, equation: Equation, dt: float, scheme: str,
        *, t: float = 0.0, step: int = 0, origin: float = 0.0,
    ) -> None:  # fmt: skip
        self.dt, self.t, self.step = dt, t, step
        self._field, self._origin = field, origin
        self._potential = Potential(equation, field.decomposition, t)
        chosen = choose_scheme(scheme, dt, equation.damping)
        self._propagator = Propagator(field, self._potential, chosen)
        self.position = self.position_of(t)

    def position_of(self, t: float) -> float:
        return steps_in(t - self._origin, self.dt)

    def time_of(self, position: float) -> float:
        return self._origin + position * self.dt

    def advance(self, until: float, most_steps: float = math.inf) -> None:
        """Step to the time `until`, or stop after `most_steps`."""
        target, last_step = self.position_of(until), self.step + most_steps
        while self.position < target and self.step < last_step:
            following = min(math.floor(self.position) + 1.0, target)
            self._propagator.step(
                self.time_of(self.position), (following - self.position) * self.dt
            )
            self.position, self.step = following, self.step + 1
            self.t = until if following == target else self.time_of(following)

    def field(self) -> Field:
        """The field at time `t`."""
        self._propagator.synchronise()
        return self._field

    def measure(self) -> Measurement:
        return measure(self.field(), self._potential, self.t)
