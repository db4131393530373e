"""The box that moves and grows with the cloud. Nothing here is collective.

The flight is exact for any growth, so the box has only to keep the cloud in view: wide enough for
its tail, and no wider than needed, since the grid's spacing grows too. Along each axis two
critically damped springs pull at the stretch b, and the one that asks for more growth wins:

    the bulk's spring    keeps the cloud's share of the box as it was at release
    the tail's spring    keeps the edge of the box empty

A cloud that keeps its shape needs only the first. A thin ring needs the second: its mean radius
hardly changes at first, while its outer flank races ahead. Within a step b'' is constant.
"""

import numpy as np

from parbec.arrays import Real
from parbec.flight.moments import position_moments, wavenumber_moments
from parbec.measurement.row import Measurement
from parbec.measurement.spread import marginal, spectral_tail
from parbec.physics.grid import Grid, axes_of

# A spring's frequency times the step. A spring that is slow beside the step keeps the lens smooth.
_SPRING_PER_STEP = 0.25
# The bulk's spring is also at most this many times faster than the cloud.
_SPRING_PER_PACE = 10

# The bulk's size is the root of this moment, which is high enough for a faint, fast part to count.
_BULK_MOMENT = 8

# The tail is the mean of u to this power, where u runs from 0 at the centre to 1 at the box's edge.
# That counts the atoms in about the outermost hundredth.
_TAIL_MOMENT = 128
# A tail that is allowed anyway. It is a twentieth of that at which the guard of the edge speaks.
_HARMLESS_TAIL = 2e-9
# So is this multiple of the tail at release, which may be noise that fills the box.
_TAIL_PER_FIRST_TAIL = 2
# And this share of the norm in the shortest waves: a wider box would do more harm there than good.
_TAIL_PER_SPECTRAL_TAIL = 0.2
# Added to the tail, so that round-off in an empty edge does not shake the spring.
_FAINTEST_TAIL = 1e-18

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # on [-1, 1]


class _Aim:
    """The stretch towards which a spring pulls, and how fast that moves."""

    def __init__(self, stretch: Real) -> None:
        self._stretch = stretch
        self._rate = np.zeros(len(stretch))

    def move_to(self, stretch: Real, dt: float) -> None:
        self._rate = (stretch - self._stretch) / dt
        self._stretch = stretch

    def rescale(self, factors: Real) -> None:
        """Shifts the aim, without taking that for a motion."""
        self._stretch = self._stretch * factors
        self._rate = self._rate * factors

    def acceleration(self, stretch: Real, rate: Real, frequency: float) -> Real:
        pull = frequency**2 * (self._stretch - stretch)
        friction = 2 * frequency * (self._rate - rate)
        return pull + friction


class GrowingBox:
    """Starts as `grid`, round the cloud that was `measured`. Each array has an entry for each axis.

    Attributes
    ----------
    centre, velocity
        The point about which it grows, at release, and the velocity of the centre of mass.
    stretch, rate, acceleration
        The factor b by which it has grown, b' and b''.
    endless
        True for an axis along which it neither moves nor grows.
    """

    def __init__(
        self, grid: Grid, measured: Measurement, masses: Real, endless: np.ndarray
    ) -> None:
        self._grid = grid
        self.endless = endless
        self.centre = position_moments(measured, grid, 1, about=np.zeros(grid.dimensions))

        norms = measured.by_component["norm"]
        mean_mass = masses @ norms / norms.sum()
        self.velocity = np.where(endless, 0.0, wavenumber_moments(measured, grid, 1) / mean_mass)

        self.stretch = np.ones(grid.dimensions)
        self.rate = np.zeros(grid.dimensions)
        self.acceleration = np.zeros(grid.dimensions)

        self._wanted_size = self._size_of(measured)
        self._tail_leads = np.zeros(grid.dimensions, bool)
        self._first_tail = self._tail_of(measured)
        self._for_bulk = _Aim(self.stretch)
        self._for_tail = _Aim(self._growth_for_tail(measured))

    def grid_at(self, t: float) -> Grid:
        """Where its points are now, which is the time `t` after the release."""
        centre = self.centre[:, None]
        moved_centre = centre + self.velocity[:, None] * t
        box = moved_centre + self.stretch[:, None] * (self._grid.box - centre)
        return Grid(self._grid.shape, box.tolist())

    # Its motion within a step.

    def steer(self, dt: float, pace: float) -> None:
        """Chooses the acceleration of the next step. `pace` is the cloud's relative growth rate."""
        fast = _SPRING_PER_STEP / dt
        gentle = min(fast, _SPRING_PER_PACE * pace)
        for_bulk = self._for_bulk.acceleration(self.stretch, self.rate, gentle)
        for_tail = self._for_tail.acceleration(self.stretch, self.rate, fast)
        self._tail_leads = for_tail > for_bulk
        self.acceleration = np.where(self.endless, 0.0, np.maximum(for_bulk, for_tail))

    def stretch_after(self, elapsed: float | Real) -> Real:
        """b at this time within the step. A column of times gives a row for each."""
        return self.stretch + self.rate * elapsed + self.acceleration * elapsed**2 / 2

    def drift_times(self, elapsed: float, duration: float) -> Real:
        """The integral of 1/b^2 over a part of the step: how long that part seems to phi."""
        times = elapsed + duration * (_NODES[:, None] + 1) / 2
        return duration / 2 * _WEIGHTS @ self.stretch_after(times) ** -2.0

    def advance(self, dt: float) -> None:
        self.stretch = self.stretch_after(dt)
        self.rate = self.rate + self.acceleration * dt

    # What it aims at.

    def aim_at(self, measured: Measurement, dt: float) -> None:
        """Takes note of the cloud, after a step of `dt`."""
        size = self._size_of(measured)
        self._for_bulk.move_to(self.stretch * size / self._wanted_size, dt)
        self._for_tail.move_to(self.stretch * self._growth_for_tail(measured), dt)

        # Room that the tail has won is not taken back. Or else the bulk's spring would be under
        # ever more tension, and would jerk the box once the tail lets go.
        wanted = np.where(self._tail_leads, np.minimum(size, self._wanted_size), self._wanted_size)
        self._for_bulk.rescale(self._wanted_size / wanted)
        self._wanted_size = wanted

    def _size_of(self, measured: Measurement) -> Real:
        moments = position_moments(measured, self._grid, _BULK_MOMENT, self.centre)
        return moments ** (1 / _BULK_MOMENT)

    def _growth_for_tail(self, measured: Measurement) -> Real:
        """The factor by which the box must grow, or may shrink, for the tail to be as allowed."""
        unresolved = [spectral_tail(measured, self._grid, axis) for axis in axes_of(self._grid)]
        allowed = (
            _HARMLESS_TAIL
            + _TAIL_PER_FIRST_TAIL * self._first_tail
            + _TAIL_PER_SPECTRAL_TAIL * np.array(unresolved)
        )
        return (self._tail_of(measured) / allowed) ** (1 / _TAIL_MOMENT)

    def _tail_of(self, measured: Measurement) -> Real:
        tails = []
        for axis in axes_of(self._grid):
            # Each point stands for a cell, so the box ends half a cell beyond the outermost ones.
            lower, upper = np.subtract(self._grid.box[axis], self._grid.spacing[axis] / 2)
            x = self._grid.points(axis)
            centre = self.centre[axis]
            to_edge = np.where(x < centre, lower - centre, upper - centre)
            u = (x - centre) / to_edge
            planes = marginal(measured, axis)
            tails.append(planes @ u**_TAIL_MOMENT / planes.sum())
        return np.array(tails) + _FAINTEST_TAIL
