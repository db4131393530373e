"""The Fourier transform of the dipolar potential, for g = 1 and dipoles along a unit vector n.

In free space it is (4 pi/3) (3 (n.k)^2/k^2 - 1). On a periodic grid that would let the cloud feel
its images, so the potential is cut off: on a sphere, or on the faces of a box.
"""

import math
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.physics.grid import Grid
from parbec.physics.terms.term import Kernel

# exp(-(s r)^2) is round-off once s r exceeds this.
_NEGLIGIBLE = 6.0
# Gauss-Legendre nodes for each doubling of s.
_NODES = 7
# Stands in for k^2 = 0, by which we would divide.
_TINY_SQUARE = 1e-200


def spherical_kernel(axis: Real, radius: float) -> Kernel:
    """In 3D, cut off at `radius` (Ronen, Bortolotti and Bohn 2006)."""

    def transform(kx: Real, ky: Real, kz: Real) -> Real:
        square = kx**2 + ky**2 + kz**2
        square = np.where(square > 0, square, np.nan)
        angular = 3 * (axis[0] * kx + axis[1] * ky + axis[2] * kz) ** 2 / square - 1
        kr = np.sqrt(square) * radius
        radial = 1 + 3 * (np.cos(kr) - np.sin(kr) / kr) / kr**2
        return np.nan_to_num(4 * np.pi / 3 * angular * radial)  # the limit at k = 0 is 0

    return transform


def sheet_kernel(axis: Real, thickness: float) -> Kernel:
    """In 2D, without a cut-off, for the axial density exp(-z^2/thickness^2)."""
    isotropic = 1 / (3 * math.sqrt(2 * np.pi) * thickness)

    def transform(kx: Real, ky: Real, kz: Real) -> Real:
        return 4 * np.pi * (_square_cosine(axis, thickness, kx, ky) - isotropic)

    return transform


def _square_cosine(axis: Real, thickness: float, kx: Real, ky: Real) -> Real:
    """The integral of (n.k)^2/k^2 exp(-(kz thickness)^2/2) over kz/(2 pi)."""
    from scipy.special import erfcx  # slow to import

    square = np.maximum(kx**2 + ky**2, _TINY_SQUARE)
    q = np.sqrt(square / 2) * thickness
    # How much of k^2 lies in the plane, on average over kz.
    planar_share = math.sqrt(np.pi) * q * erfcx(q)
    in_plane = (axis[0] * kx + axis[1] * ky) ** 2 / square
    mean = axis[2] ** 2 * (1 - planar_share) + in_plane * planar_share
    return mean / (math.sqrt(2 * np.pi) * thickness)


class _Transforms(NamedTuple):
    """Along one axis: the transforms of exp(-s^2 x^2) and of its first two derivatives.

    Each is an array [harmonic, s], and is divided by i for each derivative so that it is real.
    """

    plain: Real
    first: Real
    second: Real

    def along(self, n: float) -> "_Transforms":
        """For the derivative n d/dx."""
        return _Transforms(self.plain, self.first * n, self.second * n**2)

    def at(self, harmonics: np.ndarray) -> "_Transforms":
        return _Transforms(self.plain[harmonics], self.first[harmonics], self.second[harmonics])


class BoxedKernel:
    """Cut off on the faces of a box, at +-`reach`. Call it with the grid's own wavenumbers.

    The potential is -(4 pi/3) delta - (n.grad)^2 (1/r), and 1/r is a sum of Gaussians: the integral
    of (2/sqrt(pi)) exp(-s^2 r^2) over s. Those with a large s are narrow and never reach a face, so
    their sum has a closed form. A wide one is a product of three Gaussians in x, y and z, each of
    which can be cut off and transformed alone. The wide ones are summed by quadrature.

    In space, all of the grid's lengths are `stretch` times as long. `thickness` is 0 in 3D.
    """

    def __init__(
        self, grid: Grid, axis: Real, reach: Real, stretch: Real, thickness: float
    ) -> None:
        self._grid = grid
        self._axis = axis
        self._stretch = stretch
        self._thickness = thickness

        half_sides = reach * stretch
        periods = grid.lengths * stretch
        self._largest_s = _NEGLIGIBLE / half_sides.min()
        s, self._weights = _quadrature(self._largest_s, max(half_sides.max(), thickness))
        tables = []
        for half_side, period, size in zip(half_sides, periods, grid.shape, strict=True):
            tables.append(_cut_gaussians(s, half_side, period, size))
        if thickness:
            tables.append(_axial_means(s, thickness))
        self._tables = [table.along(n) for table, n in zip(tables, axis, strict=True)]

    def __call__(self, kx: Real, ky: Real, kz: Real) -> Real:
        """kx is a row, and ky and kz are columns."""
        bx, by, *rest = self._stretch
        bz = rest[0] if rest else 1
        return self._wide(kx, ky, kz) + self._narrow(kx / bx, ky / by, kz / bz)

    def _narrow(self, kx: Real, ky: Real, kz: Real) -> Real:
        """The delta function, and all Gaussians above the largest s of the quadrature."""
        n = self._axis
        square = np.maximum(kx**2 + (ky**2 + kz**2), _TINY_SQUARE)
        exponent = -square / (4 * self._largest_s**2)
        if self._thickness:
            # The whole sheet, less its wide Gaussians, which look like a thicker sheet.
            thicker = math.sqrt(self._thickness**2 + 0.5 / self._largest_s**2)
            wide = 4 * np.pi * np.exp(exponent) * _square_cosine(n, thicker, kx, ky)
            return sheet_kernel(n, self._thickness)(kx, ky, kz) - wide
        along_axis = (n[0] * kx + (n[1] * ky + n[2] * kz)) ** 2
        return -4 * np.pi * (1 / 3 + along_axis / square * np.expm1(exponent))

    def _wide(self, kx: Real, ky: Real, kz: Real) -> Real:
        """(n.grad)^2 of each product of Gaussians, by the product rule, summed over s."""
        sides = [*self._grid.lengths, 0]  # in 2D there is the one harmonic 0 along z
        x, y, z = (
            table.at(np.rint(k.ravel() * side / (2 * np.pi)).astype(int))
            for table, k, side in zip(self._tables, (kx, ky, kz), sides, strict=False)
        )

        def summed(along_x: Real, across: Real) -> Real:
            return across @ (along_x * self._weights).T

        total = summed(x.plain, y.second * z.plain + 2 * y.first * z.first + y.plain * z.second)
        if self._axis[0]:
            total += summed(x.first, 2 * (y.first * z.plain + y.plain * z.first))
            total += summed(x.second, y.plain * z.plain)
        return total


def _quadrature(largest_s: float, farthest: float) -> tuple[Real, Real]:
    """Nodes s, and weights that include 2/sqrt(pi), on intervals that halve down to 1/farthest."""
    halvings = math.ceil(math.log2(largest_s * farthest))
    ends = np.concatenate([[0], largest_s / 2.0 ** np.arange(halvings, -1, -1)])
    lengths = np.diff(ends)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s = ends[:-1, None] + np.outer(lengths, nodes + 1) / 2
    return s.ravel(), np.outer(lengths, weights).ravel() / math.sqrt(np.pi)


def _cut_gaussians(s: Real, half_side: float, period: float, size: int) -> _Transforms:
    """On the interval +-`half_side`. Negative harmonics come last, so they index from the end."""
    from scipy.special import wofz  # slow to import

    harmonics = np.concatenate([np.arange(size // 2 + 1), np.arange(-(size // 2), 0)])
    k = 2 * np.pi / period * harmonics[:, None]
    at_edge = np.exp(-((s * half_side) ** 2) - 1j * k * half_side)
    tails = (at_edge * wofz(1j * s * half_side - k / (2 * s))).real
    plain = math.sqrt(np.pi) / s * (np.exp(-((k / (2 * s)) ** 2)) - tails)
    # Each derivative is integrated by parts, which leaves the values at the edges.
    first = k * plain + 2 * at_edge.imag
    second = k * first + 4 * s**2 * half_side * at_edge.real
    return _Transforms(plain, first, second)


def _axial_means(s: Real, thickness: float) -> _Transforms:
    """In 2D, the means over the distance of two atoms along z take the place of a transform."""
    mean = (1 + 2 * (s[None] * thickness) ** 2) ** -0.5
    return _Transforms(mean, np.zeros_like(mean), 2 * s**2 * mean**3)
