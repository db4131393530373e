"""Tells a solve that is slow from one that has stopped getting anywhere."""

import math

from parbec.stationary.problem import Iterate

# What counts as progress. A smaller relative fall of the energy is round-off.
_ENERGY_GAIN = 1e-13
_RESIDUAL_RATIO = 0.9

# A stall is likely after so many iterations without progress, if they are also this share of all.
_FEWEST_IDLE = 30
_IDLE_SHARE = 0.25

# After so many it is certain. Soft modes can hold up a sound solve for some hundreds.
_PATIENCE = 600


class Stall:
    """Counts, as `idle`, the iterations since the energy or the residual last set a record."""

    def __init__(self) -> None:
        self.idle = 0
        self._iterations = 0
        self._lowest_energy = math.inf
        self._lowest_residual = math.inf

    def note(self, point: Iterate) -> None:
        """Take account of one more iteration, which has reached `point`."""
        self._iterations += 1
        self.idle += 1
        if point.energy < self._lowest_energy - _ENERGY_GAIN * abs(point.energy):
            self._lowest_energy = point.energy
            self.idle = 0
        if point.residual < _RESIDUAL_RATIO * self._lowest_residual:
            self._lowest_residual = point.residual
            self.idle = 0

    @property
    def is_likely(self) -> bool:
        """Whether more iterations would probably not help."""
        return self.idle > max(_FEWEST_IDLE, _IDLE_SHARE * self._iterations)

    @property
    def is_certain(self) -> bool:
        """Whether the solve should be given up."""
        return self.is_likely and self.idle > _PATIENCE
