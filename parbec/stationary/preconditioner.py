"""Cheap approximations to the inverse of H."""

import math
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.expressions.recording import ComplexExpression, Expression, by_line, tabulated
from parbec.operators.fourier import (
    Across,
    filtering,
    frame_velocity,
    square_wavenumber,
    wavenumber,
)
from parbec.operators.potential import Steps
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.grid import Axis
from parbec.stationary.problem import Problem


def energy_scales(problem: Problem, psi: Field) -> tuple[float, float]:
    """Collective. Kinetic plus interaction energy, and the latter: blind to a shift of V."""
    row = problem.measure(psi).observables
    interaction = 2 * abs(row.interaction_energy)
    longest_wave = (2 * np.pi / max(psi.grid.lengths)) ** 2
    return max(longest_wave, row.kinetic_energy + interaction), interaction


def for_conjugate_gradient(problem: Problem, psi: Field) -> "Preconditioner":
    """Collective. Pv^1/2 Pk Pv^1/2, with Pk = 1/(a + k^2/2) and Pv = a/(a + V + beta rho).

    In fast rotation the kinetic and trap energy of a vortex's motion nearly cancel against
    omega Lz, which that product cannot see. A second one, added to it, is built the same way
    from the velocity in the rotating frame and the potential less the centrifugal term.
    """
    shift, interaction = energy_scales(problem, psi)
    omega, energies = problem.potential.equation.omega(0), problem.local_energies(psi)
    soft, rotating = interaction / 2 + abs(omega), None
    if omega and 2 * soft < shift:
        rotating = RotatingFrame(
            omega, soft, np.sqrt(2 / (soft + problem.local_energies(psi, omega)))
        )
    return Preconditioner(problem, shift, np.sqrt(shift / (shift + energies)), rotating)


class RotatingFrame(NamedTuple):
    """W Y^1/2 X Z Y^1/2 W, where each axis has the factor a/(a + (k + omega v)^2/2)."""

    omega: float
    shift: float
    weights: Real

    def factor(self, decomposition: Decomposition, axis: Axis, mass: float) -> Expression:
        velocity, length = wavenumber(decomposition, axis), decomposition.shape[axis]
        if axis != Axis.Z:
            velocity = velocity + by_line(mass * self.omega * frame_velocity(decomposition, axis))
        share = 1 / (1 + velocity**2 / (2 * mass * self.shift))
        return (share**0.5 if axis == Axis.Y else share) / length


class Preconditioner:
    """W (shift + k^2/2)^-1 W for the `weights` W [component, line, point], in three passes.

    In a wall higher than any kinetic energy H is nearly diagonal, and its inverse takes over.
    """

    def __init__(
        self, problem: Problem, shift: float, weights: Real, rotating: RotatingFrame | None = None
    ) -> None:
        self.shift, self._problem, self._rotating = (
            shift,
            problem,
            rotating and rotating._replace(weights=np.zeros(0)),
        )
        decomposition, components = problem.decomposition, len(weights)
        self._source, self._target = ArrayReference.of(components), ArrayReference.of(components)
        self._work = rotating and Field(decomposition, components)
        self._soft = (
            ArrayReference(self._work.values) if self._work else ArrayReference.of(components)
        )
        walls = problem.outside_walls()
        stiff = self._tables(walls * weights)
        soft = self._tables(walls * rotating.weights) if rotating else [None] * components
        diagonal = (
            self._tables(problem.inverse_in_walls(shift))
            if problem.has_walls
            else [None] * components
        )
        self._routine: Routine = []
        for j in range(components):
            self._routine += self._passes(j, stiff[j], soft[j], diagonal[j])

    def _tables(self, values: Real) -> list[Any]:
        home = self._problem.decomposition.y_pencils
        return [tabulated(np.ascontiguousarray(home.as_table(part[home.rows]))) for part in values]

    def _passes(
        self, j: int, stiff: Expression, soft: Expression | None, diagonal: Expression | None
    ) -> Routine:
        decomposition, rotating = self._problem.decomposition, self._rotating
        home, source, target, spare = (
            decomposition.y_pencils,
            self._source[j],
            self._target[j],
            self._soft[j],
        )
        tiles = first, second, third = [home.tiles(number) for number in range(3)]
        a, b, c = map(ComplexExpression.within, tiles)
        points, mass = math.prod(decomposition.shape), float(self._problem.masses[j])
        across = Across.of(
            decomposition.pencils,
            target,
            2 * mass / points / (2 * mass * self.shift + square_wavenumber(decomposition)),
        )

        weighted, result = {first: a * stiff}, a * stiff
        leaving: Steps = [*home.transform.forward(first), Move(first, target, "set")]
        returning: Steps = [Move(first, target), *home.transform.backward(first)]
        along: dict[Axis, list[Sweep]] = {Axis.X: [], Axis.Z: []}
        if rotating:
            along_y = home.transform.filter(second, rotating.factor(decomposition, Axis.Y, mass))
            weighted[second], result = a * soft, result + b * soft
            leaving = [*leaving, *along_y, Move(second, spare, "set")]
            returning = [*returning, Move(second, spare), *along_y]
            for axis in along.keys() & decomposition.pencils:
                factor = rotating.factor(decomposition, axis, mass)
                along[axis] = [filtering(decomposition.pencils[axis], spare, spare, factor)]
        if diagonal is not None:
            returning, result = [*returning, Move(third, source)], result + c * diagonal
        outward = Sweep(home, [Move(first, source), pointwise(first, weighted), *leaving])
        inward = Sweep(
            home, [*returning, pointwise(first, {first: result}), Move(first, target, "set")]
        )
        passes = (
            [outward, *across.forward, *along[Axis.Z]],
            [across.multiply, *along[Axis.X]],
            [*across.backward, inward],
        )
        return list(map(in_one_pass, passes))

    def apply(self, source: Field, target: Field) -> None:
        """Collective."""
        self._source.attach(source.values)
        self._target.attach(target.values)
        run(self._routine)
