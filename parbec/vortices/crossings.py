"""Where vortices pierce the grid's planes, to a fraction of a cell."""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Integer, Real
from parbec.physics.grid import Grid
from parbec.vortices.holes import charged_holes
from parbec.vortices.periodic import periodic_means
from parbec.vortices.survey import Level, Planes, SearchRegion, axes_across, survey

_STENCIL = np.arange(-1, 3)  # the four points about a cell, from its lowest corner
_POWERS = np.arange(4)
_TO_CUBIC = np.linalg.inv(np.vander(_STENCIL, increasing=True))  # from values to coefficients
_NEWTON_STEPS = 12


class Crossings(NamedTuple):
    """One entry for each charged hole of each plane. Lengths are in grid steps."""

    places: Real  # [crossing, axis], with three axes even in 2D
    normals: Integer  # the axis to which its plane is perpendicular
    charges: Integer  # positive if the vorticity points along that axis
    radii: Real


def find_crossings(read: Planes, slabs: list[slice], grid: Grid, threshold: float) -> Crossings:
    """Search every plane of the grid: one in 2D, and those of all three directions in 3D."""
    surveyed = survey(read, slabs, threshold)
    normals = (0, 1, 2) if grid.dimensions == 3 else (2,)
    return _joined([_crossings_along(normal, surveyed, read, slabs) for normal in normals])


def _joined(parts: list[Crossings]) -> Crossings:
    no_integers = np.zeros(0, np.int64)
    parts = [Crossings(np.zeros((0, 3)), no_integers, no_integers, np.zeros(0)), *parts]
    return Crossings(
        places=np.concatenate([part.places for part in parts]),
        normals=np.concatenate([part.normals for part in parts]),
        charges=np.concatenate([part.charges for part in parts]),
        radii=np.concatenate([part.radii for part in parts]),
    )


def _crossings_along(
    normal: int, surveyed: SearchRegion, read: Planes, slabs: list[slice]
) -> Crossings:
    """Those of all the planes that are perpendicular to one axis."""
    by_plane = []
    corners = []  # of the cells that hold a zero of psi
    owners = []  # the crossing that each of those cells belongs to
    count = 0
    for index, plane in enumerate(surveyed.planes(normal)):
        if Level.CLOUD not in plane.level:
            continue
        holes = charged_holes(plane)
        centres = _in_space(holes.centres, normal, index)
        normals = np.full(len(centres), normal)
        by_plane.append(Crossings(centres, normals, holes.charges, holes.radii))
        corners.append(_in_space(holes.cells, normal, index))
        owners.append(count + holes.owners)
        count += len(centres)

    crossings = _joined(by_plane)
    if count > 0:
        # A hole with zeros moves from its centre to their mean.
        all_corners = np.concatenate(corners)
        all_owners = np.concatenate(owners)
        zeros = all_corners + _offsets_of_zeros(read, slabs, all_corners, normal)
        means = periodic_means(zeros, all_owners, np.array(surveyed.level.shape))
        crossings.places[all_owners] = means[all_owners]
    return crossings


def _in_space(in_plane: np.ndarray, normal: int, index: int) -> np.ndarray:
    """From rows of (u, v) in the plane at `index` to rows of (x, y, z)."""
    places = np.full((len(in_plane), 3), index, in_plane.dtype)
    places[:, axes_across(normal)] = in_plane
    return places


def _offsets_of_zeros(read: Planes, slabs: list[slice], corners: Integer, normal: int) -> Real:
    """Where psi vanishes in each of these cells, from its lowest corner."""
    offsets = np.zeros(corners.shape)
    size = slabs[-1].stop

    def plane_at(index: int) -> Complex:
        return read(slice(index % size, index % size + 1))

    for slab in slabs:
        is_here = (slab.start <= corners[:, 0]) & (corners[:, 0] < slab.stop)
        if not is_here.any():
            continue
        # The stencil reaches one plane back, and two ahead.
        first = slab.start - 1
        psi = np.concatenate(
            [plane_at(first), read(slab), plane_at(slab.stop), plane_at(slab.stop + 1)]
        )
        patches = _patches_about(psi, corners[is_here] - [first, 0, 0], normal)
        offsets[is_here] = _in_space(_zeros_of(patches), normal, 0)
    return offsets


def _patches_about(psi: Complex, corners: Integer, normal: int) -> Complex:
    """The 4 x 4 values about each cell within its plane, as [cell, u, v]."""
    u, v = axes_across(normal)
    index = [corners[:, axis, None, None] for axis in range(3)]
    index[u] = (index[u] + _STENCIL[:, None]) % psi.shape[u]
    index[v] = (index[v] + _STENCIL[None, :]) % psi.shape[v]
    return psi[tuple(index)]


def _zeros_of(patches: Complex) -> Real:
    """The place (u, v) where the bicubic through each patch vanishes, by Newton's method."""
    coefficients = _TO_CUBIC @ patches @ _TO_CUBIC.T  # of u^i v^j, as [cell, i, j]

    def combined(along_u: Real, along_v: Real) -> Complex:
        return np.einsum("ni,nij,nj->n", along_u, coefficients, along_v)

    zeros = np.full((len(patches), 2), 0.5)
    for _ in range(_NEWTON_STEPS):
        u_powers, u_slopes = _powers_and_slopes(zeros[:, 0])
        v_powers, v_slopes = _powers_and_slopes(zeros[:, 1])
        psi = combined(u_powers, v_powers)
        psi_u = combined(u_slopes, v_powers)
        psi_v = combined(u_powers, v_slopes)

        # psi_u du + psi_v dv = psi is a pair of real equations, solved by Cramer's rule.
        determinant = (psi_u.conj() * psi_v).imag
        with np.errstate(all="ignore"):
            du = (psi.conj() * psi_v).imag / determinant
            dv = (psi_u.conj() * psi).imag / determinant
        step = np.nan_to_num(np.column_stack([du, dv]))
        zeros = np.clip(zeros - step, -0.5, 1.5)  # never far from the cell that winds
    return zeros


def _powers_and_slopes(s: Real) -> tuple[Real, Real]:
    """The rows (1, s, s^2, s^3), and their derivatives (0, 1, 2 s, 3 s^2)."""
    powers = s[:, None] ** _POWERS
    slopes = np.zeros_like(powers)
    slopes[:, 1:] = _POWERS[1:] * powers[:, :-1]
    return powers, slopes
