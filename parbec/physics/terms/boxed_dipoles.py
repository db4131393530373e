"""The dipolar kernel, cut off on the faces of a box, for a box of any proportions.

The kernel is -4 pi/3 delta - (n.grad)^2 (1/r), and 1/r is the integral of 2/sqrt(pi) exp(-s^2 r^2)
over s. The narrow Gaussians never reach a face. Each wide one is a product of three transforms.
"""

import math
from collections.abc import Callable

import numpy as np

from parbec.arrays import Real
from parbec.physics.grid import Grid

_NEGLIGIBLE = 6.0  # s r, at which a Gaussian is round-off
_NODES = 7  # for each doubling of s


def boxed_kernel(
    grid: Grid, axis: Real, reach: Real, stretch: Real
) -> Callable[[Real, Real, Real], Real]:
    """Of the grid's own wavenumbers, with the faces at +-`reach`. In space, all of the grid's
    lengths are `stretch` times as long.
    """
    halves, periods = reach * stretch, grid.lengths * stretch
    widest = _NEGLIGIBLE / halves.min()
    ends = [0, *(widest / 2.0 ** np.arange(math.ceil(math.log2(widest * halves.max())), -1, -1))]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s = (np.outer(np.diff(ends), nodes + 1) / 2 + np.array(ends[:-1])[:, None]).ravel()
    weights = np.outer(np.diff(ends), weights).ravel() / math.sqrt(np.pi)
    tables = [_transforms(s, *sides) for sides in zip(halves, periods, grid.shape, strict=True)]
    tables = [
        table * n ** np.arange(3)[:, None, None] for table, n in zip(tables, axis, strict=True)
    ]

    def transform(*wavenumbers: Real) -> Real:
        harmonics = (
            np.rint(k * side / (2 * np.pi)).astype(int)
            for k, side in zip(wavenumbers, grid.lengths, strict=True)
        )
        (x, x1, x2), (y, y1, y2), (z, z1, z2) = (
            table[:, n] for table, n in zip(tables, harmonics, strict=True)
        )
        pairs = [(x, y2 * z + 2 * y1 * z1 + y * z2)]
        if axis[0]:
            pairs += [(x1, 2 * (y1 * z + y * z1)), (x2, y * z)]
        wide = sum(across[:, 0] @ (along_x[0] * weights).T for along_x, across in pairs)
        kx, ky, kz = (k / b for k, b in zip(wavenumbers, stretch, strict=True))
        square = np.maximum(kx**2 + (ky**2 + kz**2), 1e-200)
        along = (axis[0] * kx + (axis[1] * ky + axis[2] * kz)) ** 2
        return wide - 4 * np.pi * (1 / 3 + along / square * np.expm1(-square / (4 * widest**2)))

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
