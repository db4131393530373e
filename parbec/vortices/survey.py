"""A field reduced to three bytes a point: its phase, and whether there is any cloud."""

import math
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex
from parbec.vortices.windings import quantised_phase, windings

CLOUD_THRESHOLD = 1e-3  # of the peak density
_CORE_FLOOR = 0.1  # of the threshold's amplitude; down to here a core's phase still counts
_NOISE_MARGIN = 2.5  # r.m.s. amplitudes; speckle exceeds this at one point in 500
_ORDER = 6  # of the differences that tell white noise from resolved waves
_PATCHES = 8  # along each axis
_SEAM = np.arange(-6, 6)

Planes = Callable[[slice], Complex]  # psi[x, y, z] on a run of x planes


class Level(IntEnum):
    VOID = 0
    FAINT = 1
    CLOUD = 2


class Survey(NamedTuple):
    phase: NDArray[np.int16]
    level: NDArray[np.uint8]
    torn: list[bool]  # for each axis, whether the field jumps at the box's edge

    def planes(self, order: tuple[int, int, int]) -> Iterator["Survey"]:
        """Those normal to the first axis of `order`."""
        for phase, level in zip(
            self.phase.transpose(order), self.level.transpose(order), strict=True
        ):
            yield Survey(phase, level, [self.torn[axis] for axis in order[1:]])


def survey(read: Planes, slabs: list[slice], threshold: float) -> Survey:
    """Reads a slab at a time."""
    peaks = np.max([np.abs(read(planes)).max(axis=(0, 1)) for planes in slabs], axis=0)
    fullest = np.concatenate([read(planes)[:, :, peaks.argmax()].copy() for planes in slabs])
    noise = _NOISE_MARGIN * max(_white_noise(fullest), _speckle(fullest))
    edge = math.sqrt(threshold) * peaks.max()
    limits = max(_CORE_FLOOR * edge, noise), max(edge, noise)
    phases, levels = [], []
    for planes in slabs:
        psi = read(planes)
        phases.append(quantised_phase(psi))
        levels.append(np.digitize(np.abs(psi), limits, right=True).astype(np.uint8))
    level = np.concatenate(levels)
    torn = [
        size >= len(_SEAM) and _is_torn(_about_seam(read, slabs, axis), limits[1])
        for axis, size in enumerate(level.shape)
    ]
    return Survey(np.concatenate(phases), level, torn)


def _about_seam(read: Planes, slabs: list[slice], axis: int) -> Complex:
    """The planes on either side of the box's edge, along the first axis."""
    if axis == 0:
        return np.concatenate([read(slice(at, at + 1)) for at in _SEAM % slabs[-1].stop])
    return np.moveaxis(np.concatenate([read(x).take(_SEAM, axis) for x in slabs]), axis, 0)


def _is_torn(psi: Complex, edge: float) -> bool:
    """A formula that is not periodic makes most of the seam far rougher than what lies beside."""
    rough = np.abs(np.diff(psi, 4, axis=0))
    jumps = rough[2:6].max(axis=0) > 5 * rough[[0, 1, 6, 7]].max(axis=0) + 0.01 * edge
    in_cloud = np.abs(psi[5:7]).min(axis=0) > edge
    return bool(2 * jumps[in_cloud].sum() > in_cloud.sum())


def _white_noise(plane: Complex) -> float:
    """The r.m.s. amplitude of what differs from one point to the next along both axes."""
    if min(plane.shape) <= 2 * _ORDER:
        return 0.0
    rough = np.diff(np.diff(plane, _ORDER, axis=0), _ORDER, axis=1)
    gain = math.comb(2 * _ORDER, _ORDER) * math.sqrt(math.log(2))  # from r.m.s. to median
    return float(np.median(np.abs(rough))) / gain


def _speckle(plane: Complex) -> float:
    """That of a smoother noise, which shows as dim patches full of windings of both signs."""

    def by_patch(values: NDArray[np.generic]) -> NDArray[np.float64]:
        rows = np.array_split(values, min(_PATCHES, len(values)))
        count = min(_PATCHES, values.shape[1])
        return np.array([part.mean() for row in rows for part in np.array_split(row, count, 1)])

    density, turns = by_patch(np.abs(plane) ** 2), windings(quantised_phase(plane))
    dim = density <= np.quantile(density, 0.25)
    rarer = min(by_patch(sign * turns > 0)[dim].mean() for sign in (1, -1))
    background = float(np.median(density[dim]))
    is_speckle = rarer * plane.size / density.size >= 0.5 and background < 0.05 * density.max()
    return math.sqrt(background) if is_speckle else 0.0
