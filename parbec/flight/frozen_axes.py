"""The axes that a 1D or 2D grid lacks, once their trap is switched off.

Such a model assumes that the gas is in the trap's ground state along those axes, and that the
interaction is too weak to change that. So this Gaussian spreads as in an ideal gas: released from
the frequency w, it is sqrt(1 + w^2 t^2) times as wide after the time t, whatever the mass.
"""

import math
from dataclasses import dataclass

import numpy as np

from parbec.arrays import Real

# Frequencies that differ by less than this share are one frequency, written in two ways.
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class FrozenAxes:
    """`count` of them: one in 2D, and two in 1D. The arrays have an entry for each component."""

    key: str  # of their frequency in the case
    count: int
    frequencies: Real
    widths: Real  # at release: the l in the density exp(-z^2/l^2)

    @property
    def differ(self) -> np.ndarray:
        """Entry [j, k] is True if the components j and k spread at different rates."""
        differences = np.subtract.outer(self.frequencies, self.frequencies)
        return np.abs(differences) > _ROUND_OFF * self.frequencies.max()

    def stretch(self, t: float) -> Real:
        """The factor by which each component has widened along each of these axes."""
        return np.sqrt(1 + (self.frequencies * t) ** 2)

    def overlaps(self, t: float) -> Real:
        """Entry [j, k] is the integral of the two densities' product, over its value at release.

        Along one axis that integral is 1/sqrt(pi (l_j^2 + l_k^2)).
        """
        at_release = self.widths**2
        now = at_release * self.stretch(t) ** 2
        ratios = np.add.outer(at_release, at_release) / np.add.outer(now, now)
        return ratios ** (self.count / 2)

    def timescale(self, t: float) -> float:
        """How long the widths take to change: 1/w at first, and later the time flown itself."""
        return math.hypot(1 / self.frequencies.max(), t)
