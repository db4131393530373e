"""Reads plain values from the user's input: numbers, lists and tables."""

import numbers
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from parbec.errors import InputError, suggestion
from parbec.formulas.formula import Formula

# Anything larger would overflow in the first product.
LARGEST = 1e300

# In a table of defaults, this marks a key that has none.
REQUIRED: Any = ...


class WithArrays:
    """A formula's text, with the arrays from files that it may name, as functions of x, y, z."""

    def __init__(self, text: str, arrays: Mapping[str, Any]) -> None:
        self.text = text
        self.arrays = arrays

    def __repr__(self) -> str:
        return repr(self.text)


class LostCode:
    """Stands for a Python callable, or for a user's term, in a case that is read back from a run.

    That case can then be looked at, as a plot of the run needs. But it cannot be run.
    """

    def __init__(self, key: str, term_name: str | None = None) -> None:
        self.key = key
        self.term_name = term_name

    def __call__(self, t: Any) -> NoReturn:
        if self.term_name is None:
            reason = "was a Python callable, which a case file cannot hold."
            advice = "Use the script that made this run, or give the key a value with --set."
        else:
            reason = f"had the Python term {self.term_name}, which a case file cannot hold."
            advice = "Use the script that made this run."
        raise InputError(reason, key=self.key, advice=advice)


def number(value: Any, key: str) -> float:
    """A finite real number, from a number or a formula such as "1/640"."""
    return float(_finite(value, key, numbers.Real, "a real number"))


def complex_number(value: Any, key: str) -> complex:
    """A finite number that may be complex."""
    return complex(_finite(value, key, numbers.Complex, "a number"))


def not_negative(value: Any, key: str) -> float:
    result = number(value, key)
    if result < 0:
        raise InputError("must not be negative.", key=key, value=value)
    return result


def positive(value: Any, key: str) -> float:
    result = number(value, key)
    if result <= 0:
        raise InputError("must be positive.", key=key, value=value)
    return result


def whole_number(value: Any, key: str) -> int:
    result = number(value, key)
    if not result.is_integer():
        raise InputError("must be a whole number.", key=key, value=value)
    return int(result)


def _finite(value: Any, key: str, kind: type, description: str) -> Any:
    if isinstance(value, WithArrays):
        raise InputError("names an array, but must not vary in space.", key=key, value=value)
    result: Any = value
    if isinstance(value, str):
        result = Formula(value, (), key)({})
    if isinstance(result, np.ndarray) and result.ndim == 0:
        result = result.item()
    # To Python, True is the number 1.
    is_number = isinstance(result, kind) and not isinstance(result, bool)
    if not is_number:
        raise InputError(f"must be {description}.", key=key, value=value)
    if not abs(result) < LARGEST:
        raise InputError("is not finite.", key=key, value=value)
    return result


def is_zero(value: Any) -> bool:
    """Whether the user wrote the plain number 0."""
    return isinstance(value, int | float) and not isinstance(value, bool) and value == 0


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple)


def entries(value: Any, count: int, key: str, meaning: str) -> list[Any]:
    """`value` as a list, which must have `count` entries."""
    if not is_list(value) or len(value) != count:
        raise InputError(f"must be a list of {count}: {meaning}.", key=key, value=value)
    return list(value)


def table_of(value: Any, key: str, defaults: Mapping[str, Any], example: str) -> dict[str, Any]:
    """`value` as a table with these keys, and with their defaults filled in."""
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table, as in {example}.", key=key, value=value)
    table = dict(defaults)
    for name, item in value.items():
        if name not in defaults:
            advice = suggestion(str(name), defaults)
            raise InputError("is not a known key.", key=f"{key}.{name}", advice=advice)
        if item is not None:
            table[name] = item
    for name, item in table.items():
        if item is REQUIRED:
            wanted = name if len(name) == 1 else f"a {name}"
            raise InputError(f"must give {wanted}, as in {example}.", key=key)
    return table
