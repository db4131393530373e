"""From crossings to vortices: points in 2D, and lines in 3D."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from parbec.arrays import Integer, Real
from parbec.parallel.process_grid import three_sizes
from parbec.physics.grid import Grid
from parbec.vortices.crossings import Crossings, in_box, wrapped
from parbec.vortices.holes import nearest, periodic_means

_ONE_CORE = 1.5  # cells; a multiple charge shows as single windings this close
_LONGEST_LINK = 2.5  # cells; a line crosses a plane at least once in a cell's diagonal


def vortex_points(crossings: Crossings, grid: Grid) -> Real:
    """Rows of x, y and charge."""
    places, charges = crossings.places, crossings.charges
    while len(places):
        # A charge q outruns the grid within q/pi cells, and aliases into windings out there.
        reach = np.maximum(_ONE_CORE / 2 * np.abs(charges).clip(1, 6), np.abs(charges) / np.pi)
        first, second, _ = _neighbours(places, reach, grid)
        if not len(first):
            break
        graph = sparse.coo_matrix((np.ones(len(first)), (first, second)), (len(places),) * 2)
        cores = connected_components(graph, directed=False)[1]
        weighted = np.repeat(np.arange(len(places)), np.maximum(np.abs(charges), 1))
        shape = np.array(three_sizes(grid.shape))
        places = periodic_means(places[weighted], cores[weighted], shape)
        charges = np.bincount(cores, charges).astype(np.int64)
    rows = np.column_stack([in_box(places, grid), charges])[charges != 0]
    return rows[np.lexsort(rows[:, 1::-1].round(9).T)]


def vortex_lines(crossings: Crossings, grid: Grid) -> list[Real]:
    """Each line's points in order, along its vorticity. A ring repeats its first point."""
    places, shape = wrapped(crossings.places, grid), np.array(grid.shape)
    following = _links(crossings, grid)
    lines, reached = [], set(following.values())
    for start in sorted(following, key=lambda start: start in reached):  # open ends first
        path = [start]
        while path[-1] in following:
            path.append(following.pop(path[-1]))
        steps = np.diff(places[path], axis=0)
        seams = np.rint(steps / shape)
        # A zero that lies exactly on the grid can leave a path of no size.
        if np.abs(nearest(steps, shape)).sum() < 0.5:
            continue
        if path[0] == path[-1] and seams.sum(axis=0).any():  # it runs right across the box
            cut = 1 + int(np.flatnonzero(seams[:, np.abs(seams.sum(axis=0)).argmax()])[0])
            path = path[cut:] + path[1:cut]
        lines.append(in_box(_thinned(places[path]), grid))
    return lines


def _links(crossings: Crossings, grid: Grid) -> dict[int, int]:
    """The next crossing downstream of each: the closest pairs are joined first."""
    heading = np.eye(3)[crossings.normals] * np.sign(crossings.charges)[:, None]
    first, second, offsets = _neighbours(
        crossings.places, _LONGEST_LINK / 2 + crossings.radii, grid
    )
    agreement = heading[first] + heading[second]
    ahead = (offsets * agreement).sum(axis=1)
    ahead[(ahead == 0) & ((agreement != 0).sum(axis=1) == 2)] = 1  # two faces, pierced at one place
    following: dict[int, int] = {}
    reached: set[int] = set()
    for pair in np.argsort(np.linalg.norm(offsets, axis=1), kind="stable"):
        source, target = (int(first[pair]), int(second[pair]))[:: 1 if ahead[pair] > 0 else -1]
        if ahead[pair] and source not in following and target not in reached:
            following[source] = target
            reached.add(target)
    return following


def _neighbours(places: Real, reach: Real, grid: Grid) -> tuple[Integer, Integer, Real]:
    """Each pair that is closer than the sum of its reaches, and the offset to its second."""
    shape, places = np.array(three_sizes(grid.shape)), wrapped(places, grid)
    near = KDTree(places, boxsize=shape).query_ball_point(places, 2 * reach)
    pairs = {(min(a, b), max(a, b)) for a, others in enumerate(near) for b in others if a != b}
    first, second = np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2).T
    offsets = nearest(places[second] - places[first], shape)
    close = np.linalg.norm(offsets, axis=1) <= reach[first] + reach[second]
    return first[close], second[close], offsets[close]


def _thinned(points: Real) -> Real:
    """Near a cell's edge a line crosses two faces at almost one place, in uncertain order."""
    kept = [points[0]]
    for point in points[1:-1]:
        if min(np.linalg.norm(point - other) for other in (kept[-1], points[-1])) > 0.25:
            kept.append(point)
    return np.array([*kept, points[-1]])
