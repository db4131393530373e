"""The energy to be minimised at fixed norms: its value, gradient and preconditioner."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Real
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.field import Field, local_lines

_WALL, _DEEP_WALL = 10, 1000  # times the largest kinetic energy on the grid
_EXACT = 4e-15  # a norm that is not worth a pass over the field


@dataclass
class Point:
    """A normalised state with its `gradient` H psi - mu psi, whose norm is the `residual`."""

    psi: Field
    gradient: Field
    energy: float = np.inf
    residual: float = np.inf
    frozen_slope: float = 0.0  # the part of the gradient that was taken out, along a frozen line
    doubt: float = 0.0  # about the energy, if this point was interpolated


class Line(NamedTuple):
    """A direction that leaves the norms unchanged, and the norm of each of its components."""

    direction: Field
    squares: Real

    @property
    def norm(self) -> float:
        return math.sqrt(self.squares.sum())


class Problem:
    """Every method is collective. Components joined by mixing share one norm and one mu."""

    def __init__(self, potential: Potential, populations: Real) -> None:
        self.potential, self.decomposition = potential, potential.decomposition
        self._hamiltonian = Hamiltonian(potential)
        self._groups = potential.equation.conserved_groups
        self.populations = populations
        self._frozen: tuple[Field, float] | None = None
        self._norms = self._groups @ populations
        self._inverse_norms = (self._norms > 0) / np.where(self._norms > 0, self._norms, 1)
        self.top_kinetic = sum((np.pi / h) ** 2 / 2 for h in self.decomposition.grid.spacing)
        bare = self.local_energies(Field(self.decomposition, len(populations)))
        self.has_walls = bool(total(self.decomposition.comm, bare.max() > _WALL * self.top_kinetic))
        self._bare = bare if self.has_walls else np.zeros(())
        self._deep = self._bare > _DEEP_WALL * self.top_kinetic

    def frozen_along(self, direction: Field) -> "Problem":
        """The same problem, with no movement allowed along `direction`."""
        frozen = copy.copy(self)
        frozen._frozen = direction, math.sqrt(direction.dot(direction))
        return frozen

    def normalise(self, psi: Field, own_norms: Real | None = None) -> None:
        """`own_norms` are this rank's shares, if they are known."""
        norms = self._groups @ (psi.norms() if own_norms is None else total(psi.comm, own_norms))
        if np.abs(norms - self._norms).max() > _EXACT or not np.isfinite(norms).all():
            psi.scale(np.sqrt(self._norms / np.where(norms > 0, norms, 1)))

    def evaluate(self, point: Point, own_norms: Real | None = None) -> None:
        """Normalise `point.psi` and fill in the rest."""
        self.normalise(point.psi, own_norms)
        point.doubt = 0.0
        point.energy, overlaps = self._hamiltonian.apply(point.psi, point.gradient)
        squares, unsettled = self._remove(point.gradient, point.psi, overlaps), 0.0
        if self.has_walls:
            unsettled, squares = self._relax_walls(point), point.gradient.local_dots(point.gradient)
        point.residual = math.sqrt(total(point.psi.comm, squares).sum()) + unsettled
        point.frozen_slope = self._remove_frozen(point.gradient)

    def _relax_walls(self, point: Point) -> float:
        """Solve for the values deep in a wall, and return a bound on the residual that remains.

        They weigh too little in the energy for a minimiser to see, yet V magnifies their errors.
        """
        force = point.gradient.lines[self._deep]
        change = force / self._bare[self._deep]
        point.psi.lines[self._deep] -= change
        point.gradient.lines[self._deep] = 0
        sums = [np.vdot(change, force).real, np.vdot(change, change).real]
        gain, square = point.psi.grid.cell_volume * total(point.psi.comm, sums)
        point.energy -= gain
        return self.top_kinetic * math.sqrt(square)

    def settle(self, point: Point) -> None:
        """As `evaluate`, for a new state, whose round-off deep in a wall would swamp the energy."""
        if self.has_walls:
            point.psi.lines[self._deep] = 0
            self.evaluate(point)
        self.evaluate(point)

    def project(self, direction: Field, psi: Field) -> Real:
        """Remove the part of `direction` that would change a norm; returns the norms left."""
        squares = self._remove(direction, psi, total(psi.comm, psi.local_dots(direction)))
        if self._frozen or self.has_walls:
            self._remove_frozen(direction)
            direction.lines[self._deep] = 0
            squares = direction.local_dots(direction)
        return total(psi.comm, squares)

    def step(self, psi: Field, line: Line, length: float, out: Field) -> Real:
        """Set `out` to psi - length direction, normalised; returns this rank's norms."""
        stretch = 1 + length**2 * (self._groups @ line.squares) * self._inverse_norms
        return out.combine(stretch**-0.5, psi, -length * stretch**-0.5, line.direction)

    def interpolate(self, start: Point, end: Point, share: float) -> None:
        """Give `end` the gradient that lies this share of the way from `start` to it."""
        squares = end.gradient.combine(1 - share, start.gradient, share, end.gradient)
        end.frozen_slope += (1 - share) * (start.frozen_slope - end.frozen_slope)
        end.residual = math.sqrt(total(end.psi.comm, squares).sum() + end.frozen_slope**2)

    def outside_walls(self) -> Real:
        """A weight that falls from 1 where the bare potential passes the largest kinetic energy."""
        return 1 / np.hypot(1, self._bare / self.top_kinetic)

    def inverse_in_walls(self, shift: float) -> Real:
        """That of H's diagonal, weighted by what `outside_walls` leaves."""
        return (1 - self.outside_walls() ** 2) / (shift + self._bare + self.top_kinetic / 3)

    def _remove_frozen(self, vector: Field) -> float:
        if self._frozen is None:
            return 0.0
        direction, length = self._frozen
        part = direction.dot(vector) / length
        vector.add(-part / length, direction)
        return part

    def _remove(self, vector: Field, psi: Field, overlaps: Real) -> Real:
        return vector.add(-(self._groups @ overlaps) * self._inverse_norms, psi)

    def local_energies(self, psi: Field, omega: float = 0.0) -> Real:
        """The potential that `psi` feels, [component, line, point], from its minimum up.

        It includes the centrifugal potential of `omega`.
        """
        x, y, _ = local_lines(self.decomposition).coordinates(slice(None))
        energies = self.potential.felt_by(psi).lines.real - omega**2 / 2 * (x**2 + y**2)
        lowest = total(psi.comm, energies.min(axis=(1, 2)), MPI.MIN)
        energies -= lowest[:, None, None]
        return energies
