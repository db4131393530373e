"""One line of what `verify` prints."""

import math
from typing import NamedTuple

from parbec.simulation.state import State


class Verdict(NamedTuple):
    name: str
    value: float
    expectation: str
    passed: bool

    @classmethod
    def at_most(cls, name: str, value: float, limit: float) -> "Verdict":
        return cls(name, abs(value), f"at most {limit:g}", abs(value) <= limit)

    def __str__(self) -> str:
        mark = "ok" if self.passed else "MISS"
        return f"{mark:5}{self.name:38}{self.value:.3e}   {self.expectation}"


def distance(state: State, reference: State) -> float:
    """Collective. The l2 norm of the difference, on the points of `state`."""
    difference = reference.interpolated(state.grid).field
    difference.add(-1.0, state.field)
    return math.sqrt(difference.dot(difference))
