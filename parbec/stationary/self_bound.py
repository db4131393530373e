"""States that hold themselves together: a guess for one, and its place where nothing pins it."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.expressions.recording import ComplexExpression
from parbec.initial.states import multiply, plane_sums
from parbec.operators.fourier import filter_in_place, wavenumber
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.stationary.problem import Problem

# A Gaussian overprices a droplet's surface, and would miss a marginal one. So this share of its
# kinetic energy is left out when blobs are compared.
_KINETIC_DISCOUNT = 0.3

# The widest blob that is tried, as a share of the box.
_WIDEST_BLOB = 1 / 6

# Dipoles draw a droplet out along their axis. These ratios of length to width are tried.
_STRETCHES = (1, 2, 4, 8)

# Among points of nearly equal density, this slight preference picks the middle of the box.
_PREFERENCE_FOR_THE_MIDDLE = 1e-3

# A gas whose longest wave has less than this share of its density has no centre.
_EVENLY_SPREAD = 1e-3

# The relative change of energy, on a shift, that the grid alone may cause.
_UNPINNED = 1e-5


class _Blob(NamedTuple):
    """A Gaussian that has this `length` along the dipoles, and this `width` across them."""

    width: float
    length: float


def compact_guess(problem: Problem, broad: Field) -> Field | None:
    """Collective. `broad` cut down to the most promising blob, or None if there is no such blob.

    A barrier may lie between a broad cloud and a droplet, so descent alone can miss the droplet.
    """
    equation = problem.equation
    is_trapped = not untrapped_axes(equation)
    if not equation.attracts or (is_trapped and not equation.saturates):
        return None

    centre = _fullest_point(broad)
    long_axis = np.zeros(3)
    if equation.long_range is not None:
        long_axis = equation.long_range.long_axis(0)

    def cut_down(blob: _Blob) -> Field:
        psi = broad.copy()
        multiply(psi, lambda x, y, z: _blob_profile(blob, long_axis, centre, (x, y, z)))
        problem.normalise(psi)
        return psi

    @functools.cache  # The widest blobs cannot be stretched, and so come up several times.
    def score(blob: _Blob) -> float:
        row = problem.measure(cut_down(blob)).observables
        return row.energy - _KINETIC_DISCOUNT * row.kinetic_energy

    # A score that falls all the way to the narrowest blob is a collapse. So a blob is a
    # candidate only if it is better than the next narrower one.
    candidates = []
    stretches = _STRETCHES if long_axis.any() else (1,)
    for stretch in stretches:
        narrower_score = -math.inf
        for blob in _widening_blobs(broad.grid, stretch):
            own_score = score(blob)
            if own_score < narrower_score:
                candidates.append((own_score, blob))
            narrower_score = own_score

    if not candidates:
        return None
    _, best = min(candidates)
    return cut_down(best)


def _widening_blobs(grid: Grid, stretch: float) -> list[_Blob]:
    """Blobs from half a grid spacing upwards, with two widths to each doubling."""
    narrowest = min(grid.spacing) / 2
    widest = _WIDEST_BLOB * max(grid.lengths)
    doublings = math.log2(max(1, widest / narrowest))
    widths = np.geomspace(narrowest, widest, 2 + int(2 * doublings))
    return [_Blob(width, min(stretch * width, widest)) for width in widths]


def _blob_profile(
    blob: _Blob, long_axis: Real, centre: Sequence[float], coordinates: Sequence[Real]
) -> Real:
    x, y, z = (coordinates[axis] - centre[axis] for axis in range(3))
    if long_axis[1] == 0 or blob.length == blob.width:
        # Then y, which runs along the lines, has a factor of its own. That spares an exponential
        # at every point.
        return _gaussian(blob, long_axis, x, 0.0, z) * np.exp(-((y / blob.width) ** 2) / 2)
    return _gaussian(blob, long_axis, x, y, z)


def _gaussian(blob: _Blob, long_axis: Real, x: Real, y: Real | float, z: Real) -> Real:
    along = long_axis[0] * x + long_axis[1] * y + long_axis[2] * z
    square_across = x**2 + y**2 + z**2 - along**2
    return np.exp(-(square_across / blob.width**2 + along**2 / blob.length**2) / 2)


def _fullest_point(psi: Field) -> list[float]:
    """Collective. The x, y and z of the highest density; among equals, the most central."""
    grid = psi.grid
    middle = middle_of(grid)

    def preference(*coordinates: Real) -> Real:
        square_distance = np.zeros(())
        for axis in range(grid.dimensions):
            offset = (coordinates[axis] - middle[axis]) / grid.lengths[axis]
            square_distance = square_distance + offset**2
        return np.exp(-_PREFERENCE_FOR_THE_MIDDLE * square_distance)

    weighted = psi.copy()
    multiply(weighted, preference)
    density = (np.abs(weighted.natural) ** 2).sum(axis=0)
    local_index = np.unravel_index(density.argmax(), density.shape)
    place = []
    for axis, owned in enumerate(psi.decomposition.ranges):
        place.append(grid.points(axis)[owned[local_index[axis]]])

    _, fullest = max(psi.comm.allgather((density.max(), place)))
    return fullest


def untrapped_axes(equation: Equation) -> list[Axis]:
    """The axes along which there is no harmonic trap at t = 0."""
    return [Axis(axis) for axis, frequency in enumerate(equation.trap) if frequency(0) == 0]


def middle_of(grid: Grid) -> list[float]:
    """The middle of the box, along each of its axes."""
    return [(lower + upper) / 2 for lower, upper in grid.box]


def centre_of(psi: Field) -> list[float]:
    """Collective. Where the cloud lies. Along an axis that it fills evenly, that is the middle."""
    centre = middle_of(psi.grid)
    for axis in axes_of(psi.grid):
        offset = _offset_from_middle(psi, axis)
        if offset is not None:
            centre[axis] += offset
    return centre


def _offset_from_middle(psi: Field, axis: Axis) -> float | None:
    """Collective. How far the cloud lies from the box's middle, or None if it is evenly spread.

    A soliton may lie across the edge of the periodic box, where its plain mean position is
    wrong. So the axis is bent into a circle, and the mean is taken there.
    """
    planes = plane_sums(psi, axis)
    angles = 2 * np.pi * np.arange(len(planes)) / len(planes) - np.pi  # 0 in the middle
    mean = planes @ np.exp(1j * angles)
    if abs(mean) < _EVENLY_SPREAD * planes.sum():
        return None
    return float(np.angle(mean)) * psi.grid.lengths[axis] / (2 * np.pi)


def centred(problem: Problem, psi: Field, centre: Sequence[float]) -> Field:
    """Collective. `psi` moved to `centre`, along each axis on which nothing pins it.

    It takes over `psi`. A state is pinned if the move would change its energy.
    """
    equation = problem.equation
    axes = untrapped_axes(equation)
    if not axes:
        return psi

    point = problem.point_at(psi)
    energy_scale = abs(point.energy) + problem.measure(psi).observables.kinetic_energy
    middle = middle_of(psi.grid)
    for axis in axes:
        offset = _offset_from_middle(point.psi, axis)
        if offset is None:
            continue
        distance = centre[axis] - (middle[axis] + offset)
        moved = problem.point_at(_shifted(point.psi, axis, distance))

        # On a coarse grid the energy changes even so, but then the model shows that it is free.
        feels_rotation = axis != Axis.Z and equation.omega(0) != 0
        is_surely_free = not equation.has_profiles and not feels_rotation
        if is_surely_free or abs(moved.energy - point.energy) < _UNPINNED * energy_scale:
            point = moved
    return point.psi


def _shifted(psi: Field, axis: Axis, distance: float) -> Field:
    """Collective. A copy of `psi`, moved by any `distance` through its Fourier transform."""
    moved = psi.copy()
    points = psi.decomposition.shape[axis]
    factor = np.exp(-1j * distance * wavenumber(psi.decomposition, axis)) / points
    filter_in_place(moved, axis, ComplexExpression.of(factor))
    return moved
