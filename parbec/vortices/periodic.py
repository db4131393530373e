"""Places and offsets in a periodic box."""

import numpy as np

from parbec.arrays import Integer, Real
from parbec.parallel.process_grid import three_sizes
from parbec.physics.grid import Grid

_ROUND_OFF = 1e-6  # of a grid step


def nearest(offsets: Real, periods: Integer | Real) -> Real:
    """The offsets to the nearest periodic image."""
    return offsets - periods * np.rint(offsets / periods)


def periodic_means(places: Real, groups: Integer, periods: Integer) -> Real:
    """The mean place [group, axis] of each group of `places`, which may lie across the box's edge.

    Seen as points on a circle, a group has a mean direction that knows no edge. That rough mean is
    then corrected by the true mean of the offsets from it.
    """
    counts = np.maximum(np.bincount(groups), 1)
    means = []
    for coordinates, period in zip(places.T, periods, strict=True):
        angles = coordinates * (2 * np.pi / period)
        sines = np.bincount(groups, np.sin(angles))
        cosines = np.bincount(groups, np.cos(angles))
        rough = np.arctan2(sines, cosines) * (period / (2 * np.pi))
        offsets = nearest(coordinates - rough[groups], period)
        means.append(rough + np.bincount(groups, offsets) / counts)
    return np.stack(means, axis=1)


def wrapped(places: Real, grid: Grid) -> Real:
    """Places in grid steps, moved into the box. One just below its lower end stays at that end."""
    inside = (places + _ROUND_OFF) % three_sizes(grid.shape) - _ROUND_OFF
    return np.maximum(inside, 0)


def coordinates_of(places: Real, grid: Grid) -> Real:
    """From places in grid steps along three axes to the grid's own coordinates."""
    lower_ends = np.array(grid.box)[:, 0]
    steps = wrapped(places, grid)[:, : grid.dimensions]
    return lower_ends + steps * grid.spacing
