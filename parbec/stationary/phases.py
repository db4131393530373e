"""The phases that compete for the ground state of a gas with several components.

"Phase" has its thermodynamic meaning here: ferromagnetic or polar, plane wave or stripes.
A minimiser seldom gets from one to another, so the search starts from each. Every phase is
written as a sum of plane waves, which will multiply the envelope.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.stationary.populations import Shares, holds_spin_populations

# The lowest band is sampled at no more wavenumbers than this on either side of 0, on each axis.
_MOST_WAVENUMBERS = 20

# The cosines between two wavevectors at which they count as opposite, and as at right angles.
_OPPOSITE = -0.99
_PERPENDICULAR = 0.1

# How many sets of relative angles are tried for each angle that the energy depends on.
_TRIES_PER_ANGLE = 4


class PlaneWave(NamedTuple):
    """spinor * exp(i k.r), where `k` has three entries."""

    k: Real
    spinor: Complex


Phase = list[PlaneWave]


def phases_of(equation: Equation, grid: Grid, shares: Shares) -> list[Phase]:
    """The phases that are worth a trial. A single component, or a plain mixture, has none."""
    if holds_spin_populations(equation, shares):
        spinors = _with_random_angles(shares.populations)
    else:
        spinors = [np.array(spinor, dtype=complex) for spinor in equation.spinor_phases]

    phases = [[PlaneWave(np.zeros(3), spinor / np.linalg.norm(spinor))] for spinor in spinors]
    if equation.velocities:
        phases += _phases_of_lowest_band(equation, grid)
    return phases


def band_reach(equation: Equation) -> Real:
    """For each axis, the wavenumber beyond which the lowest band of a free atom only rises."""
    reach = np.zeros(equation.dimensions)
    for axis, matrix in equation.velocities.items():
        reach[axis] = np.linalg.norm(matrix, 2) * equation.masses.max()
    return reach


def _with_random_angles(populations: Real) -> list[Complex]:
    """Spinors that differ only in the complex angles of their entries.

    With the populations held, those angles are all that is left to choose. Two of them are free
    of cost: the common one, and that of a turn about z.
    """
    angles_that_matter = max(0, int(np.count_nonzero(populations)) - 2)
    random = np.random.default_rng(0)
    spinors = []
    for _ in range(_TRIES_PER_ANGLE * angles_that_matter):
        spinors.append(np.exp(2j * np.pi * random.random(len(populations))))
    return spinors


class _LowestBand:
    """The lowest energy of a free atom under spin-orbit coupling, at the wavevectors `k`."""

    def __init__(self, equation: Equation, grid: Grid) -> None:
        self.k = _wavevectors(equation, grid)
        kinetic = np.multiply.outer((self.k**2).sum(axis=1), np.diag(0.5 / equation.masses))
        hamiltonians = equation.mixing(0) + kinetic
        for axis, matrix in equation.velocities.items():
            hamiltonians += np.multiply.outer(self.k[:, axis], matrix)

        energies, eigenvectors = np.linalg.eigh(hamiltonians)
        self._energies = energies[:, 0]
        self._spinors = eigenvectors[:, :, 0]

    def lowest(self, is_allowed: NDArray[np.bool_]) -> list[PlaneWave]:
        """A list of the lowest wave among the allowed wavevectors. It is empty if none is."""
        allowed = np.flatnonzero(is_allowed)
        if len(allowed) == 0:
            return []
        best = allowed[np.argsort(self._energies[allowed])[0]]
        return [PlaneWave(self.k[best], self._spinors[best])]


def _wavevectors(equation: Equation, grid: Grid) -> Real:
    """Rows (kx, ky, kz) that fit the periodic box, and cover the minima of the lowest band."""
    along_axes = [np.zeros(1), np.zeros(1), np.zeros(1)]
    for axis, reach in enumerate(band_reach(equation)):
        fundamental = 2 * np.pi / grid.lengths[axis]
        samples = np.linspace(-reach, reach, 2 * _MOST_WAVENUMBERS + 1)
        along_axes[axis] = np.unique(np.rint(samples / fundamental)) * fundamental
    return np.stack(np.meshgrid(*along_axes), axis=-1).reshape(-1, 3)


def _phases_of_lowest_band(equation: Equation, grid: Grid) -> list[Phase]:
    """A plane wave at the band's minimum, one on the other side, a lattice, and stripes."""
    band = _LowestBand(equation, grid)
    minimum = band.lowest(np.ones(len(band.k), dtype=bool))
    k_minimum = minimum[0].k

    sizes = np.linalg.norm(band.k, axis=1) * np.linalg.norm(k_minimum)
    cosines = band.k @ k_minimum / np.where(sizes > 0, sizes, 1)
    opposite = band.lowest(cosines < _OPPOSITE)
    is_nonzero = band.k.any(axis=1)
    sideways = band.lowest(is_nonzero & (np.abs(cosines) < _PERPENDICULAR))

    phases = [minimum]
    if opposite:
        phases.append(opposite)
    if sideways:
        other_side = band.lowest((band.k == -sideways[0].k).all(axis=1))
        phases.append(minimum + opposite + sideways + other_side)
    if opposite:
        phases.append(minimum + opposite)
    return phases
