"""The dipolar interaction: the density convolved with g (1 - 3 cos^2 theta)/r^3."""

import numpy as np

from parbec.arrays import Real
from parbec.kernels.pointwise import add_scaled
from parbec.physics.grid import Grid
from parbec.physics.lines import Lines
from parbec.physics.model import Dipoles
from parbec.physics.terms.term import Density, Term


class Dipolar(Term):
    """The caller fills `convolved` with the density and applies `kernel` to it in place."""

    name = "dipolar"
    degree = 1

    def __init__(self, dipoles: Dipoles, grid: Grid, lines: Lines) -> None:
        self._dipoles = dipoles
        self._cutoff = cutoff_radius(dipoles, grid)
        self.convolved = np.zeros(lines.shape)

    def kernel(self, kx: Real, ky: Real, kz: Real) -> Real:
        """The transform of the kernel for g = 1, cut off so that periodic images do not act."""
        square = kx**2 + ky**2 + kz**2
        square = np.where(square > 0, square, np.nan)
        nx, ny, nz = self._dipoles.axis
        angular = 3 * (nx * kx + ny * ky + nz * kz) ** 2 / square - 1
        kr = np.sqrt(square) * self._cutoff
        radial = 1 + 3 * np.cos(kr) / kr**2 - 3 * np.sin(kr) / kr**3
        return np.nan_to_num(4 * np.pi / 3 * angular * radial)  # the limit at k = 0 is 0

    def set_time(self, t: float) -> None:
        self._strength = self._dipoles.strength(t)

    def add(self, out: Real, component: int, block: slice, density: Density) -> None:
        add_scaled(out, self._strength, self.convolved[block])


def cutoff_radius(dipoles: Dipoles, grid: Grid) -> float:
    return dipoles.cutoff or min(grid.lengths) / 2
