"""Steps a released cloud, in coordinates that grow with it.

A cloud may grow a hundredfold in flight, and its phase winds ever faster towards its edge. No fixed
grid could hold both. So along each axis we take out a growth b(t), with the flow that goes with it:

    psi(x) = exp(i m b' x^2/(2 b)) phi(x/b)/sqrt(b)

Here x is counted from the moving centre of mass. Then phi stays on the grid on which it started,
and obeys an equation like that of psi, with three changes:

    the kinetic term is divided by b^2           a drift lasts for the integral of 1/b^2
    the density is divided by the product of b   terms.py
    there is a potential m b b'' x^2/2           the `Lens` in terms.py

This is exact for any b(t), and needs no scaling law. box.py lets b follow the measured cloud.

A step is one of Blanes and Moan's scheme. The time advances during its drifts and stands still
during its kicks, which keeps the fourth order although all three changes depend on time.
"""

import math

import numpy as np

from parbec.arrays import Real
from parbec.flight.box import GrowingBox
from parbec.flight.endless import endless_axes
from parbec.flight.moments import position_moments, wavenumber_moments
from parbec.flight.release import Release
from parbec.flight.symmetry import felt_frequency
from parbec.flight.terms import FlyingTerms
from parbec.flight.work import NEIGHBOURS, work_done
from parbec.initial.states import multiply
from parbec.measurement.meter import Meter
from parbec.measurement.row import Measurement
from parbec.parallel.field import Field
from parbec.parallel.sweeps import run
from parbec.physics.grid import Axis, Grid
from parbec.stepping.drifts import apply_drift
from parbec.stepping.passes import Passes, XPass, YPass
from parbec.stepping.schemes import BLANES_MOAN, Drift, Kick

# The most that one step may bring.
_MOST_GROWTH = 0.04  # of the cloud's size
_MOST_PHASE = 0.3  # radians, for a typical atom
_MOST_PHASE_OF_SHORTEST_WAVE = 2.5  # at pi, a splitting scheme would amplify that wave
_MOST_THICKENING = 0.15  # of the frozen axes' timescale

# Shares of a typical time, for the finite differences that give a flow and a power.
_SHORT_DRIFT = 1e-3
_SHORT_THICKENING = 1e-6

_SMALLEST_ENERGY = 1e-9  # keeps a gas with no energy at all from drifting by round-off


class Flight:
    """Turns `field` into phi, and flies it for `duration`. Every method is collective.

    Attributes
    ----------
    t, steps
        The time since the release, and the steps taken.
    measured
        The latest measurement of phi.
    grows
        False for a gas that is endless in all directions that are open to it.
    """

    def __init__(self, field: Field, release: Release, duration: float) -> None:
        self._field = field
        self._grid = field.grid
        self._masses = release.equation.masses
        self._frozen_axes = release.frozen_axes
        self._duration = duration
        self.t = 0.0
        self.steps = 0

        self._terms = FlyingTerms(release, field.decomposition)
        self._meter = Meter(field, self._terms.potential)
        self._passes = Passes(field, self._terms.potential)
        self._felt_frequency = felt_frequency(self._terms.matrix, release, self._grid)

        at_release = self._meter.measure(release.t)
        endless = endless_axes(at_release, release.held, self._grid, release.t)
        self.box = GrowingBox(self._grid, at_release, self._masses, endless)
        self.grows = self._frozen_axes is not None or not endless.all()
        if self.grows:
            self._terms.let_kernels_grow()
        self._terms.lens.centre_on(self.box.centre)
        self._move_with_the_box()
        self.measured = self._meter.measure(0.0)

        # The frozen axes start at rest, so they do no work at first.
        self._times = [0.0]
        self._powers = [0.0]
        self._first_energy = self._energy()
        row = self.measured.observables
        per_atom = self._interaction_energy() + self._felt_frequency
        self._energy_scale = row.kinetic_energy + row.norm * per_atom + _SMALLEST_ENERGY

    def _move_with_the_box(self) -> None:
        """Takes the momentum of the centre of mass out of every atom."""
        kx, ky, kz = np.multiply.outer(_three(self.box.velocity), self._masses[:, None, None])

        def boost(x: Real, y: Real, z: Real) -> Real:
            return np.exp(-1j * (kx * x + kz * z)) * np.exp(-1j * ky * y)

        multiply(self._field, boost)

    @property
    def has_landed(self) -> bool:
        return self.t == self._duration

    @property
    def grown_grid(self) -> Grid:
        return self.box.grid_at(self.t)

    # A step.

    def step(self) -> None:
        """One step, as long as is safe."""
        pace = self._pace()
        remaining = self._duration - self.t
        steps_left = math.ceil(remaining / self._longest_step(pace))
        dt = remaining / steps_left

        self.box.steer(dt, pace)
        self._run_scheme(dt)
        self.box.advance(dt)
        self.t = self._duration if steps_left == 1 else self.t + dt
        self.steps += 1

        self._measure()
        self.box.aim_at(self.measured, dt)

    def _run_scheme(self, dt: float) -> None:
        """Kick, drift, ..., kick. A drift's parts along y and z share the next kick's pass."""
        scheme = BLANES_MOAN
        elapsed = 0.0
        along_z = None
        along_y = None
        for index, weight in enumerate(scheme.kicks):
            if index > 0:
                duration = scheme.flows[index - 1] * dt
                x_time, y_time, z_time = _three(self.box.drift_times(elapsed, duration))
                run(self._passes.routine_for(XPass(Drift(Axis.X, x_time))))
                along_y = Drift(Axis.Y, y_time)
                along_z = Drift(Axis.Z, z_time)
                elapsed += duration

            stretch = self.box.stretch_after(elapsed)
            self._terms.stretch_to(stretch, self.t + elapsed)
            self._terms.lens.set(stretch * self.box.acceleration)
            kick = Kick(0.0, weight * dt, scheme.leads[index] * dt)
            run(self._passes.routine_for(YPass(z=along_z, leading=along_y, kicks=(kick,))))

    def _measure(self) -> None:
        """Measures phi, and the power of the frozen axes, with the terms of the last kick."""
        # The lens is no part of the energy.
        self._terms.lens.set(np.zeros(self._grid.dimensions))
        self.measured = self._meter.measure(self.t)
        if self._frozen_axes is None:
            return
        moment = _SHORT_THICKENING * self._frozen_axes.timescale(self.t)
        self._terms.stretch_to(self.box.stretch, self.t + moment)
        thicker = self._meter.measure(self.t)
        self._terms.stretch_to(self.box.stretch, self.t)
        self._times.append(self.t)
        self._powers.append((thicker.self_energy - self.measured.self_energy) / moment)

    # How long a step may be. Energies are those of one atom.

    def _pace(self) -> float:
        """About the largest relative rate at which the cloud's size may change."""
        stretch = self.box.stretch
        energy = self._twice_kinetic_energies() + self._interaction_energy()
        from_energy = np.sqrt(energy / self._inertias()) / stretch
        from_motion = np.abs(self.box.rate) / stretch
        return float((from_energy + from_motion).max())

    def _longest_step(self, pace: float) -> float:
        # The chemical potential at the cloud's centre is about three times the mean interaction.
        typical_frequency = (
            3 * self._interaction_energy()
            + self._twice_kinetic_energies().sum()
            + self._felt_frequency
        )
        largest_k = np.pi / (self.box.stretch * self._grid.spacing)
        highest_frequency = (largest_k**2).sum() / (2 * self._masses.min())
        steps_per_time = [
            pace / _MOST_GROWTH,
            typical_frequency / _MOST_PHASE,
            highest_frequency / _MOST_PHASE_OF_SHORTEST_WAVE,
        ]
        if self._frozen_axes is not None:
            steps_per_time.append(1 / (_MOST_THICKENING * self._frozen_axes.timescale(self.t)))
            # Even the shortest flight needs enough samples of the power.
            steps_per_time.append((NEIGHBOURS - 1) / self._duration)
        return 1 / float(max(steps_per_time))

    def _interaction_energy(self) -> float:
        """Its size, with no cancelling between terms or components."""
        row = self.measured.observables
        parts = [self.measured.by_component[f"{name}_energy"] for name in self._terms.interactions]
        size = float(np.abs(parts).sum())
        # An energy such as rho log(rho) passes through 0 as the gas thins, but its pressure does
        # not. For the usual powers of the density, half of the pressure is the smaller of the two.
        pressure = abs(row.chemical_potential - row.energy)
        return max(size, pressure / 2) / row.norm

    def _twice_kinetic_energies(self) -> Real:
        """Along each axis, without the flow that goes with the box's growth."""
        squares = wavenumber_moments(self.measured, self._grid, 2, 1 / self._masses)
        return squares / self.box.stretch**2

    def _inertias(self) -> Real:
        """The mean of m x^2 on the grid, along each axis."""
        return position_moments(self.measured, self._grid, 2, self.box.centre, self._masses)

    # The check on the energy.

    def energy_drift(self) -> float:
        """The share by which the energy has changed, beyond the work of the frozen axes."""
        change = self._energy() - self._first_energy - work_done(self._times, self._powers)
        return change / self._energy_scale

    def _energy(self) -> float:
        """That of psi, in the frame of its centre of mass.

        An atom at the grid's point x has the momentum k/b + m b' x. Its square has three parts.
        """
        stretch = self.box.stretch
        rate = self.box.rate
        within_box = self._twice_kinetic_energies()
        with_box = rate**2 * self._inertias()
        mixed = rate / stretch * self._outward_flows()
        kinetic = (within_box + with_box + mixed).sum() / 2
        row = self.measured.observables
        return float(row.norm * kinetic + row.energy - row.kinetic_energy)

    def _outward_flows(self) -> Real:
        """The mean of x k + k x along each axis.

        The meter has no such sum. But a free drift for the time s changes the mean of x^2 by
        exactly s <x k + k x> + s^2 <k^2>. So we drift a little, measure, and drift back.
        """

        def mean_squares(measured: Measurement) -> Real:
            return position_moments(measured, self._grid, 2, self.box.centre)

        before = mean_squares(self.measured)
        k_squares = wavenumber_moments(self.measured, self._grid, 2)
        # The time to spread, which must be finite for a uniform gas too.
        times = _SHORT_DRIFT * np.sqrt(before / (k_squares + 1 / before))

        self._drift(times)
        after = mean_squares(self._meter.measure(self.t))
        self._drift(-times)
        return (after - before) / times - k_squares * times

    def _drift(self, times: Real) -> None:
        for axis in self._field.decomposition.axes:
            apply_drift(Drift(axis, times[axis]), self._field)


def _three(values: Real) -> list[float]:
    """For x, y and z, with 0 for an axis that the grid lacks."""
    missing = 3 - len(values)
    return values.tolist() + [0.0] * missing
