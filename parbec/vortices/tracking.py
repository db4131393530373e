"""Follows the vortices of a 2D run from one snapshot to the next."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from parbec.arrays import Real
from parbec.physics.grid import Grid
from parbec.vortices.holes import nearest

_LEAST_REACH = 3  # cells


class Sighting(NamedTuple):
    t: float
    vortices: Real  # rows of x, y and charge
    top_speed: float  # that a vortex may have had since the last one


class Tracks(NamedTuple):
    rows: Real  # of t, track, x, y and charge
    doubtful: list[float]  # the times at which neighbours may have been taken for each other


def tracks_of(sightings: Iterable[Sighting], grid: Grid) -> Tracks:
    """Joins vortices of equal charge so that, in all, they stray least from their last velocities.

    One that finds no partner within reach has been born, or has gone.
    """
    lengths = np.array(grid.lengths)
    rows, doubtful, count = [np.zeros((0, 5))], [], 0
    before, velocities = rows[0], np.zeros((0, 2))
    for t, vortices, top_speed in sightings:
        now = np.column_stack([np.full(len(vortices), t), np.full(len(vortices), -1), vortices])
        moved = np.zeros((len(now), 2))
        if len(before) and len(now):
            elapsed = t - before[0, 0]
            reach = top_speed * abs(elapsed) + _LEAST_REACH * max(grid.spacing)
            steps = nearest(now[None, :, 2:4] - before[:, None, 2:4], lengths)
            strays = (nearest(steps - velocities[:, None] * elapsed, lengths) ** 2).sum(axis=2)
            allowed = (before[:, None, 4] == now[:, 4]) & (np.linalg.norm(steps, axis=2) <= reach)
            # A link costs at most what an end and a start do together.
            gains = np.where(allowed, np.minimum(strays - 2 * reach**2, 0), 0)
            old, new = linear_sum_assignment(gains)
            linked = gains[old, new] < 0
            old, new = old[linked], new[linked]
            rivals = np.where(allowed, strays, np.inf)
            rivals[old, new] = np.inf
            # To pass its nearest twin, a vortex must have been seen too rarely, or be another one.
            is_sound = strays[old, new] < _squares_to_twins(before, lengths)[old]
            if not is_sound.all() or (rivals[old].min(axis=1) < 2 * strays[old, new]).any():
                doubtful.append(t)
            old, new = old[is_sound], new[is_sound]
            now[new, 1], moved[new] = before[old, 1], steps[old, new] / elapsed
        born = now[:, 1] < 0
        now[born, 1], count = count + np.arange(born.sum()), count + int(born.sum())
        rows.append(now[np.argsort(now[:, 1])])
        before, velocities = now, moved
    return Tracks(np.concatenate(rows), doubtful)


def _squares_to_twins(rows: Real, lengths: Real) -> Real:
    """From each vortex to the nearest of equal charge."""
    squares = (nearest(rows[None, :, 2:4] - rows[:, None, 2:4], lengths) ** 2).sum(axis=2)
    return np.where((rows[:, None, 4] == rows[:, 4]) & (squares > 0), squares, np.inf).min(axis=1)
