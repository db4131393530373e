"""All that a formula may do: its constants, its functions and its operators.

Each operation is written with NumPy's functions, so it works on arrays and on recorded expressions
alike. To add a function to formulas, add one entry to FUNCTIONS.
"""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """A function, and the number of arguments that it takes."""

    function: Callable[..., Any]
    arguments: int


# SciPy is slow to import, so each function that needs it imports it when it is first called.


def _erf(x: Any) -> Any:
    from scipy import special

    return special.erf(x)


def _bessel_j0(x: Any) -> Any:
    from scipy import special

    return special.j0(x)


def _bessel_j1(x: Any) -> Any:
    from scipy import special

    return special.j1(x)


def _sech(x: Any) -> Any:
    return 1 / np.cosh(x)


def _power(base: Any, exponent: Any) -> Any:
    # Unlike np.power, the operator takes NumPy's quick ways for squares and square roots.
    return base**exponent


def _ramp(u: Any, start: Any, end: Any) -> Any:
    """Rises from 0 at u = start to 1 at u = end, with two continuous derivatives.

    In between it is 10 s^3 - 15 s^4 + 6 s^5, where s is the share of the way.
    """
    share = (u - start) / (end - start)
    share = np.minimum(np.maximum(share, 0.0), 1.0)
    return share**3 * (10 + share * (6 * share - 15))


def _q5(epsilon: Any) -> Any:
    """The factor by which dipoles raise the Lee-Huang-Yang energy, for epsilon = a_dd/a.

    It is the real part of the integral of (1 - epsilon + 3 epsilon u^2)^(5/2) for u from 0 to 1.
    In closed form that is a polynomial in the bracket's values at the two ends, and a logarithm.
    """
    at_zero = 1 - epsilon
    at_one = 1 + 2 * epsilon
    slope = np.sqrt(3 * epsilon)
    polynomial = np.sqrt(at_one) * (8 * at_one**2 + 10 * at_zero * at_one + 15 * at_zero**2) / 48

    # At epsilon = 1 the logarithm is infinite, but is multiplied by 0. This keeps it finite.
    tiny = 1e-300
    logarithm = np.log((slope + np.sqrt(at_one)) / np.sqrt(np.abs(at_zero) + tiny))
    # At epsilon = 0 this ratio is 0/0, and its limit is 1.
    ratio = np.where(epsilon, logarithm / slope, 1.0)
    return polynomial + 5 / 16 * at_zero**3 * ratio


def _comparison(compare: Callable[[Any, Any], Any]) -> Operation:
    """A comparison that gives the number 0 or 1.

    NumPy adds booleans with "or", so with booleans (x > 0) + (y > 0) would never reach 2.
    """

    def comparison(left: Any, right: Any) -> Any:
        return compare(left, right).astype(np.float64)

    return Operation(comparison, 2)


CONSTANTS = {"pi": np.pi, "e": np.e}

FUNCTIONS = {
    # Angles.
    "sin": Operation(np.sin, 1),
    "cos": Operation(np.cos, 1),
    "tan": Operation(np.tan, 1),
    "arcsin": Operation(np.arcsin, 1),
    "asin": Operation(np.arcsin, 1),
    "arccos": Operation(np.arccos, 1),
    "acos": Operation(np.arccos, 1),
    "arctan": Operation(np.arctan, 1),
    "atan": Operation(np.arctan, 1),
    "arctan2": Operation(np.arctan2, 2),
    "atan2": Operation(np.arctan2, 2),
    # Exponentials and roots.
    "exp": Operation(np.exp, 1),
    "log": Operation(np.log, 1),
    "sinh": Operation(np.sinh, 1),
    "cosh": Operation(np.cosh, 1),
    "tanh": Operation(np.tanh, 1),
    "sech": Operation(_sech, 1),
    "sqrt": Operation(np.sqrt, 1),
    "hypot": Operation(np.hypot, 2),
    # Complex numbers.
    "abs": Operation(np.abs, 1),
    "real": Operation(np.real, 1),
    "imag": Operation(np.imag, 1),
    "conj": Operation(np.conj, 1),
    "angle": Operation(np.angle, 1),
    # Steps and choices.
    "sign": Operation(np.sign, 1),
    "floor": Operation(np.floor, 1),
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
    "where": Operation(np.where, 3),
    "ramp": Operation(_ramp, 3),
    # Special functions.
    "erf": Operation(_erf, 1),
    "bessel_j0": Operation(_bessel_j0, 1),
    "bessel_j1": Operation(_bessel_j1, 1),
    "q5": Operation(_q5, 1),
}

# By the class that Python's parser has for each.
OPERATORS: dict[type, Operation] = {
    ast.Add: Operation(np.add, 2),
    ast.Sub: Operation(np.subtract, 2),
    ast.Mult: Operation(np.multiply, 2),
    ast.Div: Operation(np.divide, 2),
    ast.Mod: Operation(np.mod, 2),
    ast.Pow: Operation(_power, 2),
    ast.USub: Operation(np.negative, 1),
    ast.UAdd: Operation(np.positive, 1),
    ast.Lt: _comparison(np.less),
    ast.LtE: _comparison(np.less_equal),
    ast.Gt: _comparison(np.greater),
    ast.GtE: _comparison(np.greater_equal),
}
