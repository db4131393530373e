"""NumPy functions of complex numbers, written with real and imaginary parts.

Machine code knows only real numbers. So when a formula such as `abs(exp(1j*x) + y)` is recorded,
each complex operation is replaced by the real ones below. They avoid the textbook forms that
square their arguments, since the square of a number below 1e-162 is 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Parts(NamedTuple):
    """The real and the imaginary part of a complex value."""

    real: Any
    imag: Any


def _add(a: Parts, b: Parts) -> Parts:
    return Parts(a.real + b.real, a.imag + b.imag)


def _subtract(a: Parts, b: Parts) -> Parts:
    return Parts(a.real - b.real, a.imag - b.imag)


def _multiply(a: Parts, b: Parts) -> Parts:
    real = a.real * b.real - a.imag * b.imag
    imag = a.real * b.imag + a.imag * b.real
    return Parts(real, imag)


def _divide(a: Parts, b: Parts) -> Parts:
    """Smith's method (1962), which divides through by the larger part of b.

    If that is the real part, and r = Im b/Re b, then a/b = a (1 - i r)/(Re b + r Im b). If it is
    the imaginary part, a and b are both multiplied by -i first, which swaps their parts.
    """
    is_mostly_real = np.abs(b.real) >= np.abs(b.imag)
    top = _select(is_mostly_real, a, Parts(a.imag, -a.real))
    bottom = _select(is_mostly_real, b, Parts(b.imag, -b.real))

    ratio = bottom.imag / bottom.real
    scale = 1.0 / (bottom.real + bottom.imag * ratio)
    real = (top.real + top.imag * ratio) * scale
    imag = (top.imag - top.real * ratio) * scale

    # For b = 0 the ratio is NaN, but the quotient should be infinite.
    over_zero = Parts(a.real * np.inf, a.imag * np.inf)
    return _select((b.real == 0.0) & (b.imag == 0.0), over_zero, Parts(real, imag))


def _exp(a: Parts) -> Parts:
    """exp(Re a) (cos Im a + i sin Im a).

    The modulus may overflow while a part of the result does not, so its root is applied twice.
    """
    root = np.exp(0.5 * a.real)
    # A modulus of zero gives zero whatever the phase, even an infinite one.
    phase = np.where(a.real <= -np.inf, 0.0, a.imag)
    real = np.cos(phase) * root * root
    imag = np.sin(phase) * root * root

    # A real argument gives a real result, though 0 times an infinite root is NaN.
    return Parts(real, np.where(phase, imag, phase))


def _select(condition: Any, a: Parts, b: Parts) -> Parts:
    return Parts(np.where(condition, a.real, b.real), np.where(condition, a.imag, b.imag))


def _where(condition: Parts, a: Parts, b: Parts) -> Parts:
    return _select(np.logical_or(condition.real, condition.imag), a, b)


# By NumPy's names. Each takes Parts, and gives Parts or a real value.
COMPLEX_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "exp": _exp,
    "where": _where,
    "positive": lambda a: a,
    "negative": lambda a: Parts(-a.real, -a.imag),
    "conjugate": lambda a: Parts(a.real, -a.imag),
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "absolute": lambda a: np.hypot(a.real, a.imag),
    "angle": lambda a: np.arctan2(a.imag, a.real),
}
