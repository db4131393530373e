"""How values are shown to the user: in laboratory units where the case has them.

with messages_in(case.scales):
    print(f"reached t = {shown().time(t)}")    # "reached t = 2.5 ms"
"""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

from parbec.units.scales import BOLTZMANN, ENERGY, Scales


class Measure(NamedTuple):
    """One unit for display. A dimensionless value times `factor` is the number of these units."""

    factor: float = 1.0
    unit: str = ""

    def __call__(self, value: float, digits: int = 6) -> str:
        """A dimensionless value in words, such as "2.5 ms"."""
        # Adding zero turns -0.0 into 0.0.
        number = value * self.factor + 0.0
        return f"{number:.{digits}g} {self.unit}".rstrip()

    def label(self, name: str) -> str:
        """The label for an axis of a plot, such as "t (ms)"."""
        return f"{name} ({self.unit})" if self.unit else name


class Display(NamedTuple):
    """The measure for each kind of value. By default, values are shown as they are."""

    length: Measure = Measure()
    time: Measure = Measure()
    energy: Measure = Measure()
    frequency: Measure = Measure()

    @classmethod
    def of(cls, scales: Scales | None, micro: str = "u") -> "Display":
        """The display for a case with these scales, if it has any. `micro` spells that prefix."""
        if scales is None:
            return cls()
        return cls(
            length=Measure(scales.length * 1e6, f"{micro}m"),
            time=Measure(scales.time * 1e3, "ms"),
            energy=Measure(scales.unit_of(ENERGY) / BOLTZMANN * 1e9, "nK"),
            frequency=Measure(1 / (2 * math.pi * scales.time), "Hz"),
        )


# The solvers are dimensionless, and only their messages need the scales. So the scales are kept
# here while a case runs, and are not passed to every function as an argument.
_current_scales: ContextVar[Scales | None] = ContextVar("scales", default=None)


def shown() -> Display:
    """The display for messages, as the innermost `messages_in` has set it."""
    return Display.of(_current_scales.get())


@contextlib.contextmanager
def messages_in(scales: Scales | None) -> Iterator[None]:
    """Within this block, messages use these scales. With None they are dimensionless."""
    token = _current_scales.set(scales)
    try:
        yield
    finally:
        _current_scales.reset(token)
