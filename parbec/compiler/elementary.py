"""The machine code for each kind of operation that a recorded graph may hold.

Each function here takes vectors, and writes the instructions for its result. That result must be
what the NumPy function in expressions/kinds.py gives, to round-off, for every double: also for the
smallest and the largest, for both zeros, for the infinities and for NaN.
"""

import math
import operator
from collections.abc import Callable
from functools import partial

from parbec.compiler.c_library import corrected, lane_by_lane
from parbec.compiler.emitter import Value
from parbec.compiler.series import cis, clipped, exp, expm1, exprel, log

# In a sum of squares above this, what a square may have lost to underflow is below round-off.
_LEAST_SAFE_SQUARE = 1e-290

# Beyond this, tanh is 1 to round-off.
_TANH_SATURATES = 20.0


def _unchanged(x: Value) -> Value:
    return x


def _intrinsic(name: str, x: Value) -> Value:
    return x.code.intrinsic(name, x)


def _remainder(x: Value, divisor: Value) -> Value:
    """Python's x % divisor has the sign of the divisor, while LLVM's has that of x."""
    rest = x.apply("frem", divisor)
    signs_differ = (rest < 0.0) ^ (divisor < 0.0)
    needs_shift = signs_differ & rest.compare("one", 0.0)
    rest = needs_shift.select(rest + divisor, rest)
    return x.code.intrinsic("copysign", rest, divisor)  # A zero has a sign too.


def _sign(x: Value) -> Value:
    zero_or_nan = x + 0.0  # which turns -0 into +0
    return (x > 0.0).select(1.0, (x < 0.0).select(-1.0, zero_or_nan))


def _extremum(relation: str, a: Value, b: Value) -> Value:
    """a if it stands in this relation to b, and otherwise b. A NaN wins, as in NumPy."""
    a_is_nan = a.compare("uno", a)
    return (a.compare(relation, b) | a_is_nan).select(a, b)


def _comparison(relation: str, a: Value, b: Value) -> Value:
    return a.compare(relation, b).select(1.0, 0.0)


def _where(condition: Value, a: Value, b: Value) -> Value:
    """Whatever is not zero counts as true, and so does NaN."""
    return condition.compare("une", 0.0).select(a, b)


def _hypot(a: Value, b: Value) -> Value:
    square = a * a + b * b
    is_out_of_range = square.compare("ult", _LEAST_SAFE_SQUARE) | square.compare("oeq", math.inf)
    quick = _intrinsic("sqrt", square)
    return corrected(quick, is_out_of_range, lambda: lane_by_lane("hypot", a, b))


def _sin(x: Value) -> Value:
    return cis(x).imag


def _cos(x: Value) -> Value:
    return cis(x).real


def _tan(x: Value) -> Value:
    return _sin(x) / _cos(x)


def _cosh(x: Value) -> Value:
    size = abs(x)
    growth = exp(size)
    quick = (growth + 1.0 / growth) * 0.5
    # exp overflows at 709.8, but cosh only at 710.5.
    is_near_overflow = (size > 709.0) & (size < 711.0)
    return corrected(quick, is_near_overflow, lambda: lane_by_lane("cosh", x))


def _tanh(x: Value) -> Value:
    """(exp(2x) - 1)/(exp(2x) + 1), written so that no digits are lost near zero."""
    twice = clipped(x + x, -2 * _TANH_SATURATES, 2 * _TANH_SATURATES)
    growth = exprel(twice) * twice
    return growth / (growth + 2.0)


def _bessel(name: str, x: Value) -> Value:
    """At infinity the C library gives 0, and SciPy gives NaN."""
    is_infinite = abs(x).compare("oeq", math.inf)
    return is_infinite.select(math.nan, lane_by_lane(name, x))


# By the names in NumPy and in scipy.special.
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "remainder": _remainder,
    "power": partial(lane_by_lane, "pow"),
    "negative": operator.neg,
    "positive": _unchanged,
    "conjugate": _unchanged,
    "real": _unchanged,
    "absolute": operator.abs,
    "sign": _sign,
    "floor": partial(_intrinsic, "floor"),
    "minimum": partial(_extremum, "olt"),
    "maximum": partial(_extremum, "ogt"),
    "less": partial(_comparison, "olt"),
    "less_equal": partial(_comparison, "ole"),
    "greater": partial(_comparison, "ogt"),
    "greater_equal": partial(_comparison, "oge"),
    "where": _where,
    "sqrt": partial(_intrinsic, "sqrt"),
    "cbrt": partial(lane_by_lane, "cbrt"),
    "hypot": _hypot,
    "exp": exp,
    "expm1": expm1,
    "exprel": exprel,
    "log": log,
    "log1p": partial(lane_by_lane, "log1p"),
    "sin": _sin,
    "cos": _cos,
    "tan": _tan,
    "arcsin": partial(lane_by_lane, "asin"),
    "arccos": partial(lane_by_lane, "acos"),
    "arctan": partial(lane_by_lane, "atan"),
    "arctan2": partial(lane_by_lane, "atan2"),
    "sinh": partial(lane_by_lane, "sinh"),
    "cosh": _cosh,
    "tanh": _tanh,
    "arcsinh": partial(lane_by_lane, "asinh"),
    "arccosh": partial(lane_by_lane, "acosh"),
    "arctanh": partial(lane_by_lane, "atanh"),
    "erf": partial(lane_by_lane, "erf"),
    "erfc": partial(lane_by_lane, "erfc"),
    "j0": partial(_bessel, "j0"),
    "j1": partial(_bessel, "j1"),
}

# The kinds whose code is a series: a long chain of instructions, each waiting for the last.
SERIES = {"exp", "expm1", "exprel", "log", "sin", "cos", "tan", "cosh", "tanh"}
