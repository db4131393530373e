"""The operations that a recorded graph may hold, and what each of them means.

The meaning of a kind is the NumPy function beside it, on real numbers. The compiler must give the
same values over the whole range of doubles, and PARBEC_INTERPRET=1 calls these very functions.

A new kind needs an entry here, its machine code in compiler/elementary.py, and its derivative in
derivatives.py. If a function can be written with the kinds that exist, one entry in rewrites.py is
enough.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np


def _of_scipy(name: str, x: Any) -> Any:
    from scipy import special  # It is slow to import, and few runs need it.

    return getattr(special, name)(x)


# A comparison's True and False are held as the numbers 1 and 0.
KINDS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "remainder": np.remainder,
    "power": np.power,
    "negative": np.negative,
    "positive": np.positive,
    "conjugate": np.conjugate,
    "real": np.real,
    "absolute": np.absolute,
    "sign": np.sign,
    "floor": np.floor,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "less": np.less,
    "less_equal": np.less_equal,
    "greater": np.greater,
    "greater_equal": np.greater_equal,
    "where": np.where,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "hypot": np.hypot,
    "exp": np.exp,
    "expm1": np.expm1,
    "exprel": partial(_of_scipy, "exprel"),  # (exp(x) - 1)/x
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "arcsin": np.arcsin,
    "arccos": np.arccos,
    "arctan": np.arctan,
    "arctan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "arcsinh": np.arcsinh,
    "arccosh": np.arccosh,
    "arctanh": np.arctanh,
    "erf": partial(_of_scipy, "erf"),
    "erfc": partial(_of_scipy, "erfc"),
    "j0": partial(_of_scipy, "j0"),
    "j1": partial(_of_scipy, "j1"),
}
