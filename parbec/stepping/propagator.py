"""Runs a scheme's substeps in as few passes over memory as possible."""

import dataclasses

import numpy as np

from parbec.arrays import Complex
from parbec.measurement.meter import Meter
from parbec.measurement.observables import Measurement, Observables
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.grid import Axis
from parbec.stepping.passes import Passes, YPass
from parbec.stepping.schemes import Drift, Kick, Scheme, just_inside


class Propagator:
    """Advances `field` in place. Every method is collective.

    The last substeps are held back, to merge with the first of the next step. That halves the
    transforms, and the field is only meaningful after `synchronise`.
    """

    def __init__(self, field: Field, potential: Potential, scheme: Scheme) -> None:
        self._equation, self._scheme = potential.equation, scheme
        self._may_jump, self._groups = self._equation.may_jump, self._equation.conserved_groups
        self._rate = 1 / (1 + 1j * self._equation.damping)
        self._meter = Meter(field, potential)
        self._passes = Passes(field, potential, self._meter, self._rate)
        self._measured: Measurement | None = None  # at the end of the last damped step
        self._correction: tuple[float, Complex] | None = None  # of its norm, yet to be applied
        self._home = YPass()
        self._x: Drift | None = None  # follows the home pass
        self._z: Drift | None = None  # waits for a kick, if it commutes with the others

    def step(self, t: float, dt: float) -> None:
        substeps = list(self._scheme.substeps(t, dt, self._equation, self._rate))
        if self._equation.damping:
            self._damped_step(substeps, *just_inside(t, t + dt))
        else:
            self._queue(substeps)

    def synchronise(self) -> None:
        self._run_home(closing=True)
        self._run_x()
        if self._correction:
            correction, self._correction = self._correction, None
            self._measured = self._meter.finish(*correction)

    def forget(self) -> None:
        """Call if the field may have been changed from outside."""
        self._measured = None

    def measure(self, t: float) -> Measurement:
        self.synchronise()
        if self._measured is None or self._equation.drives:
            return self._meter.measure(t)
        row = Observables({**self._measured.observables, "t": t})
        return dataclasses.replace(self._measured, observables=row)

    def _queue(self, substeps: list[Drift | Kick]) -> None:
        for substep in substeps:
            if isinstance(substep, Kick):
                self._queue_kick(substep)
            else:
                self._queue_drift(substep)

    def _damped_step(self, substeps: list[Drift | Kick], first: float, last: float) -> None:
        """Step with mu frozen, then correct for the change of mu, which the norm reveals.

        The last pass along x sums the norm, and the pass that corrects it completes the next mu.
        """
        if self._correction:
            self._measured, substeps = self._passes.correct(first, self._correction[1], substeps)
        groups, start = self._groups, (self._measured or self._meter.measure(first)).by_component
        self._measured = self._correction = None
        norms = groups @ start["norm"]
        empty = norms == 0
        for parameter, mu in zip(
            self._passes.mu, groups @ start["chemical_potential"] / (norms + empty), strict=True
        ):
            parameter.set(mu)
        self._queue(substeps)
        self._run_home(closing=True)
        if drift := self._x:
            self._x = None
            self._passes.along_x(drift, summing=True)
        else:
            self._meter.sum_along_x()
        shortfall = np.log((norms + empty) / (groups @ self._meter.norms_along_x() + empty)) / 2
        self._correction = last, np.exp(shortfall * (1 + 1j / self._equation.damping))

    def _queue_drift(self, drift: Drift) -> None:
        keeps_place = not self._equation.z_commutes
        if drift.axis == Axis.Z:
            if keeps_place:
                self._run_x()
            self._z = _merged(self._z, drift)
        elif drift.axis == Axis.X:
            if keeps_place and self._z:
                self._run_home(closing=True)
            self._x = _merged(self._x, drift)
        else:
            self._run_x()
            if (home := self._home).kicks:
                self._home = home._replace(trailing=_merged(home.trailing, drift))
            else:
                self._home = home._replace(leading=_merged(home.leading, drift))

    def _queue_kick(self, kick: Kick) -> None:
        self._run_x()
        if self._home.kicks and (self._home.trailing or self._z):
            self._run_home()
        home = self._home
        if not home.kicks:
            self._home, self._z = home._replace(kicks=(kick,), z=self._z), None
        elif self._may_jump:
            self._home = home._replace(kicks=(*home.kicks, kick))
        else:
            (held,) = home.kicks
            merged = Kick((held.t + kick.t) / 2, held.duration + kick.duration, held.duration)
            self._home = home._replace(kicks=(merged,))

    def _run_x(self) -> None:
        if drift := self._x:
            # A pass that must visit the z-pencils anyway spares the next one its visit.
            self._run_home(
                closing=self._passes.kicks_on_z and bool(self._home.z and self._home.kicks)
            )
            self._x = None
            self._passes.along_x(drift)

    def _run_home(self, *, closing: bool = False) -> None:
        home, self._home = self._home, YPass()
        if closing:
            home, self._z = home._replace(closing_z=self._z), None
        if any(home):
            self._passes.at_home(home)


def _merged(first: Drift | None, second: Drift) -> Drift:
    if first is None:
        return second
    return Drift(second.axis, first.kinetic + second.kinetic, first.shear + second.shear)
