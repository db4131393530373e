"""Keeps time: whole steps on a fixed lattice, and shorter ones to land between its points."""

import math
from collections.abc import Iterator

import numpy as np

from parbec.errors import InputError
from parbec.measurement.observables import Measurement
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.model import Equation
from parbec.stepping.drives import Drive
from parbec.stepping.lookahead import CONTEXT, events_of
from parbec.stepping.propagator import Propagator
from parbec.stepping.schemes import choose_scheme

_STEPS_FORESEEN = 128
_SHORTEST = 1e-12  # of a step; jumps closer than this are one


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
        self.equation, self.dt, self.t, self.step = equation, dt, t, step
        self._field, self._origin = field, origin
        potential = Potential(equation, field.decomposition, t)
        chosen = choose_scheme(scheme, dt, equation.damping)
        self._propagator = Propagator(field, potential, chosen)
        self.position = self._start = self._foreseen = self.position_of(t)
        self._start_time = t
        self._drives = [Drive(source, field.grid) for source in equation.drives]
        self._jumps: list[float] = []
        self.too_quick: dict[str, float] = {}  # each key that the step cannot follow, and when

    def position_of(self, t: float) -> float:
        return steps_in(t - self._origin, self.dt)

    def time_of(self, position: float) -> float:
        return self._origin + position * self.dt

    def advance(self, until: float, most_steps: float = math.inf) -> None:
        """Step to the time `until`, or stop after `most_steps`."""
        target, last_step = self.position_of(until), self.step + most_steps
        while self.position < target and self.step < last_step:
            following = min(math.floor(self.position) + 1.0, target)
            if self._drives and following > self._foreseen:
                self._look_ahead(target, until)
            for start, duration in self._pieces(following, until):
                self._propagator.step(start, duration)
            self.position, self.step = following, self.step + 1
            self.t = until if following == target else self.time_of(following)

    def _look_ahead(self, target: float, until: float) -> None:
        self._foreseen = min(target, math.floor(self.position) + _STEPS_FORESEEN)
        ends = max(self._start, self.position - CONTEXT), min(target, self._foreseen + CONTEXT)
        positions = np.union1d(ends, np.arange(math.ceil(ends[0]), ends[1]))
        earliest, latest = sorted((self._start_time, until))
        times = np.clip(self._origin + positions * self.dt, earliest, latest)
        events = [events_of(drive, times) for drive in self._drives]
        events = self._field.comm.bcast(events)  # round-off must not part the ranks
        self._jumps = sorted((t for found in events for t in found.jumps), reverse=self.dt < 0)
        for drive, found in zip(self._drives, events, strict=True):
            for t in found.too_quick:
                if self.position <= self.position_of(t) <= self._foreseen:
                    self.too_quick.setdefault(drive.key, t)

    def _pieces(self, following: float, until: float) -> Iterator[tuple[float, float]]:
        """The start and duration of the next step, or of its parts between jumps."""
        start, duration = self.time_of(self.position), (following - self.position) * self.dt
        if self._drives and (start + duration - until) / self.dt > _SHORTEST:
            duration = until - start  # `until` counts as a whole step, though it falls just short
        for jump in self._jumps:
            if _SHORTEST < (jump - start) / self.dt < duration / self.dt - _SHORTEST:
                yield start, jump - start
                start, duration = jump, duration - (jump - start)
        yield start, duration

    def field(self) -> Field:
        """The field at time `t`."""
        self._propagator.synchronise()
        return self._field

    def forget(self) -> None:
        """Call if the field may have been changed from outside."""
        self._propagator.forget()

    def measure(self) -> Measurement:
        return self._propagator.measure(self.t)
