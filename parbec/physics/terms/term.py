"""What every term provides, and the density that it sees."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parbec.arrays import Real


@dataclass(slots=True)
class Density:
    """Each component's density on a block. During a substep it falls by exp(-`decay`)."""

    start: Sequence[Real]
    decay: Sequence[Real] = ()

    def mean(self, component: int, power: float = 1.0) -> Real:
        """density**power, averaged over the substep."""
        values = self.start[component] if power == 1 else self.start[component] ** power
        if not self.decay:
            return values
        exponent = -power * self.decay[component]
        ones = np.ones_like(values)
        return values * np.divide(np.expm1(exponent), exponent, out=ones, where=exponent != 0)


class Term(ABC):
    """A potential U proportional to density**`degree`.

    Its energy is therefore the integral of density * U / (degree + 1).
    """

    name: str
    degree: float

    @abstractmethod
    def set_time(self, t: float) -> None: ...

    @abstractmethod
    def add(self, out: Real, component: int, block: slice, density: Density) -> None:
        """Add one component's U on a block of lines to `out`."""
