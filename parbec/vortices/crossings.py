"""Where vortices pierce the grid's planes, to a fraction of a cell."""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Integer, Real
from parbec.parallel.process_grid import three_sizes
from parbec.physics.grid import Grid
from parbec.vortices.holes import charged_holes, periodic_means
from parbec.vortices.survey import Level, Planes, survey

_STENCIL = np.arange(-1, 3)
_TO_CUBIC = np.linalg.inv(np.vander(_STENCIL, increasing=True))


class Crossings(NamedTuple):
    """One entry for each charged hole of each plane. Lengths are in grid steps."""

    places: Real
    normals: Integer
    charges: Integer
    radii: Real


def find_crossings(read: Planes, slabs: list[slice], grid: Grid, threshold: float) -> Crossings:
    surveyed = survey(read, slabs, threshold)
    nothing = np.zeros(0, np.int64)
    found = [Crossings(np.zeros((0, 3)), nothing, nothing, np.zeros(0))]
    for normal in (0, 1, 2) if grid.dimensions == 3 else (2,):
        order = (normal, *_across(normal))
        planes = surveyed.planes(order)
        holes = {at: charged_holes(p) for at, p in enumerate(planes) if Level.CLOUD in p.level}
        if not holes:
            continue
        firsts = np.cumsum([0, *(len(plane.charges) for plane in holes.values())])
        owners = np.concatenate(
            [h.owners + n for h, n in zip(holes.values(), firsts, strict=False)]
        )
        places, corners = (
            np.concatenate([np.insert(part(h), 0, at, 1) for at, h in holes.items()])[
                :, np.argsort(order)
            ]
            for part in (lambda h: h.centres, lambda h: h.cells)
        )
        zeros = corners + _offsets(read, slabs, corners, normal)
        places[owners] = periodic_means(zeros, owners, np.array(three_sizes(grid.shape)))[owners]
        charges = np.concatenate([plane.charges for plane in holes.values()])
        radii = np.concatenate([plane.radii for plane in holes.values()])
        found.append(Crossings(places, np.full(len(places), normal), charges, radii))
    return Crossings(*map(np.concatenate, zip(*found, strict=True)))


def wrapped(places: Real, grid: Grid) -> Real:
    """Into the box. What round-off puts just below its lower end stays at that end."""
    return np.maximum((places + 1e-6) % three_sizes(grid.shape) - 1e-6, 0)


def in_box(places: Real, grid: Grid) -> Real:
    """From grid steps to coordinates."""
    return np.array(grid.box)[:, 0] + wrapped(places, grid)[:, : grid.dimensions] * grid.spacing


def _across(normal: int) -> tuple[int, int]:
    """The two axes in a face, in right-handed order."""
    return (normal + 1) % 3, (normal + 2) % 3


def _offsets(read: Planes, slabs: list[slice], corners: Integer, normal: int) -> Real:
    offsets, size = np.zeros(corners.shape), slabs[-1].stop
    for planes in slabs:
        here = (planes.start <= corners[:, 0]) & (corners[:, 0] < planes.stop)
        if here.any():
            beside = np.array([planes.start - 1, planes.stop, planes.stop + 1]) % size
            before, *after = (read(slice(at, at + 1)) for at in beside)
            psi = np.concatenate([before, read(planes), *after])
            offsets[here] = _zeros_within(psi, corners[here] - [planes.start - 1, 0, 0], normal)
    return offsets


def _zeros_within(psi: Complex, corners: Integer, normal: int) -> Real:
    """Newton's method on the bicubic through the 4 x 4 points about each face."""
    u, v = _across(normal)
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
