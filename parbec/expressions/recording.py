"""A quantity at every point of a set of lines, written with NumPy's operators and functions.

Whatever depends on the line alone, or on the point alone, is worked out by NumPy at once. The rest
is recorded, to be compiled. Numbers and arrays stay arguments, so new values need no new code.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from parbec.compiler.elementary import FUNCTIONS
from parbec.compiler.program import Tiles

_HIGHEST_POWER = 64
_COMPLEX = "complex"  # a kind whose operands are the real and the imaginary part


class NotCompilableError(Exception):
    """A quantity needs a function that is not compiled, or not for complex numbers."""


class Storage(StrEnum):
    NUMBER = "number"
    LINE = "line"  # an array [tile * lane]
    POINT = "point"  # an array [point]
    TABLE = "table"  # an array [tile, point, lane]
    BATCH = "batch"  # the same, for the current batch only
    REAL = "real part of tiles"
    IMAG = "imaginary part of tiles"


class Expression(NDArrayOperatorsMixin):
    """`kind` is a Storage whose `data` these are, or a function of `operands`.

    Data that follow `parameters` remember their `derivation`: a function and its inputs.
    """

    __slots__ = ("data", "derivation", "kind", "operands", "parameters", "power_of")

    def __init__(self, kind: str, data: Any = None, operands: Sequence["Expression"] = ()) -> None:
        self.kind, self.data, self.operands = kind, data, operands
        self.power_of: tuple[Expression, float] | None = None  # base and fixed exponent
        self.parameters: tuple[RuntimeParameter, ...] = ()
        self.derivation: tuple[Callable[..., Any], Sequence[Expression]] | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, ufunc.__name__, inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        return _apply(function, function.__name__, inputs)

    def __pow__(self, exponent: Any) -> "Expression":
        result = self._power(exponent)
        if result is not self and result.operands and isinstance(exponent, int | float):
            result.power_of = (self, float(exponent))
        return result

    def _power(self, exponent: Any) -> "Expression":
        if not _is_known([self]) and isinstance(exponent, int | float):
            if exponent in (0.5, 1.5, 2.5):
                root = Expression("sqrt", operands=[require_real(self)])
                return root * _whole_power(self, int(exponent)) if exponent > 1 else root
            if exponent in range(-_HIGHEST_POWER, _HIGHEST_POWER + 1) and exponent:
                return _whole_power(self, int(exponent)) if exponent > 0 else 1 / self**-exponent
        return _apply(np.power, "power", [self, exponent])

    def astype(self, kind: type) -> "Expression":
        return derived(lambda data: data.astype(kind), self) if _is_known([self]) else self


class RuntimeParameter(Expression):
    """A number that changes between sweeps. Only what follows from it is then worked out again."""

    __slots__ = ("turns",)

    def __init__(self, value: complex) -> None:
        super().__init__(Storage.NUMBER, value)
        self.parameters, self.turns = (self,), 0

    def set(self, value: complex) -> None:
        self.data, self.turns = value, self.turns + 1


def derived(function: Callable[..., Any], *inputs: Expression) -> Expression:
    """Any Python function of quantities that are known by line, or by point, or as numbers."""
    kinds = [quantity.kind for quantity in inputs if quantity.kind != Storage.NUMBER]
    result = Expression(
        [*kinds, Storage.NUMBER][0], function(*(quantity.data for quantity in inputs))
    )
    if parameters := {
        id(parameter): parameter for quantity in inputs for parameter in quantity.parameters
    }:
        result.parameters, result.derivation = tuple(parameters.values()), (function, inputs)
    return result


def by_line(values: np.ndarray) -> Expression:
    return Expression(Storage.LINE, values)


def by_point(values: np.ndarray) -> Expression:
    return Expression(Storage.POINT, values)


def tabulated(values: np.ndarray) -> Expression:
    return Expression(Storage.TABLE, values)


def as_expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else Expression(Storage.NUMBER, value)


def exprel(x: Any) -> Expression:
    """(exp(x) - 1)/x."""
    return Expression("exprel", operands=[as_expression(x)])


def require_real(value: Expression) -> Expression:
    if _is_complex(value):
        raise NotCompilableError
    return value


def _is_complex(value: Expression) -> bool:
    return value.kind == _COMPLEX or (_is_known([value]) and np.iscomplexobj(value.data))


def _is_known(operands: Sequence[Expression]) -> bool:
    kinds = {operand.kind for operand in operands} - {Storage.NUMBER}
    return len(kinds) <= 1 and kinds <= {Storage.LINE, Storage.POINT}


def _apply(function: Callable[..., Any], name: str, inputs: Sequence[Any]) -> Expression:
    if name == "add" and any(type(value) is int and value == 0 for value in inputs):  # as in sum()
        return next(value for value in inputs if isinstance(value, Expression))
    operands = list(map(as_expression, inputs))
    if _is_known(operands):
        return derived(function, *operands)
    if any(map(_is_complex, operands)):
        if name not in _OF_WAVES:
            raise NotCompilableError
        result = _OF_WAVES[name](*map(ComplexExpression.of, operands))
        if isinstance(result, ComplexExpression):
            return Expression(
                _COMPLEX, operands=[as_expression(result.real), as_expression(result.imag)]
            )
        return as_expression(result)
    if name in ("imag", "angle"):  # of what is real
        return (
            _apply(np.arctan2, "arctan2", [0.0, *inputs]) if name == "angle" else as_expression(0.0)
        )
    if name not in FUNCTIONS:
        raise NotCompilableError
    return Expression(name, operands=operands)


def _whole_power(base: Expression, exponent: int) -> Expression:
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


@dataclass(frozen=True)
class ComplexExpression:
    """A complex quantity, as two real ones."""

    real: Any
    imag: Any

    @classmethod
    def within(cls, tiles: Tiles) -> "ComplexExpression":
        return cls(Expression(Storage.REAL, tiles), Expression(Storage.IMAG, tiles))

    @classmethod
    def of(cls, value: Any) -> "ComplexExpression":
        if isinstance(value, Expression) and value.kind == _COMPLEX:
            return cls(*value.operands)
        return cls(np.real(value), np.imag(value))

    @classmethod
    def turned(cls, angle: Any) -> "ComplexExpression":
        return cls(np.cos(angle), np.sin(angle))

    def __add__(self, other: "ComplexExpression") -> "ComplexExpression":
        return ComplexExpression(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "ComplexExpression") -> "ComplexExpression":
        return ComplexExpression(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "ComplexExpression":
        if not isinstance(other, ComplexExpression):
            return ComplexExpression(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        return ComplexExpression(real, self.real * other.imag + self.imag * other.real)

    def conjugate(self) -> "ComplexExpression":
        return ComplexExpression(self.real, -self.imag)

    def over_i(self) -> "ComplexExpression":
        return ComplexExpression(self.imag, -self.real)

    def overlap(self, other: "ComplexExpression") -> Expression:
        """Re(conj(self) other)."""
        return as_expression(self.real * other.real + self.imag * other.imag)

    @property
    def density(self) -> Expression:
        return self.overlap(self)


_OF_WAVES: dict[str, Callable[..., Any]] = {
    "add": ComplexExpression.__add__,
    "subtract": ComplexExpression.__sub__,
    "multiply": ComplexExpression.__mul__,
    "divide": lambda a, b: a * b.conjugate() * (1 / b.density),
    "negative": lambda a: a * -1.0,
    "conjugate": ComplexExpression.conjugate,
    "exp": lambda a: ComplexExpression.turned(a.imag) * np.exp(a.real),
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "absolute": lambda a: np.sqrt(a.density),
    "angle": lambda a: np.arctan2(a.imag, a.real),
}


def inputs_first(
    ends: Sequence[Expression], inputs: Callable[[Expression], Sequence[Expression]]
) -> Iterator[Expression]:
    """Each quantity once. No recursion: a sum of many terms is a very deep tree."""
    pending, seen = list(reversed(ends)), set()
    while pending:
        if missing := [item for item in inputs(pending[-1]) if id(item) not in seen]:
            pending += missing
        elif id(top := pending.pop()) not in seen:
            seen.add(id(top))
            yield top
