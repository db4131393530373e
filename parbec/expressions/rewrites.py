"""NumPy functions of real numbers that are written with the kinds in kinds.py.

Each function here is called with recorded expressions, so the NumPy calls in its body are recorded
in turn. It needs no machine code and no derivative of its own. It must agree with its NumPy
namesake everywhere, also at NaN and at the infinities.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# Repeated squaring loses about as many units in the last place as the exponent is large.
_HIGHEST_MULTIPLIED_POWER = 64

# Below this angle, five terms of the series of sin(a)/a are exact to round-off.
_SMALL_ANGLE = 0.1


def can_be_multiplied_out(exponent: float) -> bool:
    """Whether `multiplied_out` takes this exponent: a small multiple of 1/2, other than 0."""
    return 0 < abs(exponent) <= _HIGHEST_MULTIPLIED_POWER and (2 * exponent).is_integer()


def multiplied_out(base: Any, exponent: float) -> Any:
    """base**exponent by products and at most one square root, which is far quicker than pow."""
    whole = int(abs(exponent))
    if exponent.is_integer():
        if exponent > 0:
            return _whole_power(base, whole)
        # 1/base**2 would be 0 as soon as base**2 overflows, though the result can still be held.
        return _whole_power(1.0 / base, whole)

    if exponent > 0:
        if whole == 0:
            return np.sqrt(base)
        return np.sqrt(base) * _whole_power(base, whole)

    base = base + 0.0  # This turns -0 into +0, so that the result there is +inf and not -inf.
    if whole == 0:
        return 1.0 / np.sqrt(base)
    return _whole_power(1.0 / base, whole) / np.sqrt(base)


def _whole_power(base: Any, exponent: int) -> Any:
    """By repeated squaring, for an exponent of 1 or more."""
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    if exponent % 2 == 1:
        return root * root * base
    return root * root


def _equal(a: Any, b: Any) -> Any:
    return np.where(a <= b, a >= b, 0.0)


def _not_equal(a: Any, b: Any) -> Any:
    return np.logical_not(_equal(a, b))


def _logical_not(a: Any) -> Any:
    return np.where(a, 0.0, 1.0)


def _logical_and(a: Any, b: Any) -> Any:
    return np.where(a, np.where(b, 1.0, 0.0), 0.0)


def _logical_or(a: Any, b: Any) -> Any:
    return np.where(a, 1.0, np.where(b, 1.0, 0.0))


def _logical_xor(a: Any, b: Any) -> Any:
    return np.where(a, np.where(b, 0.0, 1.0), np.where(b, 1.0, 0.0))


def _isnan(x: Any) -> Any:
    """NaN is the only value that fails a comparison with itself."""
    return np.logical_not(np.less_equal(x, x))


def _isinf(x: Any) -> Any:
    return np.abs(x) >= np.inf


def _isfinite(x: Any) -> Any:
    return np.abs(x) < np.inf


def _fmax(a: Any, b: Any) -> Any:
    """The larger one. Unlike np.maximum, it ignores a NaN."""
    return np.where((a >= b) | _isnan(b), a, b)


def _fmin(a: Any, b: Any) -> Any:
    """The smaller one. Unlike np.minimum, it ignores a NaN."""
    return np.where((a <= b) | _isnan(b), a, b)


def _heaviside(x: Any, at_zero: Any) -> Any:
    step = np.maximum(np.sign(x), 0.0)
    return np.where(x == 0.0, at_zero, step)


def _ceil(x: Any) -> Any:
    return -np.floor(-x)


def _trunc(x: Any) -> Any:
    return np.where(x < 0.0, np.ceil(x), np.floor(x))


def _radians(x: Any) -> Any:
    return x * (math.pi / 180)


def _degrees(x: Any) -> Any:
    return x * (180 / math.pi)


def _logaddexp(a: Any, b: Any) -> Any:
    """log(exp(a) + exp(b)), with the larger exponential taken out so that nothing overflows."""
    a_is_larger = a >= b
    larger = np.where(a_is_larger, a, b)
    smaller = np.where(a_is_larger, b, a)
    # Two like infinities have no difference.
    difference = np.where(_isinf(a) & (a == b), 0.0, smaller - larger)
    return larger + np.log1p(np.exp(difference))


def _expit(x: Any) -> Any:
    """The logistic function 1/(1 + exp(-x)), in a form whose derivative does not overflow."""
    is_positive = x >= 0.0
    small = np.exp(np.where(is_positive, -x, x))
    return np.where(is_positive, 1.0, small) / (1.0 + small)


def _xlogy(x: Any, y: Any) -> Any:
    """x log(y), which is 0 at x = y = 0."""
    is_zero_times_infinity = (x == 0.0) & ((y <= 0.0) | _isinf(y))
    return x * np.log(np.where(is_zero_times_infinity, 1.0, y))


def _log2(x: Any) -> Any:
    return np.log(x) / math.log(2)


def _log10(x: Any) -> Any:
    return np.log(x) / math.log(10)


def _exp2(x: Any) -> Any:
    """exp(x log 2) would lose three digits at large x, to the rounding of the product."""
    return np.power(2.0, x)


def _sinc(x: Any) -> Any:
    """sin(pi x)/(pi x). Near zero a series is used, so that its derivatives are right there too."""
    angle = np.pi * x
    is_small = np.abs(angle) < _SMALL_ANGLE

    # np.where works out both of its choices, so each is given an argument that is safe for it.
    square = np.where(is_small, angle, 0.0) ** 2
    series = 1 - square / 6 * (1 - square / 20 * (1 - square / 42 * (1 - square / 72)))
    large = np.where(is_small, 1.0, angle)
    return np.where(is_small, series, np.sin(large) / large)


def _angle(x: Any) -> Any:
    """The phase of a real number is 0 or pi."""
    return np.arctan2(0.0, x)


def _imag(x: Any) -> float:
    return 0.0


# By the names in NumPy and in scipy.special.
REWRITES: dict[str, Callable[..., Any]] = {
    "equal": _equal,
    "not_equal": _not_equal,
    "logical_not": _logical_not,
    "logical_and": _logical_and,
    "logical_or": _logical_or,
    "logical_xor": _logical_xor,
    "isnan": _isnan,
    "isinf": _isinf,
    "isfinite": _isfinite,
    "fabs": np.absolute,
    "fmax": _fmax,
    "fmin": _fmin,
    "heaviside": _heaviside,
    "ceil": _ceil,
    "trunc": _trunc,
    "radians": _radians,
    "deg2rad": _radians,
    "degrees": _degrees,
    "rad2deg": _degrees,
    "logaddexp": _logaddexp,
    "expit": _expit,
    "xlogy": _xlogy,
    "log2": _log2,
    "log10": _log10,
    "exp2": _exp2,
    "sinc": _sinc,
    "angle": _angle,
    "imag": _imag,
}
