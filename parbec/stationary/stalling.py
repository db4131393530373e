"""Tells a solve that is slow from one that has stopped getting anywhere."""

import math

from parbec.stationary.problem import Point

_PATIENCE = 600  # iterations
_ENERGY_GAIN = 1e-13  # relative; any less is round-off
_RESIDUAL_GAIN = 0.9


class Stall:
    """Counts the iterations for which neither the energy nor the residual has set a record."""

    def __init__(self) -> None:
        self.idle = self._seen = 0
        self._energy = self._residual = math.inf

    def note(self, point: Point) -> None:
        self._seen, self.idle = self._seen + 1, self.idle + 1
        if point.energy < self._energy - _ENERGY_GAIN * abs(point.energy):
            self._energy, self.idle = point.energy, 0
        if point.residual < _RESIDUAL_GAIN * self._residual:
            self._residual, self.idle = point.residual, 0

    @property
    def is_likely(self) -> bool:
        return self.idle > max(30, self._seen / 4)

    @property
    def is_certain(self) -> bool:
        return self.is_likely and self.idle > _PATIENCE
