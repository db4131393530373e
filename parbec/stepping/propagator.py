"""Takes single steps of a scheme, with or without damping."""

import dataclasses
from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex
from parbec.measurement.meter import Meter
from parbec.measurement.row import Measurement, Observables
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.stepping.merging import SubstepQueue
from parbec.stepping.passes import Passes
from parbec.stepping.schemes import Scheme, Substep, just_inside


class _Correction(NamedTuple):
    """What a damped step that ended at the time `t` has yet to multiply each component by."""

    t: float
    factors: Complex


class Propagator:
    """Advances `field` in place. Every method is collective.

    The last substeps of a step are held back, to merge with the first of the next (see
    `merging.py`). So the field is meaningful only after `synchronise`.
    """

    def __init__(self, field: Field, potential: Potential) -> None:
        equation = potential.equation
        self._equation = equation
        self._rate = 1 / (1 + 1j * equation.damping)
        self._meter = Meter(field, potential)
        self._passes = Passes(field, potential, self._meter, self._rate)
        self._queue = SubstepQueue(self._passes, z_commutes=equation.z_commutes)

        # These serve only damped steps.
        self._groups = equation.conserved_groups
        self._measured: Measurement | None = None  # at the end of the last step
        self._correction: _Correction | None = None

    def expect_jumps(self, may_jump: bool) -> None:
        """Say whether a term may jump in time before any of the next steps."""
        self._queue.may_jump = may_jump

    def step(self, scheme: Scheme, t: float, dt: float) -> None:
        """One step of this scheme, from the time `t`."""
        substeps = list(scheme.substeps(t, dt, self._equation, self._rate))
        if self._equation.damping:
            start, end = just_inside(t, t + dt)
            self._damped_step(substeps, start, end)
        else:
            self._queue.add(substeps)

    def synchronise(self) -> None:
        """Finish all that is held back, so that the field is that at the end of the last step."""
        self._queue.flush()
        correction = self._correction
        if correction:
            self._correction = None
            self._measured = self._meter.finish(correction.t, correction.factors)

    def forget_measurement(self) -> None:
        """Drop the last measurement, since the field may have been changed from outside."""
        self._measured = None

    def measure(self, t: float) -> Measurement:
        """The measurement at the end of the last step, whose time is `t`."""
        self.synchronise()
        if self._measured is None or self._equation.drives:
            return self._meter.measure(t)
        # A damped step has measured already, though at a time just short of its end.
        row = Observables({**self._measured.observables, "t": t})
        return dataclasses.replace(self._measured, observables=row)

    def _damped_step(self, substeps: list[Substep], start: float, end: float) -> None:
        """One step of (i - gamma) dpsi/dt = (H - mu(t)) psi, where mu(t) keeps the norm fixed.

        We step with mu frozen at its first value. As mu is only a number, that is wrong by nothing
        but a factor,

            exp((i + gamma)/(1 + gamma^2) * D),   with D the integral of mu(t) - mu(start).

        The norm tells us D, since the factor must restore it. If the logarithm of the amplitude
        has fallen short by s, the factor is exp(s (1 + i/gamma)), which mends the phase too.
        Components that exchange atoms form a group, and each group has its own norm and mu.

        The measuring takes only one pass of its own, which also applies the factor:

            ... y pass      x pass       |  scale and measure    y pass ...
                         sums the norm   |  gives the next mu
        """
        if self._correction:
            factors = self._correction.factors
            measured, substeps = self._passes.scale_and_measure(start, factors, substeps)
        elif self._measured:
            measured = self._measured
        else:
            measured = self._meter.measure(start)
        self._measured = None
        self._correction = None

        # An empty group is given the norm 1 before and after, so that its factor is 1.
        norms = self._groups @ measured.by_component["norm"]
        is_empty = norms == 0
        norms[is_empty] = 1.0
        chemical_potentials = self._groups @ measured.by_component["chemical_potential"] / norms
        for parameter, mu in zip(self._passes.mu, chemical_potentials, strict=True):
            parameter.set(mu)

        self._queue.add(substeps)
        last_drift = self._queue.flush_all_but_x()
        if last_drift:
            self._passes.along_x(last_drift, summing=True)
        else:
            self._meter.sum_along_x()

        new_norms = self._groups @ self._meter.norms_along_x()
        new_norms[is_empty] = 1.0
        shortfall = np.log(norms / new_norms) / 2
        factors = np.exp(shortfall * (1 + 1j / self._equation.damping))
        self._correction = _Correction(end, factors)
