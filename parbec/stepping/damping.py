"""Keeps the norm fixed under damping: (i - gamma) dpsi/dt = (H - mu(t)) psi.

We take a step with mu frozen at its first value. As mu is only a number, that is wrong by nothing
but a factor,

    exp((i + gamma)/(1 + gamma^2) * D),   with D the integral of mu(t) - mu(start).

The norm tells us D, since the factor must restore it. If the logarithm of the amplitude has fallen
short by s, the factor is exp(s (1 + i/gamma)), which mends the phase too. Components that exchange
atoms form a group, and each group has its own norm and mu.

mu is <psi, H psi> over the norm. Its sums take only one pass of their own, which also applies the
factor of the step before:

    ... y pass      x pass        |  scale and weigh      y pass ...
               sums along x, and  |  the other sums, and
               gives the factor   |  gives the next mu

mu and the factor are scalars, so compiled code can take many steps with no help from Python.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.compiler.scalars import ComplexScalar, Total, scalar_in, setting, summing
from parbec.expressions.recording import Clock, ComplexExpression, RuntimeParameter, derived
from parbec.operators.dispersion import Dispersion
from parbec.operators.potential import Evaluation, Potential, Steps
from parbec.operators.sampling import SampledPoints
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.move import Move
from parbec.parallel.sweeps import Interlude, Pass, Routine, Sweep
from parbec.physics.grid import Axis


class Damping:
    """The routines that go around a damped step. The caller runs them, which is collective.

    A step is `weighing`, its substeps with `sums_along_x` in the last, and `correcting`. The first
    step of a row needs `starting` before it, and the last needs `finishing` after it.

    Attributes
    ----------
    rate
        What H - mu is multiplied by.
    mu
        For each component, the chemical potential that its kicks subtract.
    """

    def __init__(self, field: Field, potential: Potential) -> None:
        t = potential.clock.data
        equation = potential.equation
        decomposition = field.decomposition
        self.rate = 1 / (1 + 1j * equation.damping)
        self._equation = equation
        self._decomposition = decomposition
        self._potential = potential
        self._psi = ArrayReference(field.values)
        self._clock = Clock(t) if equation.drives else RuntimeParameter(t)

        components = range(field.components)
        self._groups = [np.flatnonzero(row).tolist() for row in equation.conserved_groups]
        self._mu_scalars = [ComplexScalar(decomposition.width) for _ in components]
        self._factors = [ComplexScalar(decomposition.width) for _ in components]
        self.mu = [scalar.value.real for scalar in self._mu_scalars]

        axes = decomposition.axes
        self._dispersions = {axis: Dispersion(decomposition, axis, equation) for axis in axes}
        self._sums = {axis: self._dispersions[axis].empty_sums() for axis in axes}
        # For each line along y: its norm, and <psi, H psi> for all that acts point by point.
        used = potential.pencils.used
        self._line_norms, self._line_energies = np.zeros((2, field.components, len(used)))

        self._after_step = _Totals(decomposition, field.components)
        self._before_step = _Totals(decomposition, field.components)
        self._norm_after = self._after_step.of(self._sums[Axis.X].norm, self._used(Axis.X))
        self._norm_before = self._before_step.of(self._line_norms, used)
        self._energy = self._energies(self._before_step.of(self._line_energies, used))

    def _used(self, axis: Axis) -> NDArray[np.bool_]:
        return self._dispersions[axis].pencils.used

    def _energies(self, pointwise_energies: Sequence[Any]) -> list[Any]:
        """Each component's <psi, H psi> at the start of a step."""
        omega: Any
        if self._equation.omega.is_constant:
            omega = self._equation.omega(0)
        else:
            omega = derived(self._equation.omega, self._clock)

        energies = list(pointwise_energies)
        for axis, sums in self._sums.items():
            totals = self._after_step if axis == Axis.X else self._before_step
            kinetic = totals.of(sums.energy, self._used(axis))
            turning = totals.of(sums.turning, self._used(axis))
            for j, factor in enumerate(self._factors):
                energy = kinetic[j] + omega * turning[j]
                if axis == Axis.X:
                    # These sums were taken before psi had its factor.
                    energy = energy * factor.value.density
                energies[j] = energies[j] + energy
        return energies

    # Before a step.

    @functools.cached_property
    def starting(self) -> Routine:
        """Takes the sums that a step before would have left, and leaves no factor to apply."""
        ones = setting(dict.fromkeys(self._factors, ComplexExpression(1.0, 0.0)))
        return [*self.summing_along_x, *self._after_step.routine, Interlude(ones)]

    def weighing(self, t: float) -> Routine:
        """Applies the factor of the step before, and finds mu at the time `t`."""
        if self._equation.drives:
            self._clock.set(t)
        return self._weighing

    @functools.cached_property
    def _weighing(self) -> Routine:
        along_z = []
        if Axis.Z in self._dispersions:
            along_z = self._dispersions[Axis.Z].summing_sweeps(self._sums[Axis.Z], self._psi)
        evaluation = Evaluation(self._sums_along_y, clock=self._clock)
        leading = [self._scaling()]
        passes = self._potential.routine(self._psi, evaluation, leading=leading, after=along_z)

        values = {}
        for scalar, group in zip(self._mu_scalars, self._groups, strict=True):
            norm = sum(self._norm_before[j] for j in group)
            energy = sum(self._energy[j] for j in group)
            mu = np.where(norm > 0, energy / norm, 0.0)  # A group may be empty.
            values[scalar] = ComplexExpression(mu, 0.0)
        return [*passes, *self._before_step.routine, Interlude(setting(values))]

    def _scaling(self) -> Step:
        potential = self._potential
        products = {}
        for tiles, psi, factor in zip(potential.tiles, potential.psi, self._factors, strict=True):
            products[tiles] = psi * factor.value
        return pointwise(potential.tiles[0], products)

    def _sums_along_y(self, at: SampledPoints) -> Steps:
        potential = self._potential
        line_sums = []
        for j, image in enumerate(potential.action(at, potential.psi)):
            line_sums.append((self._line_norms[j], potential.densities[j]))
            line_sums.append((self._line_energies[j], potential.psi[j].overlap(image)))

        steps: list[Step | Move] = [*potential.moves(self._psi, "set")]
        steps += at.pointwise({}, line_sums=line_sums)
        if Axis.Y in self._dispersions:
            dispersion = self._dispersions[Axis.Y]
            for group in dispersion.groups:
                tiles = {j: potential.tiles[j] for j in group}
                steps += dispersion.summing(self._sums[Axis.Y], tiles)
        return steps

    # After a step.

    def sums_along_x(self, tiles: dict[int, Tiles]) -> list[Step]:
        """Steps with which the last x pass of a step ends."""
        return self._dispersions[Axis.X].summing(self._sums[Axis.X], tiles)

    @functools.cached_property
    def summing_along_x(self) -> Routine:
        """The same sums, for a step that does not end with an x pass."""
        return [Pass(self._dispersions[Axis.X].summing_sweeps(self._sums[Axis.X], self._psi))]

    @functools.cached_property
    def correcting(self) -> Routine:
        """Finds the factors that restore the norms."""
        values = {}
        for scalar, group in zip(self._factors, self._groups, strict=True):
            before = sum(self._norm_before[j] for j in group)
            after = sum(self._norm_after[j] for j in group)
            shortfall = np.where(before > 0, np.log(before / after) / 2, 0.0)
            phase = ComplexExpression.turned(shortfall / self._equation.damping)
            values[scalar] = phase * np.exp(shortfall)
        return [*self._after_step.routine, Interlude(setting(values))]

    @functools.cached_property
    def finishing(self) -> Routine:
        """Applies the factors, where no further step will."""
        potential = self._potential
        loads = potential.moves(self._psi)
        stores = potential.moves(self._psi, "set")
        return [Pass([Sweep(potential.pencils, [*loads, self._scaling(), *stores])])]


class _Totals:
    """Sums over all lines on all ranks, which are taken together and travel in one message."""

    _MOST_FOR_A_COMPONENT = 8

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self._decomposition = decomposition
        self._values = np.zeros(self._MOST_FOR_A_COMPONENT * components)
        self._requests: list[Total] = []

    def of(self, line_sums: Real, used: NDArray[np.bool_]) -> list[Any]:
        """For each component, the scalar for its total of these sums [component, line]."""
        scalars = []
        for terms in line_sums:
            index = len(self._requests)
            self._requests.append(Total(self._values[index:], terms, used))
            scalars.append(scalar_in(self._values, index))
        return scalars

    @functools.cached_property
    def routine(self) -> Routine:
        comm = self._decomposition.comm
        routine: Routine = [Interlude(summing(self._decomposition.width, self._requests))]
        if comm.size > 1:
            routine.append(functools.partial(comm.Allreduce, MPI.IN_PLACE, self._values))
        return routine
