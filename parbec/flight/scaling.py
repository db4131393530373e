"""Free flight on a box that grows with the cloud.

With psi = exp(i m sum b' x^2/(2 b)) phi(x/b)/sqrt(prod b), phi stays on its grid. Its kinetic terms
are divided by b^2, its density by prod b, and it feels the potential m sum b b'' x^2/2. Any b
is exact, so b simply follows the measured size of the cloud along each axis.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.expressions.recording import RuntimeParameter
from parbec.initial.states import multiply
from parbec.measurement.meter import Meter
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import fills
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid
from parbec.physics.terms.term import Flow, Points, Psi, Term
from parbec.stepping.drifts import apply_drift
from parbec.stepping.passes import Passes, YPass
from parbec.stepping.schemes import BLANES_MOAN, Drift, Kick

_MOMENT = 8  # high enough for a faint, fast part of the cloud to count in its size
_GROWTH, _PHASE, _SHORTEST_WAVE = 0.04, 0.3, 2.5  # the most that a step may bring of each
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class _Lens(Term):
    key = column = "trap"

    def __init__(self, centre: Real, masses: Real) -> None:
        self._centre, self.strengths = centre, [RuntimeParameter(0.0) for _ in centre]
        self._masses = masses

    def value_at(self, t: float) -> None:
        return None

    def potential(self, at: Points, density: Any, component: int) -> Any:
        parts = zip(self.strengths, (at.x, at.y, at.z), self._centre, strict=False)
        return sum(
            self._masses[component] * strength * (x - centre) ** 2 / 2
            for strength, x, centre in parts
        )


class _Diluted(Term):
    """A term of the density, which is that of phi divided by `volume`."""

    def __init__(self, term: Term, volume: RuntimeParameter) -> None:
        vars(self).update(column=term.column, degree=term.degree, is_blind=term.is_blind)
        self._term, self._factor = term, volume**-term.degree

    def value_at(self, t: float) -> None:
        return None

    def potential(self, at: Points, density: Any, component: int) -> Any:
        return self._term.potential(at, density, component) * self._factor

    def action(self, at: Points, psi: Psi) -> Psi | None:
        return [wave * self._factor for wave in self._term.action(at, psi) or ()] or None

    def flows(self, at: Points) -> Sequence[Flow]:
        def slowed(flow: Flow) -> Flow:
            return lambda psi, duration: flow(psi, duration * self._factor)

        return list(map(slowed, self._term.flows(at)))


class Flight:
    """Every method is collective. Turns `field` into phi, for an equation that has no trap,
    potential or rotation and does not depend on time. The box also moves with the cloud.
    """

    def __init__(self, field: Field, equation: Equation) -> None:
        self._field, self._grid, self._term = field, field.grid, equation.non_local
        self._points = [self._grid.points(axis) for axis in field.decomposition.axes]
        self._waves = [self._grid.wavenumbers(axis) for axis in field.decomposition.axes]
        self.t, self.steps = 0.0, 0
        self.stretch, self._rate = np.ones(len(self._points)), np.zeros(len(self._points))

        self._potential = potential = Potential(equation, field.decomposition)
        self._volume, self._kernel_shape = RuntimeParameter(1.0), np.zeros(0)
        potential.terms = [_Diluted(t, self._volume) if t.degree else t for t in potential.terms]
        self._stretch_terms(self.stretch)
        start = Meter(field, potential).measure(0.0)
        self.endless = np.array([fills(start, axis) for axis in field.decomposition.axes])
        self._centre = _means(start.in_space, self._points)
        self._masses, norms = equation.masses, start.by_component["norm"]
        mean_mass = self._masses @ norms / norms.sum()
        self._velocity = _means(start.in_spectrum, self._waves) / mean_mass * ~self.endless
        self._lens = _Lens(self._centre, self._masses)
        potential.terms.append(self._lens)
        self._meter = Meter(field, potential)
        self._passes = Passes(field, potential, self._meter, 1 + 0j)
        kx, ky, kz = np.multiply.outer([*self._velocity, 0.0, 0.0][:3], self._masses[:, None, None])
        multiply(field, lambda x, y, z: np.exp(-1j * (kx * x + kz * z)) * np.exp(-1j * ky * y))
        self.measured = self._meter.measure(0.0)
        self._first_size = self._size()
        self._aim, self._aim_rate = self.stretch, self._rate

    @property
    def grown_grid(self) -> Grid:
        centre = self._centre[:, None]
        box = (
            centre
            + self._velocity[:, None] * self.t
            + self.stretch[:, None] * (self._grid.box - centre)
        )
        return Grid(self._grid.shape, box.tolist())

    def step(self, until: float) -> None:
        """One step of the fourth order, as long as is safe, and at most to `until`."""
        dt, pace = self._step_and_pace()
        count = math.ceil((until - self.t) / dt)
        dt = (until - self.t) / count
        # Critically damped, and slow beside the step, so that the lens changes smoothly.
        follow = min(0.25 / dt, 10 * pace)
        push = follow**2 * (self._aim - self.stretch) + 2 * follow * (self._aim_rate - self._rate)

        def stretch_at(time: Any) -> Real:
            return self.stretch + self._rate * time + push * time**2 / 2

        elapsed, home = 0.0, YPass()
        scheme = BLANES_MOAN
        for weight, lead, flow in zip(
            scheme.kicks, scheme.leads, (*scheme.flows, None), strict=True
        ):
            self._stretch_terms(b := stretch_at(elapsed))
            self._set_lens(b * push)
            self._passes.at_home(home._replace(kicks=(Kick(0.0, weight * dt, lead * dt),)))
            if flow:
                times = elapsed + flow * dt * (_NODES[:, None] + 1) / 2
                x, y, z = [*(flow * dt / 2 * _WEIGHTS @ stretch_at(times) ** -2.0), 0.0, 0.0][:3]
                self._passes.along_x(Drift(Axis.X, x))
                home = YPass(Drift(Axis.Z, z), Drift(Axis.Y, y))
                elapsed += flow * dt

        self.stretch, self._rate = stretch_at(dt), self._rate + push * dt
        self.t, self.steps = until if count == 1 else self.t + dt, self.steps + 1
        self._set_lens(0 * push)
        self.measured = self._meter.measure(self.t)
        aim = np.where(self.endless, 1, self.stretch * self._size() / self._first_size)
        self._aim, self._aim_rate = aim, (aim - self._aim) / dt

    def energy(self) -> float:
        """That of psi in the frame of its centre of mass, which the flight must conserve."""
        measured, b, rate = self.measured, self.stretch, self._rate
        squares, momenta = self._spreads(measured)
        # A drift changes <x^2> by 2 <x k> time + <k^2> time^2, exactly.
        time, axes = (
            1e-3 * np.sqrt(squares / (momenta + 1 / squares)),
            self._field.decomposition.axes,
        )
        for axis in axes:
            apply_drift(Drift(axis, time[axis]), self._field)
        flow = (self._spreads(self._meter.measure(self.t))[0] - squares) / time - momenta * time
        for axis in axes:
            apply_drift(Drift(axis, -time[axis]), self._field)
        row = measured.observables
        squares, momenta = self._spreads(measured, self._masses)
        kinetic = (momenta / b**2 + rate**2 * squares + rate / b * flow).sum() / 2
        return float(row.norm * kinetic + row.energy - row.kinetic_energy)

    def _spreads(self, measured: Measurement, masses: Real | float = 1.0) -> tuple[Real, Real]:
        """The means of m x^2 about the centre, and of k^2/m."""
        places = [(x - centre) ** 2 for x, centre in zip(self._points, self._centre, strict=True)]
        momenta = _means(measured.in_spectrum, [k**2 for k in self._waves], 1 / masses)
        return _means(measured.in_space, places, masses), momenta

    def _size(self) -> Real:
        powers = [(x - c) ** _MOMENT for x, c in zip(self._points, self._centre, strict=True)]
        return _means(self.measured.in_space, powers) ** (1 / _MOMENT)

    def _step_and_pace(self) -> tuple[float, float]:
        """The pace is about the relative rate at which the cloud's size may change."""
        b, row = self.stretch, self.measured.observables
        squares, momenta = self._spreads(self.measured, self._masses)
        parts = (
            self.measured.by_component[f"{t.column}_energy"]
            for t in self._potential.terms
            if t.degree
        )
        energy = sum(np.abs(part).sum() for part in parts) / row.norm
        pace = float(
            (np.sqrt((momenta / b**2 + energy) / squares) / b + np.abs(self._rate) / b).max()
        )
        mixing = self._potential.equation.mixing(0)
        turning = 3 * energy + (momenta / b**2).sum() + np.abs(mixing).sum()
        shortest = ((np.pi / (b * self._grid.spacing)) ** 2).sum() / (2 * self._masses.min())
        limits = pace / _GROWTH, turning / _PHASE, shortest / _SHORTEST_WAVE
        return 1 / float(max(limits)), pace

    def _set_lens(self, strengths: Sequence[float] | Real) -> None:
        for parameter, strength in zip(self._lens.strengths, strengths, strict=True):
            parameter.set(strength)

    def _stretch_terms(self, stretch: Real) -> None:
        self._volume.set(float(stretch.prod()))
        convolution = self._potential.convolution
        if convolution and self._term and not np.array_equal(stretch, self._kernel_shape):
            convolution.set_kernels(self._term.kernels(self._grid, stretch.tolist()))
            self._kernel_shape = stretch


def _means(marginals: list[Real], values: list[Real], weights: Real | float = 1.0) -> Real:
    return np.array(
        [(m @ v * weights).sum() / m.sum() for m, v in zip(marginals, values, strict=True)]
    )
