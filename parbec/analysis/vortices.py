"""Finds where the phase winds: points in 2D, connected lines in 3D. Reads a slab at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from parbec.analysis.windings import across, windings
from parbec.arrays import Complex, Integer, Real
from parbec.physics.grid import Grid

CLOUD_THRESHOLD = 1e-3  # of the peak density
_STENCIL = np.arange(-1, 3)
_TO_CUBIC = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_ONE_CORE = 1.5  # cells; a multiple charge shows as single windings this close

Planes = Callable[[slice], Complex]  # psi[x, y, z] on a run of x planes


class Crossings(NamedTuple):
    """Cell faces that a vortex pierces: the face's lowest corner, its normal, and where."""

    corners: Integer
    normals: Integer
    charges: Integer
    places: Real  # in grid steps


def vortex_points(read: Planes, slabs: list[slice], grid: Grid, threshold: float) -> Real:
    """Rows of x, y and charge."""
    crossings = _crossings(read, slabs, grid, threshold)
    if not len(crossings.places):
        return np.zeros((0, 3))
    tree = KDTree(crossings.places)
    _, cores = connected_components(
        tree.sparse_distance_matrix(tree, _ONE_CORE, output_type="coo_matrix"), directed=False
    )
    centres = (
        np.stack([np.bincount(cores, x) for x in crossings.places.T], 1)
        / np.bincount(cores)[:, None]
    )
    rows = np.column_stack([_in_box(centres, grid), np.bincount(cores, crossings.charges)])
    return rows[rows[:, 2] != 0]


def vortex_lines(read: Planes, slabs: list[slice], grid: Grid, threshold: float) -> list[Real]:
    """Each line's points in order, along its vorticity. A ring repeats its first point."""
    crossings = _crossings(read, slabs, grid, threshold)
    step, forward = np.eye(3, dtype=int)[crossings.normals], (crossings.charges > 0)[:, None]
    exits = defaultdict(list)
    for face, cell in enumerate((crossings.corners - step * forward).tolist()):
        exits[tuple(cell)].append(face)
    following = {}
    for face, cell in enumerate((crossings.corners - step * ~forward).tolist()):
        if ways_out := exits[tuple(cell)]:
            distances = np.linalg.norm(crossings.places[ways_out] - crossings.places[face], axis=1)
            following[face] = ways_out.pop(int(distances.argmin()))

    lines, reached = [], set(following.values())
    for face in sorted(range(len(step)), key=lambda face: face in reached):  # open ends first
        path = [face]
        while path[-1] in following:
            path.append(following.pop(path[-1]))
        points = crossings.places[path]
        # A zero that lies exactly on the grid can leave a loop of no size.
        if np.ptp(points, axis=0).max() > 0.5:
            lines.append(_in_box(_thinned(points), grid))
    return lines


def _thinned(points: Real) -> Real:
    """Near a cell's edge a line crosses two faces at almost one place, in uncertain order."""
    kept = [points[0]]
    for point in points[1:-1]:
        if min(np.linalg.norm(point - other) for other in (kept[-1], points[-1])) > 0.25:
            kept.append(point)
    return np.array([*kept, points[-1]])


def _in_box(places: Real, grid: Grid) -> Real:
    return np.array(grid.box)[:, 0] + places[:, : grid.dimensions] * grid.spacing


def _cloud(read: Planes, slabs: list[slice], threshold: float) -> NDArray[np.bool_]:
    """Points above the threshold, and those that they enclose in any plane, as cores are."""
    peak = max(np.abs(read(planes)).max() for planes in slabs)
    dense = np.concatenate([np.abs(read(planes)) > np.sqrt(threshold) * peak for planes in slabs])
    cloud = dense.copy()
    for normal in range(3):
        for plane, filled in zip(
            np.moveaxis(dense, normal, 0), np.moveaxis(cloud, normal, 0), strict=True
        ):
            if min(plane.shape) > 1 and plane.any():
                filled |= ndimage.binary_fill_holes(plane)
    return cloud


def _crossings(read: Planes, slabs: list[slice], grid: Grid, threshold: float) -> Crossings:
    cloud, found = _cloud(read, slabs, threshold), []
    for planes in slabs:
        first = max(planes.start - 1, 0)  # with room for the interpolation's stencil
        psi = read(slice(first, planes.stop + 2))
        for normal in (0, 1, 2) if grid.dimensions == 3 else (2,):
            turns = windings(psi, normal)
            corners, charges = np.argwhere(turns), turns[turns != 0]
            placed = corners + np.array([first, 0, 0])
            own = (planes.start <= placed[:, 0]) & (placed[:, 0] < planes.stop)
            # At least three of the four corners, so that no side of the cloud is favoured.
            own &= sum(cloud[tuple(corner.T)].astype(int) for corner in _face(placed, normal)) >= 3
            offsets = _zeros_within(psi, corners[own], normal)
            found.append(
                (placed[own], np.full(own.sum(), normal), charges[own], placed[own] + offsets)
            )
    return Crossings(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _face(corners: Integer, normal: int) -> Iterable[Integer]:
    u, v = np.eye(3, dtype=int)[list(across(normal))]
    return corners, corners + u, corners + v, corners + u + v


def _zeros_within(psi: Complex, corners: Integer, normal: int) -> Real:
    """Newton's method on the bicubic through the 4 x 4 points about each face."""
    u, v = across(normal)
    index = [np.broadcast_to(corner[:, None, None], (len(corners), 4, 4)) for corner in corners.T]
    index[u], index[v] = (
        (index[u] + _STENCIL[:, None]) % psi.shape[u],
        (index[v] + _STENCIL) % psi.shape[v],
    )
    cubic = _TO_CUBIC @ psi[tuple(index)] @ _TO_CUBIC.T
    offsets, powers = np.zeros((len(corners), 3)), np.arange(4)
    offsets[:, [u, v]] = 0.5
    for _ in range(12):
        s, t = (offsets[:, axis, None] ** powers for axis in (u, v))
        ds, dt = (powers * np.roll(monomials, 1, axis=1) for monomials in (s, t))
        value, du, dv = (
            np.einsum("ni,nij,nj->n", a, cubic, b) for a, b in ((s, t), (ds, t), (s, dt))
        )
        with np.errstate(all="ignore"):
            step = (
                np.array([(value.conj() * dv).imag, (du.conj() * value).imag])
                / (du.conj() * dv).imag
            )
        offsets[:, [u, v]] = np.clip(offsets[:, [u, v]] - np.nan_to_num(step.T), -0.5, 1.5)
    return offsets
