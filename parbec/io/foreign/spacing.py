"""Evenly spaced points along one axis, and the tests for whether some numbers are such points."""

from typing import Any, NamedTuple

import numpy as np

from parbec.physics.grid import Grid

_SLACK = 0.02  # of a spacing; text keeps few digits


class Ruler(NamedTuple):
    """Evenly spaced points along one axis, in rising order."""

    start: float
    spacing: float
    points: int

    @classmethod
    def of(cls, grid: Grid, axis: str) -> "Ruler":
        """A grid's points along "x", "y" or "z"."""
        number = "xyz".index(axis)
        lower, _ = grid.box[number]
        return cls(lower, grid.spacing[number], grid.shape[number])

    @classmethod
    def through(cls, coordinates: Any) -> "Ruler":
        """The points from the least to the greatest of some coordinates."""
        lowest = float(coordinates.min())
        highest = float(coordinates.max())
        return cls(lowest, (highest - lowest) / max(1, len(coordinates) - 1), len(coordinates))

    @property
    def length(self) -> float:
        """That of the periodic box which has these points."""
        return self.points * self.spacing

    @property
    def last(self) -> float:
        """The place of the last point."""
        return self.start + self.length - self.spacing

    def scaled(self, factor: float) -> "Ruler":
        """The same points in another unit."""
        return Ruler(self.start * factor, self.spacing * factor, self.points)

    def is_as_long_as(self, other: "Ruler") -> bool:
        return abs(self.length - other.length) < _SLACK * self.spacing

    def covers(self, other: "Ruler") -> bool:
        """Whether its points share out the same box, if at other places within their cells."""
        return self.is_as_long_as(other) and abs(self.start - other.start) < self.spacing

    def is_far_from(self, other: "Ruler") -> bool:
        """Whether it differs by more than any way of laying points into the same box explains."""
        shift = abs(self.start - other.start)
        stretch = abs(self.length - other.length) / 2
        return max(shift, stretch) > 1.01 * other.spacing

    def is_finer_than(self, other: "Ruler") -> bool:
        return self.spacing < (1 - 1e-6) * other.spacing

    def fitted_to(self, own: "Ruler") -> "Ruler":
        """Without an end point that repeats the first, and moved by round-off onto `own`'s box."""
        shorter = self._replace(points=self.points - 1)
        ruler = shorter if shorter.is_as_long_as(own) else self

        starts_alike = abs(ruler.start - own.start) < _SLACK * ruler.spacing
        if not (starts_alike and ruler.is_as_long_as(own)):
            return ruler
        if ruler.points == own.points:
            return own
        return Ruler(own.start, own.length / ruler.points, ruler.points)


def is_monotonic(values: Any) -> bool:
    """Whether some numbers are real, and either rise throughout or fall throughout."""
    if np.iscomplex(values).any() or not np.isfinite(values).all():
        return False
    steps = np.diff(values.real)
    return bool((steps > 0).all() or (steps < 0).all())


def is_evenly_spaced(values: Any) -> bool:
    """Whether some numbers rise or fall in equal steps, as far as text would keep them."""
    if len(values) < 2 or not is_monotonic(values):
        return False
    even, step = np.linspace(values[0].real, values[-1].real, len(values), retstep=True)
    return bool(np.abs(values - even).max() < _SLACK * abs(step))


def only_counts(values: Any) -> bool:
    """Whether some numbers are 0, 1, 2, 3, ... or 1, 2, 3, 4, ..., as the labels of rows are."""
    return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
