"""How far a state reaches in space and in wavenumber, from its measured marginals."""

import numpy as np

from parbec.arrays import Real
from parbec.measurement.observables import Measurement
from parbec.physics.grid import Grid

OUTER_BAND = 0.85  # of the largest wavenumber
_THIN_TAIL = 1e-3  # of the norm


def extent(measured: Measurement, grid: Grid, axis: int, tail: float) -> tuple[float, float]:
    """The interval that holds all but the fraction `tail` of the norm on either side."""
    share = measured.in_space[axis].sum(axis=0)
    share = share / share.sum()
    inside = grid.points(axis)[(np.cumsum(share) > tail) & (np.cumsum(share[::-1])[::-1] > tail)]
    return float(inside[0]), float(inside[-1])


def bulk(measured: Measurement, grid: Grid) -> Real:
    """The cloud's width along each axis, without tails so thin that pairs of them hardly count."""
    ends = [extent(measured, grid, axis, _THIN_TAIL) for axis in range(grid.dimensions)]
    return np.diff(ends).ravel()


def bandwidth(measured: Measurement, grid: Grid, axis: int, tail: float) -> float:
    """The wavenumber beyond which lies at most the fraction `tail` of the norm."""
    k = np.abs(grid.wavenumbers(axis))
    order = np.argsort(-k)
    beyond = np.cumsum(measured.in_spectrum[axis].sum(axis=0)[order])
    return float(k[order][beyond > tail * beyond[-1]][0])


def edge_density(measured: Measurement, axis: int) -> float:
    """The density on the faces of the box, relative to that on the fullest plane."""
    planes = measured.in_space[axis].sum(axis=0)
    return float(max(planes[0], planes[-1]) / planes.max()) if planes.any() else 0.0


def spectral_tail(measured: Measurement, grid: Grid, axis: int) -> float:
    """The fraction of the norm in the shortest waves that the grid can hold."""
    k, power = np.abs(grid.wavenumbers(axis)), measured.in_spectrum[axis].sum(axis=0)
    return float(power[k >= OUTER_BAND * k.max()].sum() / power.sum()) if power.any() else 0.0


def fills(measured: Measurement, axis: int) -> bool:
    return is_spread(measured.in_space[axis].sum(axis=0))


def is_spread(planes: Real) -> bool:
    """Whether the gas is spread over the whole axis: no quarter of it is nearly empty."""
    quarter = max(1, len(planes) // 4)
    sums = np.cumsum(np.concatenate([[0], planes, planes[:quarter]]))
    return bool((sums[quarter:] - sums[:-quarter]).min() > 0.2 * quarter * planes.mean())
