"""The energy to be minimised at fixed norms: its value, gradient and preconditioner."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parbec.arrays import Real
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.field import Field


@dataclass
class Point:
    """A normalised state with its `gradient` H psi - mu psi, whose norm is the `residual`."""

    psi: Field
    gradient: Field
    energy: float = np.inf
    residual: float = np.inf
    frozen_slope: float = 0.0  # the part of the gradient that was taken out, along a frozen line


class Problem:
    """Every method is collective. Components joined by coupling share one norm and one mu."""

    def __init__(self, potential: Potential, populations: Real) -> None:
        self.potential, self.decomposition = potential, potential.decomposition
        self._hamiltonian = Hamiltonian(potential)
        self._groups = potential.equation.conserved_groups
        self.populations = populations
        self._frozen: tuple[Field, float] | None = None
        self._norms = self._groups @ populations
        self._inverse_norms = (self._norms > 0) / np.where(self._norms > 0, self._norms, 1)

    def frozen_along(self, direction: Field) -> "Problem":
        """The same problem, with no movement allowed along `direction`."""
        frozen = copy.copy(self)
        frozen._frozen = direction, math.sqrt(direction.dot(direction))
        return frozen

    def normalise(self, psi: Field) -> None:
        norms = self._groups @ psi.norms()
        psi.scale(np.sqrt(self._norms / np.where(norms > 0, norms, 1)))

    def evaluate(self, point: Point) -> None:
        """Normalise `point.psi` and fill in the rest."""
        self.normalise(point.psi)
        point.energy, overlaps = self._hamiltonian.apply(point.psi, point.gradient)
        self._remove(point.gradient, point.psi, overlaps)
        point.residual = float(np.sqrt(point.gradient.dot(point.gradient)))
        point.frozen_slope = self._remove_frozen(point.gradient)

    def project(self, direction: Field, psi: Field) -> None:
        """Remove the part of `direction` that would change a norm."""
        self._remove(direction, psi, total(psi.comm, psi.local_dots(direction)))
        self._remove_frozen(direction)

    def _remove_frozen(self, vector: Field) -> float:
        if self._frozen is None:
            return 0.0
        direction, length = self._frozen
        part = direction.dot(vector) / length
        vector.add(-part / length, direction)
        return part

    def _remove(self, vector: Field, psi: Field, overlaps: Real) -> None:
        vector.add(-(self._groups @ overlaps) * self._inverse_norms, psi)

    def local_energies(self, psi: Field, omega: float = 0.0) -> Real:
        """The potential that `psi` feels, [component, line, point], from its minimum up.

        It includes the centrifugal potential of `omega`.
        """
        energies = np.empty(psi.lines.shape)
        self.potential.prepare(psi)
        for block in self.potential.lines.blocks:
            density = self.potential.density(psi, block)
            for j in range(psi.components):
                energies[j, block] = self.potential.evaluate(j, block, density)
            x, y, _ = self.potential.lines.coordinates(block)
            energies[:, block] -= omega**2 * (x**2 + y**2) / 2
        lowest = total(psi.comm, energies.min(axis=(1, 2)), MPI.MIN)
        energies -= lowest[:, None, None]
        return energies
