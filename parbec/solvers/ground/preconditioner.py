"""Cheap approximations to the inverse of H."""

import numpy as np

from parbec.analysis.observables import measure
from parbec.arrays import Real
from parbec.kernels.pointwise import multiply_real
from parbec.operators.fourier import Multiplier
from parbec.operators.hamiltonian import frame_velocity
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import Axis
from parbec.solvers.ground.problem import Problem


def energy_scales(problem: Problem, psi: Field) -> tuple[float, float]:
    """Collective. Kinetic plus interaction energy, and the latter: blind to a shift of V."""
    row = measure(psi, problem.potential, 0.0).observables
    interaction = 2 * abs(row.interaction_energy)
    longest_wave = (2 * np.pi / max(psi.grid.lengths)) ** 2
    return max(longest_wave, row.kinetic_energy + interaction), interaction


def inverse_kinetic(decomposition: Decomposition, shift: float) -> Multiplier:
    return Multiplier(decomposition, lambda kx, ky, kz: 1 / (shift + (kx**2 + ky**2 + kz**2) / 2))


class Preconditioner:
    """Pv^1/2 Pk Pv^1/2, with Pk = 1/(a + k^2/2) and Pv = a/(a + V + beta rho). Collective.

    In fast rotation the kinetic and trap energy of a vortex's motion nearly cancel against
    omega Lz, which that product cannot see. A second one, added to it, is built the same way
    from the velocity in the rotating frame and the potential less the centrifugal term.

    In a wall higher than any kinetic energy H is nearly diagonal, and its inverse takes over.
    """

    def __init__(self, problem: Problem, psi: Field) -> None:
        self.shift, interaction = energy_scales(problem, psi)
        self._kinetic = inverse_kinetic(problem.decomposition, self.shift)
        energies, top = problem.local_energies(psi), problem.top_kinetic
        outside_walls = problem.outside_walls()
        self._weights = outside_walls * np.sqrt(self.shift / (self.shift + energies))
        self._diagonal = None
        if problem.has_walls:
            self._diagonal = (1 - outside_walls**2) / (self.shift + energies + top / 3)
        omega = problem.potential.equation.omega(0)
        soft = interaction / 2 + abs(omega)
        self._rotating = None
        if omega and 2 * soft < self.shift:
            weights = outside_walls / np.sqrt(soft + problem.local_energies(psi, omega))
            self._rotating = _RotatingFrame(psi, weights, omega, soft)

    def apply(self, vector: Field) -> None:
        soft_part = self._rotating.applied_to(vector) if self._rotating else None
        in_walls = None if self._diagonal is None else self._diagonal * vector.lines
        for array, lines, weights in zip(vector.values, vector.lines, self._weights, strict=True):
            multiply_real(lines, weights)
            self._kinetic.apply(array)
            multiply_real(lines, weights)
        if in_walls is not None:
            vector.lines += in_walls
        if soft_part:
            vector.add(2.0, soft_part)


class _RotatingFrame:
    """W Y^1/2 X Z Y^1/2 W, where each axis has the factor a/(a + (k + omega v)^2/2)."""

    def __init__(self, psi: Field, weights: Real, omega: float, shift: float) -> None:
        decomposition = psi.decomposition
        self._work, self._weights = psi.zeros_like(), weights
        tables: dict[Axis, Real] = {}
        for axis in decomposition.axes:
            k = psi.grid.wavenumbers(axis)
            velocity = k + omega * frame_velocity(decomposition, axis)[:, None]
            power = 0.5 if axis == Axis.Y else 1.0
            tables[axis] = (shift / (shift + velocity**2 / 2)) ** power / len(k)
        order = [Axis.Y, *(axis for axis in tables if axis != Axis.Y), Axis.Y]
        self._passes = [(decomposition.pencils[axis], tables[axis]) for axis in order]

    def applied_to(self, vector: Field) -> Field:
        work = self._work
        work.values[...] = vector.values
        for array, rows, weights in zip(work.values, work.lines, self._weights, strict=True):
            multiply_real(rows, weights)
            for pencils, table in self._passes:
                for lines, values, transform in pencils.sweep(array):
                    multiply_real(transform.forward(values), table[lines])
                    transform.backward(values)
            multiply_real(rows, weights)
        return work
