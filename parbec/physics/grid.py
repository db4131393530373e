"""The periodic box and its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.values import entries, is_list, number, whole_number
from parbec.units.display import shown

MAX_POINTS_PER_AXIS = 2**20


class Axis(IntEnum):
    """An axis of the grid. It can be used as an index."""

    X = 0
    Y = 1
    Z = 2


@dataclass(frozen=True, init=False)
class Grid:
    """Evenly spaced points in a periodic box of 1, 2 or 3 dimensions.

    An axis with n points on the interval (a, b) has them at a + j (b - a)/n, for j from 0 to n - 1.
    There is none at b, which is the same place as a. A grid answers for the axes that it lacks too,
    as one point at 0.

    Parameters
    ----------
    shape
        The number of points along each axis, such as [256, 128].
    box
        The lower and the upper end of each axis, such as [[-16, 16], [-8, 8]].
    """

    shape: tuple[int, ...]
    box: tuple[tuple[float, float], ...]

    def __init__(self, shape: Sequence[int], box: Sequence[Sequence[float]]) -> None:
        sizes = _checked_shape(shape)
        intervals = entries(box, len(sizes), "grid.box", "one [lower, upper] for each axis")
        # A frozen dataclass refuses plain assignments, even here.
        object.__setattr__(self, "shape", sizes)
        object.__setattr__(self, "box", tuple(_checked_interval(pair) for pair in intervals))

    @property
    def dimensions(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def lengths(self) -> tuple[float, ...]:
        """The length of the box along each axis."""
        return tuple(upper - lower for lower, upper in self.box)

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """The distance between neighbouring points along each axis."""
        return tuple(length / size for length, size in zip(self.lengths, self.shape, strict=True))

    @cached_property
    def cell_volume(self) -> float:
        """The volume that each point stands for, which turns a sum into an integral."""
        return math.prod(self.spacing)

    def points(self, axis: int) -> Real:
        """The coordinates along axis 0, 1 or 2."""
        if axis >= self.dimensions:
            return np.zeros(1)
        return self._points[axis].copy()

    def wavenumbers(self, axis: int) -> Real:
        """The wavenumbers along axis 0, 1 or 2, in the order of an FFT.

        That is 2 pi/length times 0, 1, 2, ..., and then the negative numbers up to -1. With an even
        number n of points, n/2 and -n/2 are the same wave, and it is counted as -n/2.
        """
        if axis >= self.dimensions:
            return np.zeros(1)
        return self._wavenumbers[axis].copy()

    # Every measurement asks for these two, and on a small grid a copy is much quicker to make.

    @cached_property
    def _points(self) -> list[Real]:
        axes = zip(self.box, self.shape, self.spacing, strict=True)
        return [lower + np.arange(size) * spacing for (lower, _), size, spacing in axes]

    @cached_property
    def _wavenumbers(self) -> list[Real]:
        axes = zip(self.shape, self.spacing, strict=True)
        return [
            2 * np.pi * np.fft.fftfreq(size, spacing).astype(np.float64) for size, spacing in axes
        ]


def axes_of(grid: Grid) -> list[Axis]:
    """The axes that the grid has."""
    return [Axis(index) for index in range(grid.dimensions)]


def describe(grid: Grid) -> str:
    """The grid in words for a message, such as "64 x 32 points on [-8, 8] x [-4, 4] um"."""
    length = shown().length
    sizes = [str(size) for size in grid.shape]
    intervals = [
        f"[{lower * length.factor:g}, {upper * length.factor:g}]" for lower, upper in grid.box
    ]
    return f"{' x '.join(sizes)} points on {' x '.join(intervals)} {length.unit}".rstrip()


def _checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    if not is_list(shape) or len(shape) not in (1, 2, 3):
        raise InputError("must list 1, 2 or 3 sizes.", key="grid.shape", value=shape)
    sizes = tuple(whole_number(size, "grid.shape") for size in shape)
    if min(sizes) < 2 or max(sizes) > MAX_POINTS_PER_AXIS:
        raise InputError(
            f"is out of range: each size must be from 2 to {MAX_POINTS_PER_AXIS}.",
            key="grid.shape",
            value=shape,
        )
    return sizes


def _checked_interval(pair: Sequence[float]) -> tuple[float, float]:
    ends = entries(pair, 2, "an entry of grid.box", "[lower, upper]")
    lower = number(ends[0], "grid.box")
    upper = number(ends[1], "grid.box")
    if lower >= upper:
        raise InputError("is no interval; put the lower end first.", key="grid.box", value=ends)
    return lower, upper
