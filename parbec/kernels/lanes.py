"""A quantity at every point of a set of lines, written with NumPy's operators and functions.

Whatever depends on the line alone, or on the point alone, is worked out by NumPy at once. The rest
is recorded, to be compiled. Numbers and arrays stay arguments, so new values need no new code.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from parbec.kernels.elementary import FUNCTIONS
from parbec.kernels.program import Tiles

_HIGHEST_POWER = 64
_COMPLEX = "complex"  # a kind whose operands are the real and the imaginary part


class NotCompilableError(Exception):
    """A quantity needs a function that is not compiled, or not for complex numbers."""


class Source(StrEnum):
    NUMBER = "number"
    LINE = "line"  # an array [tile * lane]
    POINT = "point"  # an array [point]
    TABLE = "table"  # an array [tile, point, lane]
    BATCH = "batch"  # the same, for the current batch only
    REAL = "real part of tiles"
    IMAG = "imaginary part of tiles"


class Lanes(NDArrayOperatorsMixin):
    """`kind` is a Source whose `data` these are, or a function of `operands`.

    Data that follow `dials` remember their `derivation`: a function and its inputs.
    """

    __slots__ = ("data", "derivation", "dials", "kind", "operands")

    def __init__(self, kind: str, data: Any = None, operands: Sequence["Lanes"] = ()) -> None:
        self.kind, self.data, self.operands = kind, data, operands
        self.dials: tuple[Dial, ...] = ()
        self.derivation: tuple[Callable[..., Any], Sequence[Lanes]] | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, ufunc.__name__, inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        return _apply(function, function.__name__, inputs)

    def __pow__(self, exponent: Any) -> "Lanes":
        if not _is_known([self]) and isinstance(exponent, int | float):
            if exponent in (0.5, 1.5):
                root = Lanes("sqrt", operands=[require_real(self)])
                return root * self if exponent > 1 else root
            if exponent in range(-_HIGHEST_POWER, _HIGHEST_POWER + 1) and exponent:
                return _whole_power(self, int(exponent)) if exponent > 0 else 1 / self**-exponent
        return _apply(np.power, "power", [self, exponent])

    def astype(self, kind: type) -> "Lanes":
        return derived(lambda data: data.astype(kind), self) if _is_known([self]) else self


class Dial(Lanes):
    """A number that changes between sweeps. Only what follows from it is then worked out again."""

    __slots__ = ("turns",)

    def __init__(self, value: complex) -> None:
        super().__init__(Source.NUMBER, value)
        self.dials, self.turns = (self,), 0

    def set(self, value: complex) -> None:
        self.data, self.turns = value, self.turns + 1


def derived(function: Callable[..., Any], *inputs: Lanes) -> Lanes:
    """Any Python function of quantities that are known by line, or by point, or as numbers."""
    kinds = [quantity.kind for quantity in inputs if quantity.kind != Source.NUMBER]
    result = Lanes([*kinds, Source.NUMBER][0], function(*(quantity.data for quantity in inputs)))
    if dials := {id(dial): dial for quantity in inputs for dial in quantity.dials}:
        result.dials, result.derivation = tuple(dials.values()), (function, inputs)
    return result


def by_line(values: np.ndarray) -> Lanes:
    return Lanes(Source.LINE, values)


def by_point(values: np.ndarray) -> Lanes:
    return Lanes(Source.POINT, values)


def tabulated(values: np.ndarray) -> Lanes:
    return Lanes(Source.TABLE, values)


def as_lanes(value: Any) -> Lanes:
    return value if isinstance(value, Lanes) else Lanes(Source.NUMBER, value)


def exprel(x: Any) -> Lanes:
    """(exp(x) - 1)/x."""
    return Lanes("exprel", operands=[as_lanes(x)])


def require_real(value: Lanes) -> Lanes:
    if _is_complex(value):
        raise NotCompilableError
    return value


def _is_complex(value: Lanes) -> bool:
    return value.kind == _COMPLEX or (_is_known([value]) and np.iscomplexobj(value.data))


def _is_known(operands: Sequence[Lanes]) -> bool:
    kinds = {operand.kind for operand in operands} - {Source.NUMBER}
    return len(kinds) <= 1 and kinds <= {Source.LINE, Source.POINT}


def _apply(function: Callable[..., Any], name: str, inputs: Sequence[Any]) -> Lanes:
    if name == "add" and any(type(value) is int and value == 0 for value in inputs):  # as in sum()
        return next(value for value in inputs if isinstance(value, Lanes))
    operands = list(map(as_lanes, inputs))
    if _is_known(operands):
        return derived(function, *operands)
    if any(map(_is_complex, operands)):
        if name not in _OF_WAVES:
            raise NotCompilableError
        result = _OF_WAVES[name](*map(Wave.of, operands))
        if isinstance(result, Wave):
            return Lanes(_COMPLEX, operands=[as_lanes(result.real), as_lanes(result.imag)])
        return as_lanes(result)
    if name in ("imag", "angle"):  # of what is real
        return _apply(np.arctan2, "arctan2", [0.0, *inputs]) if name == "angle" else as_lanes(0.0)
    if name not in FUNCTIONS:
        raise NotCompilableError
    return Lanes(name, operands=operands)


def _whole_power(base: Lanes, exponent: int) -> Lanes:
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


@dataclass(frozen=True)
class Wave:
    """A complex quantity, as two real ones."""

    real: Any
    imag: Any

    @classmethod
    def within(cls, tiles: Tiles) -> "Wave":
        return cls(Lanes(Source.REAL, tiles), Lanes(Source.IMAG, tiles))

    @classmethod
    def of(cls, value: Any) -> "Wave":
        if isinstance(value, Lanes) and value.kind == _COMPLEX:
            return cls(*value.operands)
        return cls(np.real(value), np.imag(value))

    @classmethod
    def turned(cls, angle: Any) -> "Wave":
        return cls(np.cos(angle), np.sin(angle))

    def __add__(self, other: "Wave") -> "Wave":
        return Wave(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Wave") -> "Wave":
        return Wave(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "Wave":
        if not isinstance(other, Wave):
            return Wave(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        return Wave(real, self.real * other.imag + self.imag * other.real)

    def conjugate(self) -> "Wave":
        return Wave(self.real, -self.imag)

    def over_i(self) -> "Wave":
        return Wave(self.imag, -self.real)

    def overlap(self, other: "Wave") -> Lanes:
        """Re(conj(self) other)."""
        return as_lanes(self.real * other.real + self.imag * other.imag)

    @property
    def density(self) -> Lanes:
        return self.overlap(self)


_OF_WAVES: dict[str, Callable[..., Any]] = {
    "add": Wave.__add__,
    "subtract": Wave.__sub__,
    "multiply": Wave.__mul__,
    "divide": lambda a, b: a * b.conjugate() * (1 / b.density),
    "negative": lambda a: a * -1.0,
    "conjugate": Wave.conjugate,
    "exp": lambda a: Wave.turned(a.imag) * np.exp(a.real),
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "absolute": lambda a: np.sqrt(a.density),
    "angle": lambda a: np.arctan2(a.imag, a.real),
}
