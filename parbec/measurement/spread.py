"""How far a state reaches in space and in wavenumber, from its measured marginals.

The marginal along an axis is the norm on each plane across that axis. Every rank has all of them
after a measurement, so nothing here is collective.
"""

import functools

import numpy as np

from parbec.arrays import Real
from parbec.measurement.row import Measurement
from parbec.physics.grid import Grid

OUTER_BAND = 0.85  # of the largest wavenumber; the "shortest waves" lie beyond it
_THIN_TAIL = 1e-3  # of the norm
_NEARLY_EMPTY = 0.2  # of the mean density


def marginal(measured: Measurement, axis: int) -> Real:
    """The norm on each plane across `axis`, of all components together."""
    return measured.in_space[axis].sum(axis=0)


def extent(measured: Measurement, grid: Grid, axis: int, tail: float) -> tuple[float, float]:
    """The interval that holds all but the fraction `tail` of the norm on either side."""
    planes = marginal(measured, axis)
    shares = planes / planes.sum()
    share_below = np.cumsum(shares)
    share_above = np.cumsum(shares[::-1])[::-1]
    inside = grid.points(axis)[(share_below > tail) & (share_above > tail)]
    return float(inside[0]), float(inside[-1])


def bulk(measured: Measurement, grid: Grid) -> Real:
    """The cloud's width along each axis, without tails so thin that pairs of them hardly count."""
    widths = np.zeros(grid.dimensions)
    for axis in range(grid.dimensions):
        if marginal(measured, axis).any():
            lower, upper = extent(measured, grid, axis, _THIN_TAIL)
            widths[axis] = upper - lower
    return widths


def bandwidth(measured: Measurement, grid: Grid, axis: int, tail: float) -> float:
    """The wavenumber beyond which lies at most the fraction `tail` of the norm."""
    k = np.abs(grid.wavenumbers(axis))
    power = measured.in_spectrum[axis].sum(axis=0)
    largest_first = np.argsort(-k)
    power_beyond = np.cumsum(power[largest_first])
    occupied = k[largest_first][power_beyond > tail * power_beyond[-1]]
    return float(occupied[0])


def edge_density(measured: Measurement, axis: int) -> float:
    """The density on the faces of the box, relative to that on the fullest plane."""
    planes = marginal(measured, axis)
    fullest = planes.max()
    if not fullest:
        return 0.0
    return float(max(planes[0], planes[-1]) / fullest)


def spectral_tail(measured: Measurement, grid: Grid, axis: int) -> float:
    """The fraction of the norm in the shortest waves that the grid can hold."""
    power = measured.in_spectrum[axis]
    norm = power.sum()
    if not norm:
        return 0.0
    return float(power[:, _shortest_waves(grid, axis)].sum() / norm)


@functools.lru_cache(16)
def _shortest_waves(grid: Grid, axis: int) -> slice:
    """In the order of an FFT they lie together, in the middle."""
    k = np.abs(grid.wavenumbers(axis))
    indices = np.flatnonzero(k >= OUTER_BAND * k.max())
    return slice(indices[0], indices[-1] + 1)


def fills(measured: Measurement, axis: int) -> bool:
    """Whether the gas is spread over the whole axis."""
    return is_spread(marginal(measured, axis))


def is_spread(planes: Real) -> bool:
    """Whether no quarter of a marginal is nearly empty, wherever that quarter begins."""
    quarter = max(1, len(planes) // 4)
    # The axis is periodic, so a quarter may run over its end and on from its start.
    wrapped = np.concatenate([[0], planes, planes[:quarter]])
    running_sum = np.cumsum(wrapped)
    quarter_means = (running_sum[quarter:] - running_sum[:-quarter]) / quarter
    return bool(quarter_means.min() > _NEARLY_EMPTY * planes.mean())
