"""The box that moves and grows with the cloud. Nothing here is collective.

The flight is exact for any growth, so the box has only to keep the cloud in view. It is pulled
towards the size that would keep the cloud's share of it as it was at release, as by a critically
damped spring. Within a step its acceleration is constant.
"""

import numpy as np

from parbec.arrays import Real
from parbec.flight.moments import position_moments, wavenumber_moments
from parbec.measurement.observables import Measurement
from parbec.physics.grid import Grid

# The cloud's size is the root of this moment, which is high enough for a faint, fast part to count.
_MOMENT = 8
# The spring's frequency is this many times the cloud's pace, but at most this much for each step:
# a spring that is slow beside the step keeps the lens smooth.
_SPRING_PER_PACE = 10
_SPRING_PER_STEP = 0.25

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # on [-1, 1]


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

        self._first_size = self._size_of(measured)
        self._aim = self.stretch
        self._aim_rate = self.rate

    def grid_at(self, t: float) -> Grid:
        """Where its points are now, which is the time `t` after the release."""
        centre = self.centre[:, None]
        moved_centre = centre + self.velocity[:, None] * t
        box = moved_centre + self.stretch[:, None] * (self._grid.box - centre)
        return Grid(self._grid.shape, box.tolist())

    def steer(self, dt: float, pace: float) -> None:
        """Chooses the acceleration of the next step. `pace` is the cloud's relative growth rate."""
        frequency = min(_SPRING_PER_STEP / dt, _SPRING_PER_PACE * pace)
        pull = frequency**2 * (self._aim - self.stretch)
        friction = 2 * frequency * (self._aim_rate - self.rate)
        self.acceleration = pull + friction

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

    def aim_at(self, measured: Measurement, dt: float) -> None:
        """Takes note of the cloud's size, after a step of `dt`."""
        growth = self.stretch * self._size_of(measured) / self._first_size
        aim = np.where(self.endless, 1.0, growth)
        self._aim_rate = (aim - self._aim) / dt
        self._aim = aim

    def _size_of(self, measured: Measurement) -> Real:
        return position_moments(measured, self._grid, _MOMENT, self.centre) ** (1 / _MOMENT)
