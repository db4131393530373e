"""The values of a scan, from words of the command line such as "0.5", "0:1:0.1" or "90 a0"."""

import ast
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.errors import InputError, shorten
from parbec.formulas.formula import Formula
from parbec.physics.values import number
from parbec.units.factors import FactorFinder

_KEY = "a value of the scan"
_WITH_UNIT = re.compile(r"(?P<numbers>.*[\d.])\s+(?P<unit>[^\W\d].*)")
_HERTZ = re.compile(r"\w*(Hz|hertz)")

_MAX_STEPS = 10_000
# How far the number of steps in a range may be from a whole number, through round-off.
_STEP_TOLERANCE = 1e-6
# The values of a range keep this many digits of its step, so that 0.3 is not 0.30000000000000004.
_DIGITS_OF_STEP = 9


class Values(NamedTuple):
    """The numbers of a scan, and the unit that they share. It is empty if they have none."""

    numbers: list[float]
    unit: str

    def text(self, value: float) -> str:
        """One of the numbers as a case file would have it, such as "90 a0"."""
        digits = repr(value).removesuffix(".0")
        return f"{digits} {self.unit}".rstrip()


def values_of(words: Sequence[str]) -> Values:
    """Each word is a number or FIRST:LAST:STEP. A unit may follow, and all must share it."""
    numbers: list[float] = []
    units: set[str] = set()
    for word in words:
        texts, unit = _split(word)
        given = [number(text, _KEY) for text in texts]
        if _HERTZ.match(unit):
            _require_no_pi(texts, word)

        if len(given) == 1:
            numbers.extend(given)
        else:
            numbers.extend(_range(word, given))

        # A plain 0 fits any unit.
        is_plain_zero = not unit and not any(given)
        if not is_plain_zero:
            units.add(unit)

    if len(units) > 1:
        raise InputError(f"the values of a scan must share one unit, not {shorten(sorted(units))}.")
    shared_unit = units.pop() if units else ""
    return Values(numbers, shared_unit)


def _split(word: str) -> tuple[list[str], str]:
    """The texts between a word's colons, and its unit."""
    parts = _WITH_UNIT.fullmatch(word.strip())
    if parts is None:
        return word.split(":"), ""
    return parts["numbers"].split(":"), parts["unit"]


def _require_no_pi(texts: list[str], word: str) -> None:
    """Refuse "2*pi*50 Hz" as a case file would. Later it would only be seen as "314.159 Hz"."""
    for text in texts:
        tree = Formula(text, (), _KEY).tree
        # One plain number is a frequency, even if it happens to be 6.28.
        is_plain_number = isinstance(tree, ast.Constant)
        if not is_plain_number and FactorFinder({}).of(tree).pi_power > 0:
            raise InputError(
                "has pi beside Hz, but Hz already includes the 2 pi.",
                key=_KEY,
                value=word,
                advice="Leave it out.",
            )


def _range(word: str, given: list[float]) -> list[float]:
    """The values from FIRST to LAST, both included. The sign of STEP does not matter."""
    refusal = InputError(
        f"must be FIRST:LAST:STEP, with a whole number of steps up to {_MAX_STEPS}.", value=word
    )
    if len(given) != 3:
        raise refusal
    first, last, step = given
    if step == 0:
        raise refusal
    steps = abs((last - first) / step)
    if steps > _MAX_STEPS or abs(steps - round(steps)) > _STEP_TOLERANCE:
        raise refusal

    values = np.linspace(first, last, round(steps) + 1).tolist()
    decimals = _DIGITS_OF_STEP - math.floor(math.log10(abs(step)))
    # Adding zero turns -0.0 into 0.0.
    return [round(value, decimals) + 0.0 for value in values]
