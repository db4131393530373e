"""Means over the cloud, from a measurement's marginals. Each result has one entry for each axis."""

import numpy as np

from parbec.arrays import Real
from parbec.measurement.row import Measurement
from parbec.physics.grid import Grid, axes_of


def position_moments(
    measured: Measurement, grid: Grid, power: int, about: Real, weights: Real | float = 1.0
) -> Real:
    """The mean of (x - about)^power. Each component's atoms count with its weight."""
    moments = []
    for axis in axes_of(grid):
        values = (grid.points(axis) - about[axis]) ** power
        moments.append(_mean(measured.in_space[axis], values, weights))
    return np.array(moments)


def wavenumber_moments(
    measured: Measurement, grid: Grid, power: int, weights: Real | float = 1.0
) -> Real:
    """The mean of k^power, likewise."""
    moments = []
    for axis in axes_of(grid):
        values = grid.wavenumbers(axis) ** power
        moments.append(_mean(measured.in_spectrum[axis], values, weights))
    return np.array(moments)


def _mean(marginals: Real, values: Real, weights: Real | float) -> float:
    by_component = marginals @ values
    return float((by_component * weights).sum() / marginals.sum())
