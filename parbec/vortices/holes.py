"""The holes that the cloud encloses in one periodic plane, and the net charge of each.

An edge between two points is sound if both lie in the cloud and the phase step along it is
unambiguous. Cells that no sound edge separates form one hole. Its rim is sound all round, so its
net charge means something, whatever the phase does inside. A plain vortex is a hole of one cell.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from parbec.arrays import Integer, Real
from parbec.vortices.survey import Level, Survey
from parbec.vortices.windings import TURN, phase_steps, windings

_LONGEST_STEP = 0.4 * TURN  # half a turn, as across a dark soliton, could go either way
_WIDE = 3  # points; a narrower dip is a core, whose zeros can be told apart
_DEEP = 0.15  # the void share of a hole from which a zero's place in it is noise
_CORNERS = 0.02  # of the plane


class Holes(NamedTuple):
    """Those with a net charge. Lengths are in grid steps."""

    charges: Integer
    centres: Real
    radii: Real
    cells: Integer  # of the windings that give a hole's place better than its centre does
    owners: Integer  # the hole that each of those lies in


def charged_holes(plane: Survey) -> Holes:
    turns, shape = windings(plane.phase), np.array(plane.level.shape)
    dim = plane.level < Level.CLOUD
    wide = ndimage.maximum_filter(
        ndimage.minimum_filter(dim, _WIDE, mode="wrap"), _WIDE, mode="wrap"
    )
    label = _regions(plane, (plane.level > Level.VOID) & ~wide).ravel()

    def by_region(values: NDArray[np.generic]) -> Real:
        return np.bincount(label, values.ravel().astype(float)).astype(np.float64)

    net, sizes, is_wide = by_region(turns), np.bincount(label), by_region(wide) > 0
    outside = _outside(label.reshape(shape), sizes)
    chosen = (net != 0) & ~outside
    number = np.cumsum(chosen) - 1

    is_core = (by_region(np.abs(turns)) == 1) & (
        by_region(plane.level == Level.VOID) < _DEEP * sizes
    )
    pinpointed = (chosen & (is_core | ~is_wide))[label] & (turns.ravel() != 0)
    inside = chosen[label]
    cells = np.argwhere(inside.reshape(shape))
    return Holes(
        charges=net[chosen].astype(np.int64),
        centres=periodic_means(cells + np.float64(0.5), number[label[inside]], shape),
        radii=np.sqrt(sizes[chosen] / np.pi) * is_wide[chosen],
        cells=np.argwhere(pinpointed.reshape(shape)),
        owners=number[label[pinpointed]],
    )


def periodic_means(places: Real, groups: Integer, shape: Integer) -> Real:
    """The mean place of each group, which may lie across the edge of the box."""
    means, counts = [], np.maximum(np.bincount(groups), 1)
    for values, size in zip(places.T, shape, strict=True):
        angles = values * (2 * np.pi / size)
        sums = (np.bincount(groups, part(angles)) for part in (np.sin, np.cos))
        rough = np.arctan2(*sums) * (size / (2 * np.pi))
        means.append(rough + np.bincount(groups, nearest(values - rough[groups], size)) / counts)
    return np.stack(means, axis=1)


def nearest(offsets: Real, shape: Integer | Real) -> Real:
    """Offsets to the nearest periodic image."""
    return offsets - shape * np.rint(offsets / shape)


def _regions(plane: Survey, solid: NDArray[np.bool_]) -> Integer:
    """A label for each cell, shared across every edge that is not sound."""
    cell, pairs = np.arange(solid.size).reshape(solid.shape), []
    for axis, step in enumerate(phase_steps(plane.phase)):
        unsound = ~(solid & np.roll(solid, -1, axis) & (np.abs(step) < _LONGEST_STEP))
        np.moveaxis(unsound, axis, 0)[-1] |= plane.torn[axis]
        pairs.append([cell[unsound], np.roll(cell, 1, 1 - axis)[unsound]])
    ends = np.concatenate(pairs, axis=1)
    graph = sparse.coo_matrix((np.ones(ends.shape[1], bool), tuple(ends)), (cell.size,) * 2)
    return connected_components(graph, directed=False)[1].reshape(solid.shape)


def _outside(label: Integer, sizes: Integer) -> NDArray[np.bool_]:
    """The regions that run right across the box; or its corners, if the cloud meets every side."""
    outside = np.zeros(len(sizes), bool)
    for region in np.flatnonzero(sizes >= min(label.shape)):
        outside[region] = any((label == region).any(axis).all() for axis in (0, 1))
    if not outside.any() and sizes[label[-1, -1]] > max(_CORNERS * label.size, _WIDE**2):
        outside[label[-1, -1]] = True
    return outside
