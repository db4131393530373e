"""The box and the wavenumbers that a state needs in order to pass the guards."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Real
from parbec.guards.guards import EDGE_DENSITY, SPECTRAL_TAIL
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import OUTER_BAND, bandwidth, edge_density, spectral_tail
from parbec.parallel.process_grid import quick_size
from parbec.physics.grid import Grid

# Below the guards' thresholds, as a periodic image or an alias adds to what a guard sees.
_EDGE, _TAIL = EDGE_DENSITY / 10, SPECTRAL_TAIL / 4
_GROWTH = 1.5

Flags = NDArray[np.bool_]  # one for each axis


class NoAdvice(Exception):
    """Says why no grid can be suggested."""


class Needs(NamedTuple):
    lower: Real
    upper: Real
    k: Real

    @classmethod
    def of(cls, grid: Grid) -> "Needs":
        """What a grid offers."""
        lower, upper = np.transpose(grid.box)
        return cls(lower, upper, np.pi / np.array(grid.spacing))

    @property
    def widths(self) -> Real:
        return self.upper - self.lower

    @property
    def points(self) -> float:
        return float(np.prod(np.maximum(self.widths * self.k / np.pi, 8)))

    def joined(self, other: "Needs") -> "Needs":
        ends = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        return Needs(*ends, np.maximum(self.k, other.k))

    def within(self, limit: "Needs") -> "Needs":
        ends = np.maximum(self.lower, limit.lower), np.minimum(self.upper, limit.upper)
        return Needs(*ends, np.minimum(self.k, limit.k))

    def scaled(self, width: Real | float, k: Real | float) -> "Needs":
        margin = (width - 1) * self.widths / 2
        return Needs(self.lower - margin, self.upper + margin, k * self.k)

    def with_box(self, other: "Needs", axes: Flags) -> "Needs":
        lower, upper = np.where(axes, other[:2], self[:2])
        return Needs(lower, upper, self.k)

    def grid(self, most_points: float = math.inf) -> Grid:
        coarsening = max(1.0, self.points / most_points) ** (1 / len(self.k))
        shape = [quick_size(n / coarsening - 1e-6) for n in self.widths * self.k / np.pi]
        return Grid(shape, list(zip(self.lower, self.upper, strict=True)))


class Finding(NamedTuple):
    """What a state needs. Along a `cramped` or `coarse` axis that is only a guess."""

    needs: Needs
    cramped: Flags
    coarse: Flags

    @property
    def is_sure(self) -> bool:
        return not (self.cramped.any() or self.coarse.any())


def assess(measured: Measurement, grid: Grid, endless: Flags) -> Finding:
    offered, axes = Needs.of(grid), range(grid.dimensions)
    tails = np.array([spectral_tail(measured, grid, axis) for axis in axes])
    # Too coarse a grid rings all over the box, which says nothing about the cloud's reach.
    floor = max(_EDGE, min(1e-2, tails.max()))
    cramped = np.array([edge_density(measured, axis) > floor for axis in axes]) & ~endless
    lower, upper = np.transpose([_reach(measured, grid, axis, floor) for axis in axes])
    k = np.array([bandwidth(measured, grid, axis, _TAIL) for axis in axes])
    k = (k + np.pi / np.array(grid.lengths)) / OUTER_BAND
    # So does a cloud that meets its own image, at every wavenumber.
    coarse = (tails > _TAIL) & ~cramped
    k = np.where(coarse, offered.k * np.clip((tails / _TAIL) ** 0.1, 1.2, 2.5), k)
    k = np.where(cramped, np.minimum(k, offered.k / np.where(tails > 1e-3, 0.8, 1.2)), k)
    needs = Needs(lower, upper, k).with_box(offered.scaled(_GROWTH, 1), cramped)
    return Finding(needs.with_box(offered, endless), cramped, coarse)


def _reach(measured: Measurement, grid: Grid, axis: int, level: float) -> tuple[float, float]:
    """Where the density on a plane falls below `level` of its peak, for good."""
    planes, h = measured.in_space[axis].sum(axis=0), grid.spacing[axis]
    inside = grid.points(axis)[planes >= level * planes.max()]
    return inside[0] - h / 2, inside[-1] + h / 2
