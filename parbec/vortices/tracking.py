"""Follows the vortices of a 2D run from one snapshot to the next.

Each vortex is expected to keep its last velocity. Vortices of equal charge are then matched so
that, in all, they stray least from those expectations. One that finds no partner within reach has
been born, or has gone.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from parbec.arrays import Integer, Real
from parbec.physics.grid import Grid
from parbec.vortices.periodic import nearest

_LEAST_REACH = 3  # cells
_CLOSE_RIVAL = 2  # times the chosen partner's squared stray
_UNMATCHED = -1  # in place of a track's number


class Sighting(NamedTuple):
    """The vortices of one snapshot."""

    t: float
    vortices: Real  # rows of x, y and charge
    top_speed: float  # that a vortex may have had since the last one


class Tracks(NamedTuple):
    """The vortices of all snapshots, each with the number of its track."""

    rows: Real  # of t, track, x, y and charge
    doubtful: list[float]  # the times at which neighbours may have been taken for each other


class _Followed(NamedTuple):
    """The vortices at one time, with what is known of their past."""

    t: float
    places: Real
    charges: Real
    tracks: Integer
    velocities: Real

    def rows(self) -> Real:
        times = np.full(len(self.tracks), self.t)
        rows = np.column_stack([times, self.tracks, self.places, self.charges])
        return rows[np.argsort(self.tracks)]


class _Matches(NamedTuple):
    """Vortex number old[i] of one snapshot is number new[i] of the next."""

    old: Integer
    new: Integer
    velocities: Real
    is_doubtful: bool


def tracks_of(sightings: Iterable[Sighting], grid: Grid) -> Tracks:
    """Join the vortices of successive sightings into tracks, which are numbered as they begin."""
    rows = [np.zeros((0, 5))]
    doubtful = []
    track_count = 0
    before = None
    for sighting in sightings:
        places = sighting.vortices[:, :2]
        charges = sighting.vortices[:, 2]
        tracks = np.full(len(charges), _UNMATCHED)
        velocities = np.zeros(places.shape)

        if before is not None and len(before.charges) > 0 and len(charges) > 0:
            matches = _matches(before, sighting, grid)
            tracks[matches.new] = before.tracks[matches.old]
            velocities[matches.new] = matches.velocities
            if matches.is_doubtful:
                doubtful.append(sighting.t)

        born = np.flatnonzero(tracks == _UNMATCHED)
        tracks[born] = track_count + np.arange(len(born))
        track_count += len(born)

        before = _Followed(sighting.t, places, charges, tracks, velocities)
        rows.append(before.rows())
    return Tracks(np.concatenate(rows), doubtful)


def _matches(before: _Followed, now: Sighting, grid: Grid) -> _Matches:
    """The best matching. Each table in here is indexed [old vortex, new vortex]."""
    lengths = np.array(grid.lengths)
    elapsed = now.t - before.t
    reach = now.top_speed * abs(elapsed) + _LEAST_REACH * max(grid.spacing)

    steps = nearest(now.vortices[None, :, :2] - before.places[:, None], lengths)
    strays = nearest(steps - before.velocities[:, None] * elapsed, lengths)
    costs = (strays**2).sum(axis=2)
    are_alike = before.charges[:, None] == now.vortices[None, :, 2]
    is_allowed = are_alike & (np.linalg.norm(steps, axis=2) <= reach)

    # To end one track and start another costs reach^2 each, and a match saves both. The solver
    # pairs off as many as it can, so a pair that saves nothing is then dropped.
    net_costs = np.where(is_allowed, np.minimum(costs - 2 * reach**2, 0), 0)
    old, new = linear_sum_assignment(net_costs)
    saves = net_costs[old, new] < 0
    old = old[saves]
    new = new[saves]

    costs_of_rivals = np.where(is_allowed, costs, np.inf)
    costs_of_rivals[old, new] = np.inf
    has_rival = costs_of_rivals[old].min(axis=1) < _CLOSE_RIVAL * costs[old, new]
    # To pass its nearest twin, a vortex must have been seen too rarely, or be another one.
    is_sound = costs[old, new] < _squared_distances_to_twins(before, lengths)[old]
    is_doubtful = bool(has_rival.any() or not is_sound.all())

    old = old[is_sound]
    new = new[is_sound]
    return _Matches(old, new, steps[old, new] / elapsed, is_doubtful)


def _squared_distances_to_twins(vortices: _Followed, lengths: Real) -> Real:
    """From each vortex to the nearest other one of equal charge."""
    offsets = nearest(vortices.places[None, :] - vortices.places[:, None], lengths)
    squares = (offsets**2).sum(axis=2)
    are_twins = (vortices.charges[:, None] == vortices.charges[None, :]) & (squares > 0)
    return np.where(are_twins, squares, np.inf).min(axis=1)
