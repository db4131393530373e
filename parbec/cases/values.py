"""The values of a scan, from the command line."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.errors import InputError, shorten
from parbec.physics.quantities import number

_MOST = 10_000
_WITH_UNIT = re.compile(r"(.*[\d.])\s+([^\W\d].*)")


class Values(NamedTuple):
    numbers: list[float]
    unit: str

    def text(self, value: float) -> str:
        return f"{repr(value).removesuffix('.0')} {self.unit}".rstrip()


def values_of(words: Sequence[str]) -> Values:
    """Each is a number or FIRST:LAST:STEP, perhaps followed by a unit, which all must share."""
    numbers, units = list[float](), set()
    for word in words:
        text, unit = parts.groups() if (parts := _WITH_UNIT.fullmatch(word.strip())) else (word, "")
        given = [number(part, "a value of the scan") for part in text.split(":")]
        numbers += given if len(given) == 1 else _range(word, given)
        units |= {unit} if unit or any(given) else set()  # a plain 0 has any unit
    if len(units) > 1:
        raise InputError(f"the values of a scan must share one unit, not {shorten(sorted(units))}.")
    return Values(numbers, min(units, default=""))


def _range(word: str, given: list[float]) -> list[float]:
    first, last, step = given if len(given) == 3 else (0, 0, 0)
    steps = abs((last - first) / step) if step else -1
    if not 0 <= steps <= _MOST or abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"{shorten(word)} must be FIRST:LAST:STEP, with a whole number of steps up to {_MOST}."
        )
    digits = 9 - math.floor(math.log10(abs(step)))  # so that 0.3 is not 0.30000000000000004
    return [
        round(value, digits) + 0 for value in np.linspace(first, last, 1 + round(steps)).tolist()
    ]
