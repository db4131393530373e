"""The periodic box and its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.physics.quantities import entries, is_list, number, whole_number
from parbec.units.display import shown

MAX_POINTS_PER_AXIS = 2**20


class Axis(IntEnum):
    X = 0
    Y = 1
    Z = 2


@dataclass(frozen=True, init=False)
class Grid:
    """`shape[i]` points a + j (b - a)/n on the periodic interval `box[i] = (a, b)`.

    A grid answers for the axes that it lacks too, as one point at 0.
    """

    shape: tuple[int, ...]
    box: tuple[tuple[float, float], ...]

    def __init__(self, shape: Sequence[int], box: Sequence[Sequence[float]]) -> None:
        if not is_list(shape) or len(shape) not in (1, 2, 3):
            raise InputError(f"grid.shape = {shorten(shape)} must list 1, 2 or 3 sizes.")
        sizes = tuple(whole_number(size, "grid.shape") for size in shape)
        if min(sizes) < 2 or max(sizes) > MAX_POINTS_PER_AXIS:
            raise InputError(
                f"grid.shape = {shorten(shape)}: each size must be from 2 to {MAX_POINTS_PER_AXIS}."
            )
        intervals = []
        for pair in entries(box, len(sizes), "grid.box", "one [lower, upper] for each axis"):
            ends = entries(pair, 2, "an entry of grid.box", "[lower, upper]")
            lower, upper = (number(end, "grid.box") for end in ends)
            if lower >= upper:
                raise InputError(f"grid.box has [{lower:g}, {upper:g}]; put the lower end first.")
            intervals.append((lower, upper))
        object.__setattr__(self, "shape", sizes)
        object.__setattr__(self, "box", tuple(intervals))

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(upper - lower for lower, upper in self.box)

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / n for length, n in zip(self.lengths, self.shape, strict=True))

    @cached_property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    def points(self, axis: int) -> Real:
        """The coordinates along axis 0, 1 or 2."""
        if axis >= self.dimensions:
            return np.zeros(1)
        return self.box[axis][0] + np.arange(self.shape[axis]) * self.spacing[axis]

    def wavenumbers(self, axis: int) -> Real:
        """The wavenumbers along an axis in FFT order; as in the paper, -n/2 is kept, not n/2."""
        if axis >= self.dimensions:
            return np.zeros(1)
        return 2 * np.pi * np.fft.fftfreq(self.shape[axis], self.spacing[axis]).astype(np.float64)


def axes_of(grid: Grid) -> list[Axis]:
    return list(Axis)[: grid.dimensions]


def describe(grid: Grid) -> str:
    factor, unit = shown().length
    box = " x ".join(f"[{lower * factor:g}, {upper * factor:g}]" for lower, upper in grid.box)
    return f"{' x '.join(map(str, grid.shape))} points on {box} {unit}".rstrip()
