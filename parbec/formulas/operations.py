"""All that a formula may do. Each works on NumPy's arrays and on recorded quantities alike."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    function: Callable[..., Any]
    arguments: int
    jumps: bool = False


def _erf(x: Any) -> Any:
    from scipy import special  # slow to import

    return special.erf(x)


def _ramp(u: Any, start: Any, end: Any) -> Any:
    """From 0 to 1, with two continuous derivatives."""
    s = np.minimum(np.maximum((u - start) / (end - start), 0.0), 1.0)
    return s**3 * (10 + s * (6 * s - 15))


def _q5(e: Any) -> Any:
    """The real part of the integral of (1 - e + 3 e u^2)^2.5 for u from 0 to 1."""
    low, top, slope = 1 - e, 1 + 2 * e, np.sqrt(3 * e)
    logarithm = np.log((slope + np.sqrt(top)) / np.sqrt(np.abs(low) + 1e-300))
    polynomial = np.sqrt(top) * (8 * top**2 + 10 * low * top + 15 * low**2) / 48
    return polynomial + 5 / 16 * low**3 * np.where(e, logarithm / slope, 1.0)


def _as_number(compare: Callable[[Any, Any], Any]) -> Operation:
    # NumPy adds booleans with "or", so (x > 0) + (y > 0) would never reach 2.
    return Operation(lambda left, right: compare(left, right).astype(np.float64), 2, jumps=True)


CONSTANTS = {"pi": np.pi, "e": np.e}
FUNCTIONS = {
    **{
        name: Operation(getattr(np, name), 1)
        for name in (
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
            *("exp", "log", "sqrt", "abs", "real", "imag", "conj"),
        )
    },
    **{name: Operation(getattr(np, name), 1, jumps=True) for name in ("sign", "floor", "angle")},
    **dict.fromkeys(("atan2", "arctan2"), Operation(np.arctan2, 2, jumps=True)),
    "asin": Operation(np.arcsin, 1),
    "acos": Operation(np.arccos, 1),
    "atan": Operation(np.arctan, 1),
    "sech": Operation(lambda x: 1 / np.cosh(x), 1),
    "erf": Operation(_erf, 1),
    "q5": Operation(_q5, 1),
    "hypot": Operation(np.hypot, 2),
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
    "where": Operation(np.where, 3),
    "ramp": Operation(_ramp, 3),
}
OPERATORS: dict[type, Operation] = {
    ast.Add: Operation(np.add, 2),
    ast.Sub: Operation(np.subtract, 2),
    ast.Mult: Operation(np.multiply, 2),
    ast.Div: Operation(np.divide, 2),
    ast.Mod: Operation(np.mod, 2, jumps=True),
    ast.Pow: Operation(lambda base, exponent: base**exponent, 2),
    ast.USub: Operation(np.negative, 1),
    ast.UAdd: Operation(np.positive, 1),
    ast.Lt: _as_number(np.less),
    ast.LtE: _as_number(np.less_equal),
    ast.Gt: _as_number(np.greater),
    ast.GtE: _as_number(np.greater_equal),
}
