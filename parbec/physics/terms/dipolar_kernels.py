"""The dipolar kernel's transform, for g = 1 and a unit vector `axis`.

The kernel is -4 pi/3 delta - (n.grad)^2 (1/r). To cut it off on the faces of a box, 1/r is written
as the integral of 2/sqrt(pi) exp(-s^2 r^2) over s. The narrow Gaussians never reach a face. Each
wide one is a product of three transforms.
"""

import math

import numpy as np

from parbec.arrays import Real
from parbec.physics.grid import Grid
from parbec.physics.terms.term import Kernel

_NEGLIGIBLE = 6.0  # s r, at which a Gaussian is round-off
_NODES = 7  # for each doubling of s


def spherical_kernel(axis: Real, radius: float) -> Kernel:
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
    contact = 1 / (3 * math.sqrt(2 * np.pi) * thickness)
    return lambda kx, ky, kz: 4 * np.pi * (_square_cosine(axis, thickness, kx, ky) - contact)


def _square_cosine(axis: Real, thickness: float, kx: Real, ky: Real) -> Real:
    """The integral of (n.k)^2/k^2 exp(-(kz thickness)^2/2) over kz/(2 pi)."""
    from scipy.special import erfcx

    square = np.maximum(kx**2 + ky**2, 1e-200)
    q = np.sqrt(square / 2) * thickness
    planar, share = (axis[0] * kx + axis[1] * ky) ** 2 / square, math.sqrt(np.pi) * q * erfcx(q)
    return (axis[2] ** 2 * (1 - share) + planar * share) / (math.sqrt(2 * np.pi) * thickness)


def boxed_kernel(grid: Grid, axis: Real, reach: Real, stretch: Real, thickness: float) -> Kernel:
    """Of the grid's own wavenumbers, with the faces at +-`reach`. In space, all of the grid's
    lengths are `stretch` times as long. `thickness` is for 2D.
    """
    halves, periods = reach * stretch, grid.lengths * stretch
    widest, farthest = _NEGLIGIBLE / halves.min(), max(halves.max(), thickness)
    ends = [0, *(widest / 2.0 ** np.arange(math.ceil(math.log2(widest * farthest)), -1, -1))]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s = (np.outer(np.diff(ends), nodes + 1) / 2 + np.array(ends[:-1])[:, None]).ravel()
    weights = np.outer(np.diff(ends), weights).ravel() / math.sqrt(np.pi)
    tables = [_transforms(s, *sides) for sides in zip(halves, periods, grid.shape, strict=True)]
    if thickness:  # averaged over the distance of two atoms along z
        mean = (1 + 2 * (s * thickness) ** 2) ** -0.5
        tables.append(np.array([mean, 0 * s, 2 * s**2 * mean**3])[:, None])
    tables = [
        table * n ** np.arange(3)[:, None, None] for table, n in zip(tables, axis, strict=True)
    ]

    def narrow(kx: Real, ky: Real, kz: Real) -> Real:
        square = np.maximum(kx**2 + (ky**2 + kz**2), 1e-200)
        if thickness:
            blurred = _square_cosine(axis, math.sqrt(thickness**2 + 0.5 / widest**2), kx, ky)
            wide = 4 * np.pi * np.exp(-square / (4 * widest**2)) * blurred
            return sheet_kernel(axis, thickness)(kx, ky, kz) - wide
        along = (axis[0] * kx + (axis[1] * ky + axis[2] * kz)) ** 2
        return -4 * np.pi * (1 / 3 + along / square * np.expm1(-square / (4 * widest**2)))

    def transform(*wavenumbers: Real) -> Real:
        harmonics = (
            np.rint(k * side / (2 * np.pi)).astype(int)
            for k, side in zip(wavenumbers, (*grid.lengths, 0), strict=False)
        )
        (x, x1, x2), (y, y1, y2), (z, z1, z2) = (
            table[:, n] for table, n in zip(tables, harmonics, strict=True)
        )
        pairs = [(x, y2 * z + 2 * y1 * z1 + y * z2)]
        if axis[0]:
            pairs += [(x1, 2 * (y1 * z + y * z1)), (x2, y * z)]
        wide = sum(across[:, 0] @ (along_x[0] * weights).T for along_x, across in pairs)
        return wide + narrow(*(k / b for k, b in zip(wavenumbers, (*stretch, 1), strict=False)))

    return transform


def _transforms(s: Real, half: float, period: float, size: int) -> Real:
    """[order, harmonic, s]: of exp(-s^2 x^2) and its derivatives on +-half, over i^order."""
    from scipy.special import wofz

    k = 2 * np.pi / period * np.r_[: size // 2 + 1, -(size // 2) : 0][:, None]
    edge = np.exp(-((s * half) ** 2) - 1j * k * half)
    tails = (edge * wofz(1j * s * half - k / (2 * s))).real
    plain = math.sqrt(np.pi) / s * (np.exp(-((k / (2 * s)) ** 2)) - tails)
    first = k * plain + 2 * edge.imag
    return np.array([plain, first, k * first + 4 * s**2 * half * edge.real])
