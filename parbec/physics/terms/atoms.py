"""What [atoms] says, in the form in which a term turns it into its own coefficients.

Everything here is already in the equation's own units. docs/equations.md has the formulas.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.formulas.formula import Formula
from parbec.formulas.operations import CONSTANTS
from parbec.physics.values import number
from parbec.units.scales import Dimension, Scales


class AtomKey(NamedTuple):
    """A key that a term adds to [atoms]."""

    dimension: Dimension | None  # None for a switch, which is true or false
    example: str = ""
    may_change: bool = True  # whether [initial.atoms] has it too


@dataclass(frozen=True)
class Atoms:
    """The atoms of one section: [atoms] itself, or [initial.atoms] laid over it.

    A term's key may vary in space and time. So its value is kept as the text of a formula, or a
    list of them, and the coefficients are written as formulas too.
    """

    section: str
    dimensions: int  # of the grid
    scales: Scales
    species: list[str]  # empty if only masses are given
    spin: int  # 0 for a gas without spin
    numbers: Real  # one for all components together, or one for each
    masses: Real  # one for each component, or one that all share
    frozen_frequencies: Real  # likewise, of the tight trap on the axes that the grid lacks, if any
    values: Mapping[str, Any]  # of the terms' own keys
    written: Mapping[str, Any]  # the same, as the user wrote them
    model: Mapping[str, Any]  # the keys of [model] that the user gave beside them
    earlier_model: Mapping[str, Any]  # and those of [initial.model], which hold before t = 0
    arrays: Collection[str]  # the names of those that a formula may use

    @property
    def number(self) -> float:
        """Of all atoms."""
        return float(self.numbers.sum())

    @property
    def widths(self) -> Real:
        """Along a missing axis, a component has the density exp(-z^2/l^2). These are the l."""
        if self.dimensions == 3:
            return np.ones(len(self.masses))  # there is no such axis, so any value will do
        return 1 / np.sqrt(self.masses * self.frozen_frequencies)

    def frozen_integral(self, power: int) -> Real:
        """For each component, the integral of that normalised density's power over those axes."""
        along_one_axis = (math.sqrt(np.pi) * self.widths) ** (1 - power) / math.sqrt(power)
        return along_one_axis ** (3 - self.dimensions)

    def given(self, name: str) -> Any:
        """The value of one of the terms' keys, or None."""
        return self.values.get(name)

    def for_each(self, name: str) -> list[Any]:
        """That value once for each of the `masses`."""
        value = self.given(name)
        listed = value if isinstance(value, list) else [value]
        if len(listed) == 1:
            return listed * len(self.masses)
        return listed

    def scaled(self, factor: float, text: Any) -> Any:
        """`factor` times a formula: a number if it is constant, and otherwise a formula again."""
        key = f"[{self.section}]"
        if not isinstance(text, str):
            raise InputError("has a list within a list, where one value is needed.", key=key)
        variables = ["x", "y", "z", "t", *self.arrays]
        if Formula(text, variables, key).names:
            return f"{float(factor)!r} * ({text})"
        return float(factor) * number(text, key)

    def scaled_for_each(self, factors: Real, name: str) -> Any:
        """A key's value times each component's factor: a list, unless there is only one."""
        pairs = zip(factors, self.for_each(name), strict=True)
        return one_or_all([self.scaled(factor, text) for factor, text in pairs])

    def refusal(self, name: str, reason: str, advice: str | None = None) -> InputError:
        """An error about one of these keys, which quotes it as it was written."""
        return InputError(
            reason, key=f"{self.section}.{name}", value=self.written[name], advice=advice
        )


def one_or_all(values: list[Any]) -> Any:
    if len(values) == 1:
        return values[0]
    return values


def at_start(text: str) -> float:
    """A formula's value at t = 0 and at the origin."""
    names = set(re.findall(r"\b[a-z]\w*", text.lower())) - set(CONSTANTS)
    value = Formula(text, names, "[atoms]")(dict.fromkeys(names, 0.0))
    return float(value.real)
