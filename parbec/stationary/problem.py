"""The energy to be minimised at fixed norms: its value, gradient and preconditioner."""

import copy
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Real
from parbec.measurement.meter import Meter
from parbec.measurement.observables import Measurement
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.field import Field, local_lines
from parbec.stationary.populations import Constraints, Shares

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
    mu: Real = field(default_factory=lambda: np.zeros(0))  # of each component


class Line(NamedTuple):
    """A direction that leaves the norms unchanged, and the norm of each of its components."""

    direction: Field
    squares: Real

    @property
    def norm(self) -> float:
        return math.sqrt(self.squares.sum())


class Problem:
    """Every method is collective."""

    def __init__(self, potential: Potential, shares: Shares) -> None:
        self.potential, self.decomposition = potential, potential.decomposition
        self._hamiltonian = Hamiltonian(potential)
        self.shares, self.constraints = shares, Constraints(potential.equation, shares)
        self._meter: Meter | None = None
        self._frozen: tuple[Field, float] | None = None
        self.masses = potential.equation.masses
        spacing, lightest = self.decomposition.grid.spacing, float(self.masses.min())
        self.top_kinetic = sum((np.pi / h) ** 2 / (2 * lightest) for h in spacing)
        bare = self.local_energies(Field(self.decomposition, len(self.masses)))
        self.has_walls = bool(total(self.decomposition.comm, bare.max() > _WALL * self.top_kinetic))
        self._bare = bare if self.has_walls else np.zeros(())
        self._deep = self._bare > _DEEP_WALL * self.top_kinetic

    def frozen_along(self, direction: Field) -> "Problem":
        """The same problem, with no movement allowed along `direction`."""
        frozen = copy.copy(self)
        frozen._frozen = direction, math.sqrt(direction.dot(direction))
        return frozen

    def measure(self, psi: Field) -> Measurement:
        self._meter = self._meter or Meter(psi, self.potential)
        self._meter.attach(psi)
        return self._meter.measure(0.0)

    def normalise(self, psi: Field, own_norms: Real | None = None) -> None:
        """`own_norms` are this rank's shares, if they are known."""
        norms = psi.norms() if own_norms is None else total(psi.comm, own_norms)
        factors = self.constraints.factors(norms)
        if not np.abs(norms * (factors - 1)).max() <= _EXACT:
            psi.scale(np.sqrt(factors))

    def evaluate(self, point: Point, own_norms: Real | None = None) -> None:
        """Normalise `point.psi` and fill in the rest."""
        self.normalise(point.psi, own_norms)
        point.doubt = 0.0
        point.energy, overlaps = self._hamiltonian.apply(point.psi, point.gradient)
        point.mu = self.constraints.multipliers(overlaps, point.psi)
        squares, unsettled = point.gradient.add(-point.mu, point.psi), 0.0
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
        overlaps = total(psi.comm, psi.local_dots(direction))
        squares = direction.add(-self.constraints.multipliers(overlaps, psi), psi)
        if self._frozen or self.has_walls:
            self._remove_frozen(direction)
            direction.lines[self._deep] = 0
            squares = direction.local_dots(direction)
        return total(psi.comm, squares)

    def step(self, psi: Field, line: Line, length: float, out: Field) -> Real:
        """Set `out` to psi - length direction, normalised; returns this rank's norms."""
        if not self.constraints.are_norms:
            self.normalise(out, out.combine(1, psi, -length, line.direction))
            return out.local_dots(out)
        stretch = 1 + length**2 * self.constraints.multipliers(line.squares, psi)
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

    def local_energies(self, psi: Field, omega: float = 0.0) -> Real:
        """The potential that `psi` feels, [component, line, point], from its minimum up.

        It includes the centrifugal potential of `omega`.
        """
        x, y, _ = local_lines(self.decomposition).coordinates(slice(None))
        stiffness = omega**2 / 2 * self.masses[:, None, None]
        energies = self.potential.felt_by(psi).lines.real - stiffness * (x**2 + y**2)
        lowest = total(psi.comm, energies.min(axis=(1, 2)), MPI.MIN)
        energies -= lowest[:, None, None]
        return energies
