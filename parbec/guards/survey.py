"""Finds the cells in which a function of space does something that the grid's points miss.

The solver knows a function only by its values at the points. A lattice whose period is nearly the
spacing looks there like a slow wave, and a wall looks the same wherever it stands within its cell:

    the function     /\\  /\\  /\\  /\\  /\\          ______
                    /  \\/  \\/  \\/  \\/  \\    ____|
    the points      o    o    o    o    o    o  o  o  o

So a survey evaluates the function between the points, on a few lines (see `lines.py`), and compares
it with what the points predict there by interpolation. The difference is the cell's misfit.

Interpolation has an error of its own, which must not be blamed on the grid. So we predict twice,
from 4 points and from 12. For a wave that the grid can hold, the longer stencil does much better.
For a shorter wave, a jump or a kink it does not, and only then does the misfit count.

Nothing here is collective.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parbec.arrays import Complex, Integer, Real
from parbec.guards.lines import (
    GOLDEN_RATIO,
    PLANE_STRIDES,
    Landmarks,
    SurveyLines,
    irrational_fractions,
    landmarks_of,
    lines_for,
)
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.physics.quantities import Profile

_SHORT_STENCIL = 4
_LONG_STENCIL = 12
# The long stencil leaves this share of the short one's misfit for a wave at 85% of the largest
# wavenumber, which is where the guard of the spectrum draws its line too.
_UNCURED = 0.65
# If it does this much worse, it has reached something further off: a jump, or the box's edge.
_SPOILT = 10
_ROUND_OFF = 1e-12

# By the grid's dimensions. In 3D memory is scarce, and the overhead of many batches is not felt.
_POINTS_AT_ONCE = {1: 2**14, 2: 2**14, 3: 2**11}

_ZOOMS = 5
_SAMPLES_IN_A_ZOOM = 64
# A jump keeps its whole height as we zoom in, and a steep slope keeps next to nothing.
_SHARE_THAT_A_JUMP_KEEPS = 0.25

_SCATTERED_PLACES = 64
# In the search for a pulse. A callable takes one time at once, and so is slower.
_TIMES_FOR_A_FORMULA = 200
_TIMES_FOR_A_CALLABLE = 24


@dataclass(frozen=True)
class Survey:
    """The cells along `axis` in which a function has a misfit, among those that were looked at.

    A cell reaches from a point to the next one along the axis.
    """

    axis: Axis
    t: float
    cells: Real  # [axis, cell]: where each begins along x, y and z, counted in points
    misfits: Real  # [cell]: the mean size of its misfit
    weights: Real  # [cell]: how many of the grid's cells it stands for
    sum_of_squares: float  # of the function's magnitude, as estimated for the whole grid


def surveys_of(profile: Profile, grid: Grid, t: float) -> list[Survey]:
    """Look between the points, along each axis on which anything can be learnt."""
    if profile.is_from_file:
        return []
    landmarks = landmarks_of(profile, grid, t)
    surveys = [_survey_along(profile, grid, axis, landmarks, t) for axis in axes_of(grid)]
    return [found for found in surveys if found is not None]


def _survey_along(
    profile: Profile, grid: Grid, axis: Axis, landmarks: Landmarks, t: float
) -> Survey | None:
    size = grid.shape[axis]
    if size < _SHORT_STENCIL or _is_uniform_along(profile, axis):
        return None

    parts = []
    lines_at_once = math.ceil(_POINTS_AT_ONCE[grid.dimensions] / size)
    for lines in lines_for(profile, grid, axis, landmarks).in_batches(lines_at_once):
        part = _survey_of_lines(profile, grid, axis, lines, t)
        if part is None:
            return None
        parts.append(part)
    return Survey(
        axis=axis,
        t=t,
        cells=np.concatenate([part.cells for part in parts], axis=1),
        misfits=np.concatenate([part.misfits for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        sum_of_squares=sum(part.sum_of_squares for part in parts),
    )


def _survey_of_lines(
    profile: Profile, grid: Grid, axis: Axis, lines: SurveyLines, t: float
) -> Survey | None:
    offsets = lines.offsets  # [line, sample]

    # Beside the box's edge the short stencil would wrap round, so those cells are left out.
    points = grid.points(axis)
    inner_cells = np.arange(1, len(points) - 2)
    # The coordinates of the samples, as [line, sample, cell].
    between = points[inner_cells] + grid.spacing[axis] * offsets[:, :, None]

    on_points = _on_lines(profile, grid, axis, lines.places, points[None, :], t)
    actual = _on_lines(profile, grid, axis, lines.places, between.reshape(len(offsets), -1), t)
    if on_points is None or actual is None:
        return None
    actual = actual.reshape(between.shape)

    # `on_points` is [line, point]. Each misfit is a mean over the samples, and so is [line, cell].
    with np.errstate(all="ignore"):
        short = _interpolated(on_points, inner_cells, offsets, _SHORT_STENCIL)
        long = _interpolated(on_points, inner_cells, offsets, _LONG_STENCIL)
        short_misfit = np.abs(actual - short).mean(axis=1)
        long_misfit = np.abs(actual - long).mean(axis=1)
        misfits = np.minimum(short_misfit, long_misfit)
        magnitudes = np.nan_to_num(np.abs(on_points), posinf=0.0)
        share_left = _with_neighbours(long_misfit) / _with_neighbours(short_misfit)
        is_uncured = (share_left > _UNCURED) & (share_left < _SPOILT)
        is_above_round_off = misfits > _ROUND_OFF * magnitudes[:, inner_cells]
        sum_of_squares = float((magnitudes**2).sum(axis=1) @ lines.weights)

    line, cell = np.nonzero(is_uncured & is_above_round_off)
    cells = lines.places[:, line]
    cells[axis] = inner_cells[cell]
    return Survey(axis, t, cells, misfits[line, cell], lines.weights[line], sum_of_squares)


def start_of_cell(grid: Grid, found: Survey, cell: int) -> float:
    """The coordinate, along the survey's axis, at which one of its cells begins."""
    return float(grid.points(found.axis)[int(found.cells[found.axis, cell])])


def jump_near(profile: Profile, grid: Grid, found: Survey, cell: int) -> float | None:
    """Where the function jumps, in or beside one of a survey's cells. None if it is continuous.

    We zoom in on the largest change, again and again. Only a jump's change does not shrink.
    """
    axis = found.axis
    line = found.cells[:, [cell]]
    first_point = start_of_cell(grid, found, cell)
    lower = first_point - grid.spacing[axis]
    upper = first_point + 2 * grid.spacing[axis]

    largest_changes = []
    for _ in range(_ZOOMS):
        places = np.linspace(lower, upper, _SAMPLES_IN_A_ZOOM)
        values = _on_lines(profile, grid, axis, line, places[None, :], found.t)
        if values is None or not np.isfinite(values).all():
            return None
        changes = np.abs(np.diff(values[0]))
        steepest = changes.argmax()
        largest_changes.append(changes[steepest])
        lower, upper = places[steepest], places[steepest + 1]

    if largest_changes[-1] > _SHARE_THAT_A_JUMP_KEEPS * largest_changes[0]:
        return float(lower + upper) / 2
    return None


def time_of_highest_pulse(profile: Profile, grid: Grid, start: float, end: float) -> float | None:
    """The time at which a pulse between `start` and `end` was highest, or None if there was none.

    At a pulse the function is further from what it is at both ends than those are from each other.
    """
    spans = [(grid.points(axis)[0], grid.points(axis)[-1]) for axis in range(grid.dimensions)]
    places = _scattered_places(spans)
    count = _TIMES_FOR_A_CALLABLE if profile.is_black_box else _TIMES_FOR_A_FORMULA
    between = start + (end - start) * irrational_fractions(count)
    times = [start, end, *between.tolist()]
    samples = _at_each_time(profile, places, times)
    if samples is None:
        return None

    table = np.nan_to_num(samples, posinf=0.0, neginf=0.0)
    from_start = np.abs(table - table[0]).max(axis=1)
    from_end = np.abs(table - table[1]).max(axis=1)
    differences = np.minimum(from_start, from_end)
    if differences.max() <= from_start[1]:
        return None
    return float(times[differences.argmax()])


def _at_each_time(profile: Profile, places: list[Real], times: list[float]) -> Any:
    """The function as an array [time, place], or None if it fails."""
    if not profile.is_black_box:
        return values_at(profile, places, np.array(times)[:, None])

    rows = []
    for t in times:
        values = values_at(profile, places, t)
        if values is None:
            return None
        rows.append(values[0])
    return np.array(rows)


def mean_magnitude(profile: Profile, spans: Sequence[tuple[float, float]], t: float) -> float:
    """Roughly the mean of the function's magnitude in a box, given by its ends along each axis."""
    values = values_at(profile, _scattered_places(spans), t)
    if values is None:
        return 0.0
    return float(np.nan_to_num(np.abs(values), posinf=0.0).mean())


def is_random(profile: Profile, grid: Grid, t: float) -> bool:
    """Whether a callable draws random numbers. Then it has no values between the points."""
    if not profile.is_black_box:
        return False
    lines = lines_for(profile, grid, Axis.X, landmarks_of(profile, grid, t)).places
    points = grid.points(Axis.X)[None, :]
    first = _on_lines(profile, grid, Axis.X, lines, points, t)
    second = _on_lines(profile, grid, Axis.X, lines, points, t)
    if first is None or second is None:
        return True
    return not np.array_equal(first, second, equal_nan=True)


def values_at(profile: Profile, coordinates: list[Real], t: float | Real) -> Real | Complex | None:
    """The function at any places, given as x, y and z that broadcast. None if it fails there.

    An array from a file counts as 1. Its reader has fitted it to the grid already, and reading
    it all over the box could take as much memory as the whole field.
    """
    place: dict[str, Any] = dict(zip("xyz", coordinates, strict=True))
    place["t"] = t
    try:
        with np.errstate(all="ignore"):
            if profile.formula and profile.arrays:
                values = profile.formula(place | dict.fromkeys(profile.arrays, 1.0))
            else:
                values = profile.unchecked(place)
            shape = np.broadcast_shapes(np.shape(t), *(array.shape for array in coordinates))
            return np.broadcast_to(1.0 * np.asarray(values), shape)
    except Exception:
        # A user's callable need only work on the grid's points, and a guard must not end a run.
        return None


def _is_uniform_along(profile: Profile, axis: Axis) -> bool:
    """Whether the profile is a formula that does not name this coordinate."""
    return profile.formula is not None and "xyz"[axis] not in profile.formula.names


def _scattered_places(spans: Sequence[tuple[float, float]]) -> list[Real]:
    """x, y and z of some places all over a box, which is given by its ends along each axis."""
    places = [np.zeros((1, _SCATTERED_PLACES)) for _ in Axis]
    # With an irrational stride of its own along each axis, the places fill the box evenly.
    strides = (GOLDEN_RATIO, *PLANE_STRIDES)
    for axis, (lower, upper) in enumerate(spans):
        shares = irrational_fractions(_SCATTERED_PLACES, strides[axis])
        places[axis] += lower + (upper - lower) * shares
    return places


def _on_lines(
    profile: Profile, grid: Grid, axis: Axis, lines: Real, along: Real, t: float
) -> Real | Complex | None:
    """The function as an array [line, place], at the coordinates `along` each of the `lines`.

    `lines[a]` says where each line lies along the axis a, counted in points.
    """
    coordinates = []
    for other in Axis:
        if other == axis:
            coordinates.append(along)
        else:
            points = grid.points(other)
            coordinates.append(np.interp(lines[other, :, None], np.arange(len(points)), points))
    if profile.is_black_box:
        # A callable may count on arguments that have the shape of its result.
        coordinates = [array.copy() for array in np.broadcast_arrays(*coordinates)]
    return values_at(profile, coordinates, t)


def _with_neighbours(misfits: Real) -> Real:
    """Each cell's misfit plus its two neighbours'. One alone may lie on a node of a wave."""
    sums = misfits.copy()
    sums[:, 1:] += misfits[:, :-1]
    sums[:, :-1] += misfits[:, 1:]
    return sums


def _interpolated(
    on_points: Real | Complex, cells: Integer, offsets: Real, stencil: int
) -> Real | Complex:
    """What the polynomial through the `stencil` nearest points gives, as [line, sample, cell].

    `offsets[line, sample]` is a place within a cell, from 0 at its first point to 1 at the next.
    """
    nodes = np.arange(stencil) - (stencil // 2 - 1)

    # Lagrange's weight for the node j is the product of (offset - k)/(j - k) over the other nodes.
    distances = offsets[:, :, None] - nodes
    numerators = distances.prod(axis=2, keepdims=True) / distances
    node_distances = nodes[:, None] - nodes[None, :]
    np.fill_diagonal(node_distances, 1)
    weights = numerators / node_distances.prod(axis=1)

    neighbours = (nodes[:, None] + cells[None, :]) % on_points.shape[1]
    return weights @ np.take(on_points, neighbours, axis=1)
