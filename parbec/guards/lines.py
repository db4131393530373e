"""Chooses the lines on which a survey looks at a function, and the places within their cells.

Most lines are scattered over the box. They find whatever is widespread, such as a lattice or a
wall, but a narrow beam would slip between them. A formula tells us where to expect one: in
exp(-((x - 2)^2 + (y + 1)^2)/w^2) the parts x - 2 and y + 1 change their signs at the beam's centre.
We call such a coordinate a landmark, and aim further lines and samples at the landmarks. A user's
own term shows its parts as a formula does, but a callable shows none.

Places are counted in points here: 3.5 is half way from the point 3 to the point 4 of its axis.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.physics.quantities import Profile

# The multiples of an irrational number, modulo 1, spread evenly and never repeat. So no period
# can hide between samples that are placed by them. The pair spreads evenly over a square.
GOLDEN_RATIO = (5**0.5 - 1) / 2
PLANE_STRIDES = (0.7548776662466927, 0.5698402909980532)

# By the grid's dimensions: the scattered lines along each axis, and the samples in each cell.
_SCATTERED_LINES = {1: 1, 2: 32, 3: 256}
_SAMPLES_IN_A_CELL = {1: 24, 2: 2, 3: 2}
# A callable has no landmarks. If it is constant, and so surveyed only once, its lines may hold
# this many points, which is the whole of a 256 x 256 grid.
_POINTS_FOR_A_CALLABLE = 2**16
_FEWER_IF_MOVING = 3  # a formula that depends on time is surveyed often, so in fewer places
_MOST_LANDMARKS = 5  # on each axis
_CLEAR_OF_POINTS = 1e-3  # of a cell; a sample on a point of the grid would teach us nothing

# For each axis, some places along it, counted in points.
Landmarks = list[list[float]]


class SurveyLines(NamedTuple):
    """Some lines along one axis."""

    places: Real  # [axis, line]: where each lies along x, y and z; along its own axis that is 0
    offsets: Real  # [line, sample]: the samples in each of its cells, between 0 and 1
    weights: Real  # [line]: how many of the grid's lines it stands for

    def in_batches(self, size: int) -> Iterator["SurveyLines"]:
        """The same lines, at most `size` of them at a time."""
        for first in range(0, len(self.weights), size):
            batch = slice(first, first + size)
            yield SurveyLines(self.places[:, batch], self.offsets[batch], self.weights[batch])


def irrational_fractions(count: int, stride: float = GOLDEN_RATIO) -> Real:
    """So many numbers between 0 and 1, evenly spread, that share no period."""
    multiples = stride * np.arange(1, count + 1, dtype=np.float64)
    return multiples % 1


def landmarks_of(profile: Profile, grid: Grid, t: float) -> Landmarks:
    """Where to aim a survey of this profile at the time `t`."""
    return [_landmarks(profile, grid, axis, t) for axis in axes_of(grid)]


def lines_for(profile: Profile, grid: Grid, axis: Axis, landmarks: Landmarks) -> SurveyLines:
    """The lines along `axis` on which to survey this profile."""
    count = _SCATTERED_LINES[grid.dimensions]
    samples = _SAMPLES_IN_A_CELL[grid.dimensions]
    if not profile.is_constant and not profile.is_black_box:
        if grid.dimensions == 1:
            samples //= _FEWER_IF_MOVING
        else:
            count = math.ceil(count / _FEWER_IF_MOVING)
    if profile.is_constant and profile.is_black_box:
        count = max(count, _POINTS_FOR_A_CALLABLE // grid.shape[axis])
    scattered = _scattered_lines(grid, axis, count, samples)
    aimed = _aimed_lines(grid, axis, landmarks, samples)
    if aimed is None:
        return scattered
    return SurveyLines(
        places=np.concatenate([scattered.places, aimed.places], axis=1),
        offsets=np.concatenate([scattered.offsets, aimed.offsets]),
        weights=np.concatenate([scattered.weights, aimed.weights]),
    )


def _scattered_lines(grid: Grid, axis: Axis, count: int, samples: int) -> SurveyLines:
    """About `count` of the grid's own lines, or all of them if it has no more."""
    across = [other for other in axes_of(grid) if other != axis]
    sizes = [grid.shape[other] for other in across]
    lines_in_grid = math.prod(sizes)

    if lines_in_grid <= count:
        count = lines_in_grid
        indices = list(np.indices(sizes).reshape(len(sizes), count))
    else:
        strides = PLANE_STRIDES if len(across) == 2 else (GOLDEN_RATIO,)
        indices = []
        for size, stride in zip(sizes, strides, strict=True):
            indices.append(np.floor(size * irrational_fractions(count, stride)))

    places = np.zeros((len(Axis), count))
    for other, along_other in zip(across, indices, strict=True):
        places[other] = along_other
    return SurveyLines(places, _offsets(count, samples), np.full(count, lines_in_grid / count))


def _aimed_lines(grid: Grid, axis: Axis, landmarks: Landmarks, samples: int) -> SurveyLines | None:
    """A line through each crossing of the landmarks, with a sample at that very spot."""
    spots = np.array(list(itertools.product(*landmarks)))
    count = len(spots)
    if not count:
        return None

    places = np.zeros((len(Axis), count))
    places[: grid.dimensions] = spots.T
    offsets = _offsets(count, samples)
    offsets[:, 0] = np.clip(places[axis] % 1, _CLEAR_OF_POINTS, 1 - _CLEAR_OF_POINTS)
    places[axis] = 0

    # Each line is repeated for each landmark along it.
    weights = np.full(count, 1 / len(landmarks[axis]))
    return SurveyLines(places, offsets, weights)


def _offsets(line_count: int, samples: int) -> Real:
    return irrational_fractions(line_count * samples).reshape(line_count, samples)


def _landmarks(profile: Profile, grid: Grid, axis: Axis, t: float) -> list[float]:
    """The places where a part of the formula that depends on this axis alone changes its sign."""
    formula = profile.watchable
    if formula is None:
        return []

    column = grid.points(axis)[:, None]
    found: list[float] = []

    def note_sign_changes(function: Callable[..., Any], operands: list[Any], result: Any) -> None:
        for part in operands:
            if np.shape(part) == column.shape and np.asarray(part).dtype.kind == "f":
                place = _only_zero(part[:, 0])
                if place is not None and place not in found:
                    found.append(place)

    # The other variables are rows, so the shape of a part tells what it depends on.
    values: dict[str, Any] = dict.fromkeys(["x", "y", "z", *profile.arrays], np.zeros((1, 2)))
    values["xyz"[axis]] = column
    values["t"] = t
    result = formula(values, note_sign_changes)
    if np.shape(result)[:1] != column.shape[:1]:
        return [grid.shape[axis] / 2]  # it is uniform along this axis, so any place will do
    return found[:_MOST_LANDMARKS]


def _only_zero(values: Real) -> float | None:
    """Where these values pass through zero, if they do so exactly once."""
    is_positive = values > 0
    changes = np.flatnonzero(is_positive[1:] != is_positive[:-1])
    if len(changes) != 1:
        return None
    point = int(changes[0])
    before = values[point]
    after = values[point + 1]
    if not np.isfinite(before - after):
        return None
    # Rounded, so that x - 2 and (x - 2)/w give the same landmark.
    return round(point + float(before / (before - after)), 9)
