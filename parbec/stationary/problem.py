"""The energy that is to be minimised, with its gradient and its constraints.

A state of norm 1 is a point on a sphere in the space of all fields. The gradient of the energy
within that sphere is, up to a factor of 2,

    H psi - mu psi,   with mu = <psi, H psi>,

and it vanishes where psi is stationary. Its norm is called the residual. With several
components there are several constraints, and a mu for each component: see populations.py.

Walls need care. Where V is far above any kinetic energy that the grid can hold, psi is almost
zero and weighs too little in the energy for a minimiser to see. Yet V magnifies its errors in
the residual. So the minimisers leave the points deep in a wall alone, and `Problem.evaluate`
solves for them directly, which is easy because H is nearly diagonal there.
"""

import copy
import dataclasses
import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Real
from parbec.measurement.meter import Meter
from parbec.measurement.row import Measurement
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.field import Field, local_lines
from parbec.stationary.populations import Constraints, Shares

# The heights of a wall and of its depths, in units of the largest kinetic energy on the grid.
_WALL = 10
_DEEP_WALL = 1000

# An error of a norm that is not worth a pass over the field.
_NEGLIGIBLE_NORM = 4e-15

# All else has relaxed once a frozen direction accounts for this share of the residual.
_MOSTLY_FROZEN = 0.99


@dataclasses.dataclass
class Iterate:
    """A normalised state, and what is known of the energy there.

    Attributes
    ----------
    gradient
        H psi - mu psi, less its part along any frozen direction.
    residual
        The norm of H psi - mu psi.
    frozen_slope
        The part of the gradient that was taken out, along the frozen direction.
    energy_error
        Zero if H was applied to psi. If the energy and the gradient were only interpolated,
        it is how far the energy may be off.
    mu
        The chemical potential of each component.
    """

    psi: Field
    gradient: Field
    energy: float = np.inf
    residual: float = np.inf
    frozen_slope: float = 0.0
    energy_error: float = 0.0
    mu: Real = dataclasses.field(default_factory=lambda: np.zeros(0))

    @property
    def is_interpolated(self) -> bool:
        return self.energy_error != 0

    @property
    def slopes_only_along_frozen(self) -> bool:
        """Whether the state has relaxed in every direction but the frozen one."""
        return abs(self.frozen_slope) > _MOSTLY_FROZEN * self.residual


class Line(NamedTuple):
    """A direction that keeps the constraints, and the square of each component's length."""

    direction: Field
    squares: Real

    @property
    def norm(self) -> float:
        return math.sqrt(self.squares.sum())


class _FrozenDirection(NamedTuple):
    direction: Field
    length: float


class Problem:
    """The energy of the terms in `potential` at t = 0, for states with these `shares`.

    The constructor and the methods are collective, unless they say otherwise.

    Attributes
    ----------
    top_kinetic
        The largest kinetic energy that the grid can hold.
    has_walls
        Whether the potential rises far above that anywhere.
    """

    def __init__(self, potential: Potential, shares: Shares) -> None:
        self.potential = potential
        self.equation = potential.equation
        self.decomposition = potential.decomposition
        self.masses = self.equation.masses
        self.shares = shares
        self.constraints = Constraints(self.equation, shares)

        self._hamiltonian = Hamiltonian(potential)
        self._meter: Meter | None = None
        self._frozen: _FrozenDirection | None = None

        lightest = float(self.masses.min())
        spacings = self.decomposition.grid.spacing
        self.top_kinetic = sum((np.pi / spacing) ** 2 / (2 * lightest) for spacing in spacings)

        bare = self.local_energies(Field(self.decomposition, self.equation.components))
        has_walls_here = bare.max() > _WALL * self.top_kinetic
        self.has_walls = bool(total(self.decomposition.comm, has_walls_here))
        # Without walls a single zero stands in for the potential, which saves its memory.
        self._walls = bare if self.has_walls else np.zeros(())
        self._is_deep = self._walls > _DEEP_WALL * self.top_kinetic

    def frozen_along(self, direction: Field) -> "Problem":
        """The same problem, but with no movement allowed along `direction`."""
        twin = copy.copy(self)
        twin.freeze(direction)
        return twin

    def freeze(self, direction: Field) -> None:
        """Allow no movement along `direction` from now on."""
        self._frozen = _FrozenDirection(direction, math.sqrt(direction.dot(direction)))

    def measure(self, psi: Field) -> Measurement:
        """All observables of `psi`. This costs more than `evaluate`."""
        if self._meter is None:
            self._meter = Meter(psi, self.potential)
        self._meter.attach(psi)
        return self._meter.measure(0.0)

    def normalise(self, psi: Field, local_norms: Real | None = None) -> None:
        """Scale the components of `psi` so that it meets the constraints.

        `local_norms` is this rank's part of each component's norm. It saves a pass if known.
        """
        norms = psi.norms() if local_norms is None else total(psi.comm, local_norms)
        factors = self.constraints.factors(norms)
        largest_error = np.abs(norms * (factors - 1)).max()
        if largest_error <= _NEGLIGIBLE_NORM:
            return
        psi.scale(np.sqrt(factors))

    def evaluate(self, point: Iterate, local_norms: Real | None = None) -> None:
        """Normalise `point.psi`, apply H to it, and fill in the rest of `point`."""
        psi = point.psi
        self.normalise(psi, local_norms)
        point.energy, overlaps = self._hamiltonian.apply(psi, point.gradient)
        point.energy_error = 0.0
        point.mu = self.constraints.multipliers(overlaps, psi)
        local_squares = self._subtract(point.gradient, point.mu, psi)

        residual_in_walls = 0.0
        if self.has_walls:
            residual_in_walls = self._relax_walls(point)
            local_squares = point.gradient.local_dots(point.gradient)
        point.residual = math.sqrt(total(psi.comm, local_squares).sum()) + residual_in_walls
        point.frozen_slope = self._remove_frozen(point.gradient)

    def settle(self, point: Iterate) -> None:
        """As `evaluate`, for a new state, whose round-off deep in a wall would swamp the energy."""
        if self.has_walls:
            point.psi.lines[self._is_deep] = 0
            self.evaluate(point)
        self.evaluate(point)

    def point_at(self, psi: Field) -> Iterate:
        """The evaluated point of a new state. It takes over `psi`, and normalises it."""
        point = Iterate(psi, psi.zeros_like())
        self.settle(point)
        return point

    def project(self, direction: Field, psi: Field) -> Real:
        """Remove from `direction` all that `psi` may not move along.

        Returns the square of the length that is left in each component.
        """
        overlaps = total(psi.comm, psi.local_dots(direction))
        multipliers = self.constraints.multipliers(overlaps, psi)
        local_squares = self._subtract(direction, multipliers, psi)
        if self._frozen is not None or self.has_walls:
            self._remove_frozen(direction)
            direction.lines[self._is_deep] = 0
            local_squares = direction.local_dots(direction)
        return total(psi.comm, local_squares)

    def step(self, psi: Field, line: Line, length: float, out: Field) -> Real:
        """Set `out` to psi - length * direction, normalised, and return its local norms."""
        if not self.constraints.fix_only_norms:
            local_norms = out.combine(1, psi, -length, line.direction)
            self.normalise(out, local_norms)
            return out.local_dots(out)

        # The direction is at right angles to psi, so Pythagoras gives the new norms in advance.
        growth = 1 + length**2 * self.constraints.multipliers(line.squares, psi)
        scale = growth**-0.5
        return out.combine(scale, psi, -length * scale, line.direction)

    def interpolate(self, start: Iterate, end: Iterate, share: float) -> None:
        """Give `end` the gradient that lies this `share` of the way from `start` to it."""
        local_squares = end.gradient.combine(1 - share, start.gradient, share, end.gradient)
        end.frozen_slope += (1 - share) * (start.frozen_slope - end.frozen_slope)
        end.residual = math.sqrt(total(end.psi.comm, local_squares).sum() + end.frozen_slope**2)

    def local_energies(self, psi: Field, omega: float = 0.0) -> Real:
        """The potential that `psi` feels, as [component, line, point], counted from its minimum.

        It includes the centrifugal potential of a rotation at `omega`.
        """
        x, y, _ = local_lines(self.decomposition).coordinates(slice(None))
        masses = self.masses[:, None, None]
        centrifugal = -(omega**2) / 2 * masses * (x**2 + y**2)
        energies = self.potential.felt_by(psi).lines.real + centrifugal
        lowest = total(psi.comm, energies.min(axis=(1, 2)), MPI.MIN)
        energies -= lowest[:, None, None]
        return energies

    def outside_walls(self) -> Real:
        """Not collective. A weight that is 1 in the open, and falls to 0 within a wall."""
        return 1 / np.hypot(1, self._walls / self.top_kinetic)

    def inverse_in_walls(self, shift: float) -> Real:
        """Not collective. The inverse of the diagonal of H + shift, faded out in the open."""
        mean_kinetic = self.top_kinetic / 3  # the mean of k^2/2 over the grid's wavenumbers
        return (1 - self.outside_walls() ** 2) / (shift + self._walls + mean_kinetic)

    def _subtract(self, vector: Field, multipliers: Real, psi: Field) -> Real:
        """Take these multiples of psi's components out of `vector`; returns its local squares.

        Spin mixing pushes atoms into a component that is to stay empty. No multiple of that
        component can cancel the push, so it is dropped.
        """
        return vector.combine(self.constraints.occupied, vector, -multipliers, psi)

    def _relax_walls(self, point: Iterate) -> float:
        """Solve for psi deep in the walls, and return a bound on the residual that is left there.

        With V alone on the diagonal, a change of -gradient / V cancels the gradient. What that
        leaves is the kinetic energy of the change.
        """
        gradient = point.gradient.lines[self._is_deep]
        change = gradient / self._walls[self._is_deep]
        point.psi.lines[self._is_deep] -= change
        point.gradient.lines[self._is_deep] = 0

        local_sums = [np.vdot(change, gradient).real, np.vdot(change, change).real]
        energy_gain, square_change = point.psi.grid.cell_volume * total(point.psi.comm, local_sums)
        point.energy -= energy_gain
        return self.top_kinetic * math.sqrt(square_change)

    def _remove_frozen(self, vector: Field) -> float:
        """Take out the part of `vector` along the frozen direction, and return its size."""
        if self._frozen is None:
            return 0.0
        part = self._frozen.direction.dot(vector) / self._frozen.length
        vector.add(-part / self._frozen.length, self._frozen.direction)
        return part
