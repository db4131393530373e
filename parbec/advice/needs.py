"""The box and the wavenumbers that a state needs in order to pass the guards of a run.

Two guards matter here: one warns when the density reaches the edge of the box, and the other when
the spectrum reaches the shortest waves. Throughout this folder an axis is called

    cramped    if the box is too small along it,
    coarse     if it has too few points,
    endless    if the gas fills the periodic box on purpose, as a uniform gas or a crystal does.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Real
from parbec.guards.guards import EDGE_DENSITY, SPECTRAL_TAIL
from parbec.measurement.row import Measurement
from parbec.measurement.spread import OUTER_BAND, bandwidth, edge_density, marginal, spectral_tail
from parbec.parallel.process_grid import quick_size
from parbec.physics.grid import Grid

# We aim below the guards' thresholds, as a periodic image or an alias adds to what a guard sees.
_EDGE = EDGE_DENSITY / 10
_TAIL = SPECTRAL_TAIL / 4

# Likewise a guard is sure to speak only somewhat above its threshold.
_SURE_EDGE = 4 * EDGE_DENSITY
_SURE_TAIL = 2 * SPECTRAL_TAIL

# However much a coarse grid rings, a density above this share of the peak belongs to the cloud.
_MOST_RINGING = 1e-2

# So much of the norm in the shortest waves is the grid's fault, even if the box is too small.
_GROSS_TAIL = 1e-3

_BOX_GROWTH = 1.5  # of a box that is too small
_FEWEST_POINTS = 8  # along an axis

AxisFlags = NDArray[np.bool_]  # one for each axis


class NoAdviceError(Exception):
    """Says why no grid can be suggested. A `warning` is for a cause that the user should mend."""

    def __init__(self, reason: str, warning: str | None = None) -> None:
        super().__init__(reason)
        self.warning = warning


@dataclass(frozen=True)
class Needs:
    """For each axis: the two ends of a box, and the largest wavenumber k = pi/spacing.

    Unlike a grid, needs can be joined and scaled without any rounding to whole points.
    """

    lower: Real
    upper: Real
    k: Real

    @classmethod
    def of(cls, grid: Grid) -> "Needs":
        """What a grid offers."""
        lower, upper = np.transpose(grid.box)
        return cls(lower, upper, np.pi / np.array(grid.spacing))

    @property
    def dimensions(self) -> int:
        return len(self.k)

    @property
    def widths(self) -> Real:
        return self.upper - self.lower

    @property
    def box(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    @property
    def points(self) -> float:
        """About how many points a grid for these needs has."""
        sizes = self.widths * self.k / np.pi
        return float(np.prod(np.maximum(sizes, _FEWEST_POINTS)))

    def joined(self, other: "Needs") -> "Needs":
        """The larger of the two in every respect, which meets both needs."""
        return Needs(
            np.minimum(self.lower, other.lower),
            np.maximum(self.upper, other.upper),
            np.maximum(self.k, other.k),
        )

    def within(self, limit: "Needs") -> "Needs":
        """The smaller of the two in every respect: these needs, cut back to `limit`."""
        return Needs(
            np.maximum(self.lower, limit.lower),
            np.minimum(self.upper, limit.upper),
            np.minimum(self.k, limit.k),
        )

    def scaled(self, width: Real | float = 1, k: Real | float = 1) -> "Needs":
        """With the box stretched about its middle, and the wavenumbers multiplied."""
        margin = (width - 1) * self.widths / 2
        return Needs(self.lower - margin, self.upper + margin, k * self.k)

    def with_k(self, k: Real) -> "Needs":
        """The same box with other wavenumbers."""
        return dataclasses.replace(self, k=k)

    def with_box_from(self, other: "Needs", axes: AxisFlags) -> "Needs":
        """A copy that has the box of `other` along the flagged axes, and its own elsewhere."""
        lower = np.where(axes, other.lower, self.lower)
        upper = np.where(axes, other.upper, self.upper)
        return Needs(lower, upper, self.k)

    def sticks_out_of(self, other: "Needs") -> AxisFlags:
        """Along which axes this box reaches beyond that of `other`."""
        return (self.lower < other.lower) | (self.upper > other.upper)

    def grid(self, most_points: float = math.inf) -> Grid:
        """A grid that meets the needs, unless it must be coarser to have about `most_points`."""
        excess = max(1.0, self.points / most_points)
        sizes = self.widths * self.k / np.pi / excess ** (1 / self.dimensions)
        # Round-off must not push a whole number up to the next size.
        shape = [quick_size(size - 1e-6) for size in sizes]
        return Grid(shape, self.box)


@dataclass(frozen=True)
class Finding:
    """What a state on a trial grid needs.

    Along a `cramped` axis the box was too small for it, and along a `coarse` one the points were
    too few. There the `needs` are only a guess at what to try next.
    """

    needs: Needs  # to pass the guards with room to spare
    least: Needs  # with less, a guard is sure to warn
    cramped: AxisFlags
    coarse: AxisFlags

    @property
    def is_sure(self) -> bool:
        return not (self.cramped.any() or self.coarse.any())


def assess(measured: Measurement, grid: Grid, endless: AxisFlags) -> Finding:
    """Reads a state's needs from how its norm is spread in space and in wavenumber.

    Along an `endless` axis the gas fills the periodic box on purpose, so that box is kept.
    """
    offered = Needs.of(grid)
    axes = range(grid.dimensions)
    tails = np.array([spectral_tail(measured, grid, axis) for axis in axes])
    edges = np.array([edge_density(measured, axis) for axis in axes])

    # Each fault mimics the other. Too coarse a grid rings all over the box, so a density below
    # the ringing says nothing of the cloud's reach. And a cloud that meets its own image has a
    # kink there, which shows at every wavenumber.
    least_density = max(_EDGE, min(_MOST_RINGING, tails.max()))
    cramped = (edges > least_density) & ~endless
    coarse = (tails > _TAIL) & ~cramped

    k = []
    for axis in axes:
        if coarse[axis]:
            k.append(offered.k[axis] * _refinement(tails[axis]))
        elif cramped[axis]:
            k.append(_k_in_wider_box(measured, grid, axis))
        else:
            k.append(_k_needed(measured, grid, axis, _TAIL))

    lower, upper = _reach(measured, grid, least_density)
    needs = Needs(lower, upper, np.array(k))
    needs = needs.with_box_from(offered.scaled(width=_BOX_GROWTH), cramped)
    needs = needs.with_box_from(offered, endless)

    if cramped.any() or coarse.any():
        return Finding(needs, needs, cramped, coarse)
    least = _least_needs(measured, grid).with_box_from(offered, endless)
    return Finding(needs, least, cramped, coarse)


def _least_needs(measured: Measurement, grid: Grid) -> Needs:
    """The needs without which a guard is sure to warn.

    For most clouds these are hardly smaller than those with room to spare. But a thin spray of
    atoms, or a spectrum that falls slowly, can lie between the two levels for a long way.
    """
    lower, upper = _reach(measured, grid, _SURE_EDGE)
    k = [_k_needed(measured, grid, axis, _SURE_TAIL) for axis in range(grid.dimensions)]
    return Needs(lower, upper, np.array(k))


def _reach(measured: Measurement, grid: Grid, level: float) -> tuple[Real, Real]:
    """Along each axis, the ends beyond which the density stays below `level` of its peak."""
    lower = np.zeros(grid.dimensions)
    upper = np.zeros(grid.dimensions)
    for axis in range(grid.dimensions):
        planes = marginal(measured, axis)
        inside = grid.points(axis)[planes >= level * planes.max()]
        half_cell = grid.spacing[axis] / 2
        lower[axis] = inside[0] - half_cell
        upper[axis] = inside[-1] + half_cell
    return lower, upper


def _k_needed(measured: Measurement, grid: Grid, axis: int, tail: float) -> float:
    """The k at which at most `tail` of the norm lies in the outer band that the guard watches."""
    half_step = np.pi / grid.lengths[axis]  # between two wavenumbers of the box
    return (bandwidth(measured, grid, axis, tail) + half_step) / OUTER_BAND


def _refinement(tail: float) -> float:
    """By how much to refine a coarse grid: as if the tail fell as k^-10, within safe limits."""
    return float(np.clip((tail / _TAIL) ** 0.1, 1.2, 2.5))


def _k_in_wider_box(measured: Measurement, grid: Grid, axis: int) -> float:
    """The spectrum of a cramped cloud overstates its needs, so k is kept from growing with it."""
    offered = np.pi / grid.spacing[axis]
    is_far_too_coarse = spectral_tail(measured, grid, axis) > _GROSS_TAIL
    most = 1.25 * offered if is_far_too_coarse else offered / 1.2
    return min(_k_needed(measured, grid, axis, _TAIL), most)
