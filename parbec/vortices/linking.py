"""From crossings to vortices: points in 2D, and lines in 3D."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parbec.arrays import Integer, Real
from parbec.parallel.process_grid import three_sizes
from parbec.physics.grid import Grid
from parbec.vortices.crossings import Crossings
from parbec.vortices.holes import connected_groups
from parbec.vortices.periodic import coordinates_of, nearest, periodic_means, wrapped

# These lengths are in grid steps.
_ONE_CORE = 1.5  # a multiple charge shows as single windings this close
_LONGEST_LINK = 2.5  # a line crosses a plane at least once in a cell's diagonal
_SHORTEST_LINE = 0.5  # a zero that lies exactly on the grid can leave a path of no size
_SAME_PLACE = 0.25

_LARGEST_CORE = 6  # the charge up to which a core's reach grows in proportion


class _Pairs(NamedTuple):
    """Pairs of places that lie close together."""

    firsts: Integer
    seconds: Integer
    offsets: Real  # from the first to the second


def vortex_points(crossings: Crossings, grid: Grid) -> Real:
    """Rows of x, y and charge, sorted by place. Windings that share a core count as one vortex."""
    places = crossings.places
    charges = crossings.charges
    periods = np.array(three_sizes(grid.shape))

    # A merged core has a longer reach, so go on until nothing more merges.
    while len(places) > 0:
        pairs = _close_pairs(places, _reach_of_cores(charges), grid)
        if len(pairs.firsts) == 0:
            break
        cores = connected_groups(len(places), pairs.firsts, pairs.seconds)
        # Each place enters the mean once for each unit of its charge.
        repeated = np.repeat(np.arange(len(places)), np.maximum(np.abs(charges), 1))
        places = periodic_means(places[repeated], cores[repeated], periods)
        charges = np.bincount(cores, charges).astype(np.int64)

    rows = np.column_stack([coordinates_of(places, grid), charges])[charges != 0]
    x, y = rows[:, :2].round(9).T  # so that round-off does not decide the order
    return rows[np.lexsort([y, x])]


def _reach_of_cores(charges: Integer) -> Real:
    size = np.abs(charges)
    core = _ONE_CORE / 2 * np.clip(size, 1, _LARGEST_CORE)
    # A charge q outruns the grid within q/pi cells, and aliases into windings out there.
    return np.maximum(core, size / np.pi)


def vortex_lines(crossings: Crossings, grid: Grid) -> list[Real]:
    """Each line's points in order, along its vorticity. A ring repeats its first point."""
    places = wrapped(crossings.places, grid)
    periods = np.array(grid.shape)
    lines = []
    for path in _paths(_links(crossings, grid)):
        steps = nearest(np.diff(places[path], axis=0), periods)
        if np.abs(steps).sum() < _SHORTEST_LINE:
            continue
        points = _opened_at_the_edge(places[path], periods) if path[0] == path[-1] else places[path]
        lines.append(coordinates_of(_thinned(points), grid))
    return lines


def _links(crossings: Crossings, grid: Grid) -> dict[int, int]:
    """The next crossing downstream of each. The closest pairs are joined first."""
    pairs = _close_pairs(crossings.places, _LONGEST_LINK / 2 + crossings.radii, grid)

    # A crossing's heading is the unit vector along which the vorticity pierces its plane.
    headings = np.eye(3)[crossings.normals] * np.sign(crossings.charges)[:, None]
    common_heading = headings[pairs.firsts] + headings[pairs.seconds]
    lead = (pairs.offsets * common_heading).sum(axis=1)  # how far the second lies ahead
    # Where a line meets a cell's edge it pierces two faces at one place, and either order will do.
    are_two_faces = np.count_nonzero(common_heading, axis=1) == 2
    lead[are_two_faces & (lead == 0)] = 1

    following: dict[int, int] = {}
    reached = set()
    for pair in np.argsort(np.linalg.norm(pairs.offsets, axis=1), kind="stable"):
        if lead[pair] == 0:
            continue
        source = int(pairs.firsts[pair])
        target = int(pairs.seconds[pair])
        if lead[pair] < 0:
            source, target = target, source
        if source not in following and target not in reached:
            following[source] = target
            reached.add(target)
    return following


def _paths(following: dict[int, int]) -> list[list[int]]:
    """The chains that some links form. A closed one ends with its own start."""
    reached = set(following.values())
    open_ends = [start for start in following if start not in reached]
    others = [start for start in following if start in reached]

    unused = dict(following)
    paths = []
    for start in open_ends + others:  # what the open chains leave over is rings
        if start not in unused:
            continue
        path = [start]
        while path[-1] in unused:
            path.append(unused.pop(path[-1]))
        paths.append(path)
    return paths


def _opened_at_the_edge(loop: Real, periods: Integer) -> Real:
    """A loop that closes only through the periodic box is a line from one side to the other."""
    wraps = np.rint(np.diff(loop, axis=0) / periods)  # not zero where a step crosses an edge
    net_wraps = wraps.sum(axis=0)
    if not net_wraps.any():
        return loop
    axis = np.abs(net_wraps).argmax()
    start = 1 + np.flatnonzero(wraps[:, axis])[0]
    return np.concatenate([loop[start:], loop[1:start]])


def _close_pairs(places: Real, reaches: Real, grid: Grid) -> _Pairs:
    """Each pair of places that are no further apart than the sum of their reaches."""
    periods = np.array(three_sizes(grid.shape))
    places = wrapped(places, grid)

    # Of such a pair, the one with the longer reach finds the other within twice that reach.
    candidates = set()
    tree = KDTree(places, boxsize=periods)
    for one, neighbours in enumerate(tree.query_ball_point(places, 2 * reaches)):
        for other in neighbours:
            if other != one:
                candidates.add((min(one, other), max(one, other)))

    firsts, seconds = np.array(sorted(candidates), dtype=np.int64).reshape(-1, 2).T
    offsets = nearest(places[seconds] - places[firsts], periods)
    is_close = np.linalg.norm(offsets, axis=1) <= reaches[firsts] + reaches[seconds]
    return _Pairs(firsts[is_close], seconds[is_close], offsets[is_close])


def _thinned(points: Real) -> Real:
    """Near a cell's edge a line crosses two faces at almost one place, in uncertain order."""
    last = points[-1]
    kept = [points[0]]
    for point in points[1:-1]:
        gap = min(np.linalg.norm(point - kept[-1]), np.linalg.norm(point - last))
        if gap > _SAME_PLACE:
            kept.append(point)
    return np.array([*kept, last])
