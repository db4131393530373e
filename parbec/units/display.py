"""How values are shown to the user: in laboratory units where the case has them."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

from parbec.units.scales import BOLTZMANN, ENERGY, Scales


class Measure(NamedTuple):
    factor: float = 1.0
    unit: str = ""

    def __call__(self, value: float, digits: int = 6) -> str:
        return f"{value * self.factor + 0:.{digits}g} {self.unit}".rstrip()

    def label(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name


class Display(NamedTuple):
    length: Measure = Measure()
    time: Measure = Measure()
    energy: Measure = Measure()
    frequency: Measure = Measure()

    @classmethod
    def of(cls, scales: Scales | None, micro: str = "u") -> "Display":
        if scales is None:
            return cls()
        return cls(
            Measure(scales.length * 1e6, f"{micro}m"),
            Measure(scales.time * 1e3, "ms"),
            Measure(scales.unit_of(ENERGY) / BOLTZMANN * 1e9, "nK"),
            Measure(1 / (2 * math.pi * scales.time), "Hz"),
        )


# The solvers are dimensionless. Only their messages ask for this, so it is no argument of theirs.
_scales: ContextVar[Scales | None] = ContextVar("scales", default=None)


def shown() -> Display:
    return Display.of(_scales.get())


@contextlib.contextmanager
def messages_in(scales: Scales | None) -> Iterator[None]:
    token = _scales.set(scales)
    try:
        yield
    finally:
        _scales.reset(token)
