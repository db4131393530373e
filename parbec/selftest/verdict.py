"""The outcome of one check, which is one line of what `verify` prints."""

from typing import NamedTuple


class Verdict(NamedTuple):
    """A number that was computed, what it should be in words, and whether it is that."""

    name: str
    value: float
    expectation: str
    passed: bool

    @classmethod
    def at_most(cls, name: str, error: float, limit: float) -> "Verdict":
        """The verdict on an error of either sign. NaN does not pass."""
        size = abs(error)
        return cls(name, size, f"at most {limit:g}", passed=size <= limit)

    def __str__(self) -> str:
        mark = "ok" if self.passed else "MISS"
        return f"{mark:5}{self.name:38}{self.value:.3e}   {self.expectation}"
