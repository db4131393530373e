"""Cheap approximations to the inverse of H.

The gradient H psi - mu psi is dominated by whatever has a high energy: short waves, and places
far up the trap. A step along it must be tiny for their sake, and hardly moves the rest. The
inverse of H would put all on an equal footing, but it is as hard to find as the ground state.

The kinetic energy is easy to invert in Fourier space, and the potential U is easy in real space.
With a shift a, the size of the state's own energies, the two are combined as

    P = W (a + k^2/2)^-1 W,    W = sqrt(a / (a + U)).

So P is about 1/(k^2/2) for short waves and 1/U far up the trap. It is symmetric and positive, as
conjugate gradients require. Two more parts are added to P where they help: see `RotatingFrame`,
and in a wall higher than any kinetic energy, the inverse of the diagonal of H.
"""

import math
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import ComplexExpression, Expression, by_line, tabulated
from parbec.operators.fourier import (
    Across,
    filtering,
    frame_velocity,
    square_wavenumber,
    wavenumber,
)
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Pass, Routine, Sweep, run
from parbec.physics.grid import Axis
from parbec.stationary.cloud import interaction_scale
from parbec.stationary.problem import Problem


class EnergyScales(NamedTuple):
    """The sizes of a state's energies. Neither changes if a constant is added to V."""

    total: float  # of the kinetic energy and the interaction together
    interaction: float  # the mean of beta rho, or its like for other terms


def energy_scales(problem: Problem, psi: Field) -> EnergyScales:
    """Collective. The energy scales of `psi`."""
    row = problem.measure(psi).observables
    interaction = 2 * interaction_scale(row)
    # A uniform, ideal gas has neither energy, but the box's longest wave still sets a scale.
    longest_wave = (2 * np.pi / max(psi.grid.lengths)) ** 2
    return EnergyScales(max(longest_wave, row.kinetic_energy + interaction), interaction)


class RotatingFrame(NamedTuple):
    """A second part of the preconditioner, for fast rotation.

    When a vortex moves, its kinetic and trap energies nearly cancel against omega Lz, which the
    first part cannot see. This one is built in the same way, but from the velocity in the
    rotating frame and from the potential less the centrifugal term. The velocities along x and
    y do not commute, so each axis has a factor of its own, and they are applied symmetrically:

        W Y^1/2 X Z Y^1/2 W,    X = a / (a + (kx + omega y)^2 / 2), and so on.

    Here a is `shift`, and W is `weights`, indexed [component, line, point].
    """

    omega: float
    shift: float
    weights: Real

    def factor(self, decomposition: Decomposition, axis: Axis, mass: float) -> Expression:
        """X, Y^1/2 or Z, divided by the number of points, as a pair of transforms needs."""
        momentum = wavenumber(decomposition, axis)
        if axis != Axis.Z:
            momentum = momentum + by_line(mass * self.omega * frame_velocity(decomposition, axis))
        factor = 1 / (1 + momentum**2 / (2 * mass * self.shift))
        if axis == Axis.Y:
            factor = factor**0.5
        return factor / decomposition.shape[axis]


def for_conjugate_gradient(problem: Problem, psi: Field) -> "Preconditioner":
    """Collective. The preconditioner for states near `psi`."""
    scales = energy_scales(problem, psi)
    omega = problem.equation.omega(0)

    # The rotating part costs as much again, and pays only if it sees much softer motions.
    rotating = None
    soft_shift = scales.interaction / 2 + abs(omega)
    if omega != 0 and 2 * soft_shift < scales.total:
        soft_weights = np.sqrt(2 / (soft_shift + problem.local_energies(psi, omega)))
        rotating = RotatingFrame(omega, soft_shift, soft_weights)

    weights = np.sqrt(scales.total / (scales.total + problem.local_energies(psi)))
    return Preconditioner(problem, scales.total, weights, rotating)


class Preconditioner:
    """W (shift + k^2/2)^-1 W, for `weights` W that are indexed [component, line, point].

    It adds the part for a `rotating` frame if there is one, and that for the problem's walls.
    """

    def __init__(
        self, problem: Problem, shift: float, weights: Real, rotating: RotatingFrame | None = None
    ) -> None:
        self.shift = shift
        decomposition = problem.decomposition
        components = len(weights)
        self._source = ArrayReference.of(components)
        self._target = ArrayReference.of(components)

        if rotating is not None:
            # The first part is worked out in the target, so this one needs a field of its own.
            self._rotating_field = Field(decomposition, components)
            self._rotating_array = ArrayReference(self._rotating_field.values)

        outside_walls = problem.outside_walls()
        weights = outside_walls * weights
        if rotating is not None:
            rotating = rotating._replace(weights=outside_walls * rotating.weights)
        inverse_in_walls = problem.inverse_in_walls(shift)

        self._routine: Routine = []
        for component, mass in enumerate(problem.masses.tolist()):
            passes = _Passes(decomposition, self._source, self._target, component)
            passes.add_main_part(weights[component], shift, mass)
            if rotating is not None:
                passes.add_rotating_part(rotating, mass, self._rotating_array)
            if problem.has_walls:
                passes.add_diagonal_part(inverse_in_walls[component])
            self._routine += passes.routine()

    def apply(self, source: Field, target: Field) -> None:
        """Collective. Set `target` to P `source`."""
        self._source.attach(source.values)
        self._target.attach(target.values)
        run(self._routine)


class _Passes:
    """Collects the work of the preconditioner's parts on one component, into three passes.

    Passes over memory are what costs time, so all parts share them:

    1. Along y: load the source, weight it, and transform it or filter it. Then the same along z.
    2. Along x: transform, multiply, and transform back.
    3. Back along z. Along y: transform back or filter again, weight, and store the parts' sum.

    On the lines along y, each part works in a set of tiles of its own.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        source: ArrayReference,
        target: ArrayReference,
        component: int,
    ) -> None:
        self._decomposition = decomposition
        self._pencils = decomposition.y_pencils
        self._component = component
        self._source = source[component]
        self._target = target[component]
        self._main_tiles = self._pencils.tiles(0)
        self._loaded = ComplexExpression.within(self._main_tiles)

        self._weighted: dict[Tiles, ComplexExpression] = {}  # what the first pass begins with
        self._outward_steps: list[Step | Move] = []
        self._outward_sweeps: list[Sweep] = []
        self._sweeps_along_x: list[Sweep] = []
        self._inward_sweeps: list[Sweep] = []
        self._inward_steps: list[Step | Move] = []
        self._summands: list[ComplexExpression] = []  # what the last pass ends with

    def add_main_part(self, weights: Real, shift: float, mass: float) -> None:
        """W (shift + k^2/2m)^-1 W, which is worked out in the target."""
        decomposition = self._decomposition
        tiles = self._main_tiles
        transform = self._pencils.transform
        weight = self._tabulated(weights)

        points = math.prod(decomposition.shape)  # by which a pair of transforms multiplies
        inverse = 2 * mass / points / (2 * mass * shift + square_wavenumber(decomposition))
        across = Across.of(decomposition.pencils, self._target, inverse)

        self._weighted[tiles] = self._loaded * weight
        self._outward_steps += [*transform.forward(tiles), Move(tiles, self._target, "set")]
        self._outward_sweeps += across.forward
        self._sweeps_along_x.append(across.multiply)
        self._inward_sweeps += across.backward
        self._inward_steps += [Move(tiles, self._target), *transform.backward(tiles)]
        self._summands.append(ComplexExpression.within(tiles) * weight)

    def add_rotating_part(
        self, rotating: RotatingFrame, mass: float, workspace: ArrayReference
    ) -> None:
        """W Y^1/2 X Z Y^1/2 W, which is worked out in `workspace`."""
        decomposition = self._decomposition
        tiles = self._pencils.tiles(1)
        work = workspace[self._component]
        weight = self._tabulated(rotating.weights[self._component])
        y_factor = rotating.factor(decomposition, Axis.Y, mass)
        filter_along_y = self._pencils.transform.filter(tiles, y_factor)

        def filter_along(axis: Axis) -> Sweep:
            factor = rotating.factor(decomposition, axis, mass)
            return filtering(decomposition.pencils[axis], work, work, factor)

        self._weighted[tiles] = self._loaded * weight
        self._outward_steps += [*filter_along_y, Move(tiles, work, "set")]
        if Axis.Z in decomposition.pencils:
            self._outward_sweeps.append(filter_along(Axis.Z))
        self._sweeps_along_x.append(filter_along(Axis.X))
        self._inward_steps += [Move(tiles, work), *filter_along_y]
        self._summands.append(ComplexExpression.within(tiles) * weight)

    def add_diagonal_part(self, diagonal: Real) -> None:
        """A plain factor at each point, for which the last pass loads the source again."""
        tiles = self._pencils.tiles(2)
        self._inward_steps.append(Move(tiles, self._source))
        self._summands.append(ComplexExpression.within(tiles) * self._tabulated(diagonal))

    def routine(self) -> Routine:
        """The three passes, ready to run."""
        tiles = self._main_tiles
        result = self._summands[0]
        for summand in self._summands[1:]:
            result = result + summand

        load = [Move(tiles, self._source), pointwise(tiles, self._weighted)]
        store = [pointwise(tiles, {tiles: result}), Move(tiles, self._target, "set")]
        outward = Sweep(self._pencils, [*load, *self._outward_steps])
        inward = Sweep(self._pencils, [*self._inward_steps, *store])
        return [
            Pass([outward, *self._outward_sweeps]),
            Pass(self._sweeps_along_x),
            Pass([*self._inward_sweeps, inward]),
        ]

    def _tabulated(self, values: Real) -> Expression:
        """Values [line, point], as a table that the compiled loops can read."""
        pencils = self._pencils
        return tabulated(np.ascontiguousarray(pencils.as_table(values[pencils.rows])))
