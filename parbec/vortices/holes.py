"""The holes that the cloud encloses in one periodic plane, and the net charge of each.

An edge between two points is sound if both lie in the cloud and the phase step along it is
unambiguous. Cells that no sound edge separates form one region. Its rim is sound all round, so its
net charge means something, whatever the phase does inside. Every region but the outside is a hole,
and a plain vortex is a hole of one cell.

    o---o---o---o---o      o     a point of the cloud
    | 0 | 0 | 0 | 0 |      .     a point where there is none
    o---o---o---o---o      ---   a sound edge
    |+1 | 0  -1 | 0 |
    o---o   .   o---o      On the left is a plain vortex. The hole in the middle has the
    | 0 |+1  +1 | 0 |      net charge +1, though its own windings are noise.
    o---o---o---o---o
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from parbec.arrays import Integer, Real
from parbec.vortices.periodic import periodic_means
from parbec.vortices.survey import Level, SearchRegion
from parbec.vortices.windings import TURN, phase_steps, windings

_LONGEST_STEP = 0.4 * TURN  # half a turn, as across a dark soliton, could go either way
_WIDE = 3  # points; a narrower dip is a core, whose zeros can be told apart
_DEEP = 0.15  # the void share of a hole from which a zero's place in it is noise
_CORNERS = 0.02  # of the plane

Mask = NDArray[np.bool_]


class Holes(NamedTuple):
    """The holes that have a net charge. Lengths are in grid steps."""

    charges: Integer
    centres: Real  # [hole, axis]
    radii: Real  # 0 for a hole that is no wider than a core
    cells: Integer  # [cell, axis] of the windings that place a hole better than its centre does
    owners: Integer  # the hole that each of those cells lies in


def charged_holes(plane: SearchRegion) -> Holes:
    """The charged holes of one plane."""
    turns = windings(plane.phase)
    is_in_wide_dip = _wide_parts(plane.level < Level.CLOUD)
    is_solid = (plane.level > Level.VOID) & ~is_in_wide_dip
    region_of = _regions(plane, is_solid)

    def by_region(values: Any) -> Any:
        return np.bincount(region_of.ravel(), weights=values.ravel().astype(float))

    sizes = np.bincount(region_of.ravel())
    charges = by_region(turns)
    is_wide = by_region(is_in_wide_dip) > 0
    is_listed = (charges != 0) & ~_outside(region_of, sizes)
    hole_number = np.cumsum(is_listed) - 1  # of each listed region

    # In a wide hole the windings are noise, unless it is just the broad core of a single vortex.
    is_shallow = by_region(plane.level == Level.VOID) < _DEEP * sizes
    is_single_core = (by_region(np.abs(turns)) == 1) & is_shallow
    has_true_zeros = is_listed & (is_single_core | ~is_wide)
    holds_zero = has_true_zeros[region_of] & (turns != 0)

    is_in_hole = is_listed[region_of]
    cell_centres = np.argwhere(is_in_hole) + np.float64(0.5)
    holes_of_cells = hole_number[region_of[is_in_hole]]
    radii = np.where(is_wide, np.sqrt(sizes / np.pi), 0.0)
    return Holes(
        charges=charges[is_listed].astype(np.int64),
        centres=periodic_means(cell_centres, holes_of_cells, np.array(region_of.shape)),
        radii=radii[is_listed],
        cells=np.argwhere(holds_zero),
        owners=hole_number[region_of[holds_zero]],
    )


def _wide_parts(mask: Mask) -> Mask:
    """Those parts of a mask into which a square of `_WIDE` points fits."""
    shrunk = ndimage.minimum_filter(mask, _WIDE, mode="wrap")
    return ndimage.maximum_filter(shrunk, _WIDE, mode="wrap")


def _regions(plane: SearchRegion, is_solid: Mask) -> Integer:
    """A number for each cell, which it shares with its neighbour across every unsound edge."""
    cells = np.arange(is_solid.size).reshape(is_solid.shape)
    firsts = []
    seconds = []
    for axis, other_axis in ((0, 1), (1, 0)):
        has_solid_ends = is_solid & np.roll(is_solid, -1, axis)
        is_sound = has_solid_ends & (np.abs(phase_steps(plane.phase, axis)) < _LONGEST_STEP)
        if plane.is_torn[axis]:
            np.moveaxis(is_sound, axis, 0)[-1] = False
        # The edge from a point lies between that point's cell and the one before it, sideways.
        firsts.append(cells[~is_sound])
        seconds.append(np.roll(cells, 1, other_axis)[~is_sound])
    groups = connected_groups(cells.size, np.concatenate(firsts), np.concatenate(seconds))
    return groups.reshape(is_solid.shape)


def connected_groups(count: int, firsts: Integer, seconds: Integer) -> Integer:
    """A group's number for each of `count` things, where firsts[i] is joined to seconds[i]."""
    joins = np.ones(len(firsts), bool)
    graph = sparse.coo_matrix((joins, (firsts, seconds)), shape=(count, count))
    _, groups = connected_components(graph, directed=False)
    return groups


def _outside(region_of: Integer, sizes: Integer) -> Mask:
    """The regions that run right across the box; or its corners, if the cloud meets every side."""
    is_outside = np.zeros(len(sizes), bool)
    for region in np.flatnonzero(sizes >= min(region_of.shape)):
        cells = region_of == region
        meets_every_row = cells.any(axis=1).all()
        meets_every_column = cells.any(axis=0).all()
        is_outside[region] = meets_every_row or meets_every_column

    corner = region_of[-1, -1]
    corner_is_large = sizes[corner] > max(_CORNERS * region_of.size, _WIDE**2)
    if corner_is_large and not is_outside.any():
        is_outside[corner] = True
    return is_outside
