"""A field reduced to three bytes a point: its phase, and whether there is any cloud."""

import math
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex
from parbec.vortices.noise import noise_amplitude
from parbec.vortices.windings import Phase, quantised_phase

CLOUD_THRESHOLD = 1e-3  # of the peak density
_CORE_FLOOR = 0.1  # of the threshold's amplitude; down to here a core's phase still counts
_NOISE_MARGIN = 2.5  # r.m.s. amplitudes; speckle exceeds this at one point in 500

# The indices of the planes on either side of the seam, where the box's two ends meet.
_ABOUT_THE_SEAM = np.arange(-6, 6)
_JUMP = 5  # times the roughness nearby
_LEAST_JUMP = 0.01  # of the amplitude at the cloud's edge

Planes = Callable[[slice], Complex]  # gives psi[x, y, z] on a run of x planes


class Level(IntEnum):
    """How much there is at a point."""

    VOID = 0  # so little that the phase means nothing
    FAINT = 1  # too little for cloud, as in a vortex's core
    CLOUD = 2


class SearchRegion(NamedTuple):
    """A volume or a plane of a field, as far as the search needs it."""

    phase: Phase
    level: NDArray[np.uint8]
    is_torn: list[bool]  # for each axis, whether the field jumps at the box's edge

    def planes(self, normal: int) -> Iterator["SearchRegion"]:
        """The planes of a volume that are perpendicular to an axis."""
        u, v = axes_across(normal)
        phases = self.phase.transpose(normal, u, v)
        levels = self.level.transpose(normal, u, v)
        for phase, level in zip(phases, levels, strict=True):
            yield SearchRegion(phase, level, [self.is_torn[u], self.is_torn[v]])


def axes_across(normal: int) -> tuple[int, int]:
    """The axes u and v of a plane, such that u, v and its normal are right-handed."""
    return (normal + 1) % 3, (normal + 2) % 3


def survey(read: Planes, slabs: list[slice], threshold: float) -> SearchRegion:
    """Read a field slab by slab. The cloud is where the density exceeds `threshold` of its peak."""
    peaks_by_z = np.max([np.abs(read(slab)).max(axis=(0, 1)) for slab in slabs], axis=0)
    fullest = peaks_by_z.argmax()
    # Without the copy, each part would keep its whole slab in memory.
    fullest_plane = np.concatenate([read(slab)[:, :, fullest].copy() for slab in slabs])
    noise = _NOISE_MARGIN * noise_amplitude(fullest_plane)

    edge = math.sqrt(threshold) * peaks_by_z.max()
    faint_above = max(_CORE_FLOOR * edge, noise)
    cloud_above = max(edge, noise)

    phases = []
    levels = []
    for slab in slabs:
        psi = read(slab)
        phases.append(quantised_phase(psi))
        level = np.digitize(np.abs(psi), [faint_above, cloud_above], right=True)
        levels.append(level.astype(np.uint8))
    all_levels = np.concatenate(levels)

    is_torn = []
    for axis, size in enumerate(all_levels.shape):
        is_long_enough = size >= len(_ABOUT_THE_SEAM)
        is_torn.append(is_long_enough and _is_torn(_about_seam(read, slabs, axis), cloud_above))
    return SearchRegion(np.concatenate(phases), all_levels, is_torn)


def _about_seam(read: Planes, slabs: list[slice], axis: int) -> Complex:
    """The planes on either side of the seam of an axis, with that axis first."""
    if axis == 0:
        indices = _ABOUT_THE_SEAM % slabs[-1].stop
        return np.concatenate([read(slice(index, index + 1)) for index in indices])
    parts = [read(slab).take(_ABOUT_THE_SEAM, axis) for slab in slabs]
    return np.moveaxis(np.concatenate(parts), axis, 0)


def _is_torn(psi: Complex, cloud_above: float) -> bool:
    """Whether most of the seam is far rougher than what lies beside it.

    That is the mark of a formula that is not periodic, whose windings along the seam are no
    vortices. The seam lies between planes 5 and 6. Of the eight fourth differences of the twelve
    planes, the middle four reach across it.
    """
    roughness = np.abs(np.diff(psi, 4, axis=0))
    across = roughness[2:6].max(axis=0)
    beside = roughness[[0, 1, 6, 7]].max(axis=0)
    jumps = across > _JUMP * beside + _LEAST_JUMP * cloud_above
    is_in_cloud = np.abs(psi[5:7]).min(axis=0) > cloud_above
    return bool(np.count_nonzero(jumps & is_in_cloud) > np.count_nonzero(is_in_cloud) / 2)
