"""The phases that compete for a ground state: spinors, plane waves and stripes."""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.physics.grid import Grid
from parbec.physics.model import Equation

_MOST_WAVES = 20  # on either side of zero, along each axis


class PlaneWave(NamedTuple):
    k: Real
    spinor: Complex


Phase = list[PlaneWave]  # their sum


def phases_of(equation: Equation, grid: Grid) -> list[Phase]:
    spinors = (np.array(spinor, complex) for spinor in equation.spinor_phases)
    uniform = [[PlaneWave(np.zeros(3), spinor / np.linalg.norm(spinor))] for spinor in spinors]
    return uniform + (_of_lowest_band(equation, grid) if equation.velocities else [])


def band_reach(equation: Equation) -> Real:
    """For each axis, the wavenumber beyond which the lowest band only rises."""
    reach = np.zeros(equation.dimensions)
    for axis, matrix in equation.velocities.items():
        reach[axis] = np.linalg.norm(matrix, 2) * equation.masses.max()
    return reach


def _of_lowest_band(equation: Equation, grid: Grid) -> list[Phase]:
    """Its minimum, that on the other side, and those at right angles: alone and together."""
    axes = []
    for reach, side in zip(band_reach(equation), grid.lengths, strict=True):
        harmonics = np.rint(np.linspace(-reach, reach, 2 * _MOST_WAVES + 1) * side / (2 * np.pi))
        axes.append(np.unique(harmonics) * 2 * np.pi / side)
    k = np.stack(np.meshgrid(*[*axes, [0.0], [0.0]][:3]), axis=-1).reshape(-1, 3)
    matrices = equation.mixing(0) + np.multiply.outer(
        (k**2).sum(axis=1), np.diag(0.5 / equation.masses)
    )
    for axis, matrix in equation.velocities.items():
        matrices += np.multiply.outer(k[:, axis], matrix)
    energies, spinors = np.linalg.eigh(matrices)

    def lowest(allowed: np.ndarray) -> Phase:
        places = np.flatnonzero(allowed)
        return [
            PlaneWave(k[n], spinors[n, :, 0]) for n in places[np.argsort(energies[places, 0])[:1]]
        ]

    (first,) = lowest(np.ones(len(k)))
    cosines = k @ first.k / (np.linalg.norm(k, axis=1) * np.linalg.norm(first.k) + 1e-100)
    opposite, beside = lowest(cosines < -0.99), lowest((np.abs(cosines) < 0.1) & k.any(axis=1))
    beside += [wave for other in beside for wave in lowest(~(k + other.k).any(axis=1))]
    crossed = [first, *opposite, *beside] if beside else []
    return list(filter(None, ([first], opposite, crossed, opposite and [first, *opposite])))
