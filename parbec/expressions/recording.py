"""A quantity at every point of a set of lines, written with NumPy's operators and functions.

The grid is worked on as lines along one axis. On lines along y, for example, x and z are the same
all along a line, while y is the same for all lines. So the potential

    0.5 * x**2 + 0.5 * y**2 + beta * rho

falls into three sorts of parts:

    0.5 * x**2    depends on the line alone     NumPy works it out at once, as a short array
    0.5 * y**2    depends on the point alone    likewise
    the rest      differs at every grid point   is recorded as a graph, to be compiled

Values of the first two sorts, and single numbers, are called "known". They are the inputs of the
graph. The compiled loop takes them as arguments, so new values need no new machine code.

NumPy hands its functions over to `Expression.__array_ufunc__` and `__array_function__` whenever
an argument is an Expression. Both lead to `_record`, which is the heart of this file.
"""

import copy
import functools
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from parbec.expressions.complex_functions import COMPLEX_FUNCTIONS, Parts
from parbec.expressions.kinds import KINDS
from parbec.expressions.refusals import (
    RefusesPython,
    refuse_function,
    refuse_keyword,
    refuse_operand,
)
from parbec.expressions.rewrites import REWRITES, can_be_multiplied_out, multiplied_out

# The kind of a complex value whose two operands are its real and its imaginary part.
_COMPLEX = "complex"

# The functions whose result is True or False.
_CONDITIONS = {
    "less",
    "less_equal",
    "greater",
    "greater_equal",
    "equal",
    "not_equal",
    "logical_not",
    "logical_and",
    "logical_or",
    "logical_xor",
    "isnan",
    "isinf",
    "isfinite",
    "signbit",
}

# What the operators & | ^ ~ mean. Only conditions may stand beside them.
_BITWISE = {
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "bitwise_xor": np.logical_xor,
    "invert": np.logical_not,
}

# What NumPy makes of arithmetic on conditions alone: True + True is True, and not 2.
_ON_CONDITIONS = {
    **_BITWISE,
    "add": np.logical_or,
    "maximum": np.logical_or,
    "multiply": np.logical_and,
    "minimum": np.logical_and,
}

# Functions that work point by point though they are no ufuncs, and how many arguments they take.
_POINTWISE_FUNCTIONS = {
    "where": 3,
    "real": 1,
    "imag": 1,
    "angle": 1,
    "sinc": 1,
    "zeros_like": 1,
    "ones_like": 1,
    "full_like": 2,
    "polyval": 2,
}

# Beside the ufuncs, these functions of known values work on arrays of any shape.
_ELEMENTWISE: set[Callable[..., Any]] = {np.where, np.real, np.imag}

_Named = TypeVar("_Named")


class NotCompilableError(Exception):
    """A quantity needs a `function` that is not compiled, or not for complex numbers.

    `function` is NumPy's name for it. It is "complex" if the only fault is that a result which
    must be real is complex.
    """

    def __init__(self, function: str, is_complex: bool = False) -> None:
        super().__init__(function, is_complex)
        self.function = function
        self.is_complex = is_complex

    def __str__(self) -> str:
        if self.function == _COMPLEX:
            return "the value must be real, but is complex."
        if self.is_complex:
            return f"{self.function} cannot be compiled for complex numbers."
        return f"{self.function} cannot be compiled."


class Storage(StrEnum):
    """The kinds of the inputs of a graph, by where their data lie. See compiler/program.py."""

    NUMBER = "number"
    SCALAR = "scalar"  # one number that compiled code has left in an array, and so is not known
    LINE = "line"  # an array [tile * lane]
    POINT = "point"  # an array [point]
    PLANE = "plane"  # an array [plane, point], for tiles whose lines all lie in one plane
    TABLE = "table"  # an array [tile, point, lane]
    BATCH = "batch"  # the same, for the current batch only
    REAL = "real part of tiles"
    IMAG = "imaginary part of tiles"


class Origin(NamedTuple):
    """How a known value was made, without the arrays that it was made from."""

    function: str | None  # NumPy's name for it, if it has one
    operands: tuple["Origin | str | float | None", ...]  # A str is a name, and None is nameless.
    names: frozenset[str]  # all those that it depends on


class Expression(RefusesPython, NDArrayOperatorsMixin):
    """A node of the graph: an input, or a function of other nodes. Its value never changes in
    place, so `a += b` makes a new node, as it does for a float.

    Attributes
    ----------
    kind
        For an input, its `Storage`. Otherwise the name of a function in kinds.py.
    data
        The number, the array or the tiles of an input.
    operands
        The arguments of a function.
    parameters
        The runtime parameters that the data of a known value depend on.
    derivation
        If there are such parameters, the function and the inputs that give the data afresh.
    power_of
        The base and the exponent, if this is a power with a fixed exponent. The kind does not
        tell, since rho**2.5 is recorded as sqrt(rho) * (rho * rho).
    planes
        For an input by plane, the plane of each tile.
    is_condition
        Whether NumPy would hold True and False here. They are held as 1.0 and 0.0.
    name, origin
        For listings only: what `named` has called it, and how a known value was made.
    """

    __slots__ = (
        "data",
        "derivation",
        "is_condition",
        "kind",
        "name",
        "operands",
        "origin",
        "parameters",
        "planes",
        "power_of",
    )

    def __init__(self, kind: str, data: Any = None, operands: Sequence["Expression"] = ()) -> None:
        self.kind = kind
        self.data = data
        self.operands = operands
        self.parameters: tuple[RuntimeParameter, ...] = ()
        self.derivation: tuple[Callable[..., Any], Sequence[Expression]] | None = None
        self.power_of: tuple[Expression, float] | None = None
        self.planes: np.ndarray | None = None
        self.is_condition = False
        self.name: str | None = None
        self.origin: Origin | None = None

    def __repr__(self) -> str:
        return f"<recorded {self.name or self.kind}>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy calls this for np.sin and its like, and for every arithmetic operator."""
        name = ufunc.__name__
        if method != "__call__":
            refuse_function(f"{name}.{method}")
        if ufunc.signature is not None or ufunc.nout != 1:  # np.matmul and np.divmod, for example
            refuse_function(name)
        if options:
            refuse_keyword(name, next(iter(options)))

        if name in ("power", "float_power"):
            return _power(*inputs)
        if name == "square":
            return _power(self, 2)
        if name == "reciprocal":
            return _power(self, -1)
        return _record(ufunc, inputs)

    def __array_function__(
        self, function: Any, types: Any, inputs: Sequence[Any], options: Mapping[str, Any]
    ) -> Any:
        """NumPy calls this for its other functions, few of which work point by point."""
        name = function.__name__
        if name == "clip":
            return _clip(*inputs, **options)
        if name in _POINTWISE_FUNCTIONS and options:
            refuse_keyword(name, next(iter(options)))
        if len(inputs) != _POINTWISE_FUNCTIONS.get(name):
            refuse_function(name)

        if name == "zeros_like":
            return as_expression(0.0)
        if name == "ones_like":
            return as_expression(1.0)
        if name == "full_like":
            _, fill_value = inputs
            return as_expression(fill_value)
        if name == "polyval":
            return _polynomial(*inputs)
        return _record(function, inputs)

    def _not_in_place(self, other: Any) -> Any:
        """Makes Python fall back from `a += b` to `a = a + b`."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = _not_in_place
    __imod__ = __ipow__ = __iand__ = __ior__ = __ixor__ = _not_in_place

    def astype(self, kind: type) -> "Expression":
        """Only to float, which makes numbers of a condition's True and False."""
        if np.dtype(kind) != np.float64:
            raise TypeError(
                "A recorded value can be converted only to float. Use np.floor for whole numbers, "
                "and a comparison for True and False."
            )
        if not self.is_condition:
            return require_real(self)
        as_number = copy.copy(self)
        as_number.is_condition = False
        return as_number


class RuntimeParameter(Expression):
    """A number that changes between sweeps, such as the time.

    Only the known values that follow from it are then worked out again. `changes` counts how often
    it has been set, which tells a loop whether its arguments are out of date.
    """

    __slots__ = ("changes",)

    def __init__(self, value: complex) -> None:
        super().__init__(Storage.NUMBER, value)
        self.parameters = (self,)
        self.changes = 0

    def set(self, value: complex) -> None:
        self.data = value
        self.changes += 1


class Clock(RuntimeParameter):
    """A runtime parameter that is a time. When a step is repeated later, it moves on."""

    __slots__ = ()


def by_line(values: np.ndarray) -> Expression:
    """An input with one value for each line."""
    return Expression(Storage.LINE, values)


def by_point(values: np.ndarray) -> Expression:
    """An input with one value for each point of a line, the same on all lines."""
    return Expression(Storage.POINT, values)


def tabulated(values: np.ndarray) -> Expression:
    """An input with a value for every point of every line, as an array [tile, point, lane]."""
    return Expression(Storage.TABLE, values)


def stored_as(storage: Storage, value: Expression, planes: np.ndarray | None = None) -> Expression:
    """A value that was `derived` as a table, or by plane, as an input of that kind.

    It still follows its runtime parameters, but what is made from it is no longer known.
    """
    stored = copy.copy(value)
    stored.kind = storage
    stored.planes = planes
    return stored


def as_expression(value: Any) -> Expression:
    """An Expression as it is, and a single number as an input. Anything else is refused."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Complex):
        refuse_operand(value)

    if not isinstance(value, numbers.Real):
        return Expression(Storage.NUMBER, complex(value))
    number = Expression(Storage.NUMBER, float(value))
    number.is_condition = isinstance(value, bool)
    return number


def derived(function: Callable[..., Any], *inputs: Expression) -> Expression:
    """The result of any Python function of known values, which it is given as their data.

    Apart from single numbers, the inputs must be all by line or all by point.
    """
    storage = _shared_storage(inputs)
    if storage is None:
        raise NotCompilableError(getattr(function, "__name__", repr(function)))
    result = Expression(storage, function(*[quantity.data for quantity in inputs]))

    parameters: dict[int, RuntimeParameter] = {}
    for quantity in inputs:
        for parameter in quantity.parameters:
            parameters[id(parameter)] = parameter

    result.origin = _origin(function, inputs)
    if parameters:
        result.parameters = tuple(parameters.values())
        result.derivation = (function, inputs)
    return result


def _origin(function: Callable[..., Any], inputs: Sequence[Expression]) -> Origin:
    operands: list[Origin | str | float | None] = []
    names: set[str] = set()
    for quantity in inputs:
        if quantity.name:
            operands.append(quantity.name)
            names.add(quantity.name)
        elif quantity.origin is not None:
            operands.append(quantity.origin)
            names.update(quantity.origin.names)
        elif isinstance(quantity.data, float) and not quantity.parameters:
            operands.append(quantity.data)
        else:
            operands.append(None)

    name = function.__name__ if isinstance(function, np.ufunc) else None
    return Origin(name, tuple(operands), frozenset(names))


def named(expression: _Named, name: str) -> _Named:
    """Gives a recorded value the name that it has in listings, and returns that same value.

    A value keeps the first name that it is given. Plain numbers and arrays pass through.
    """
    if isinstance(expression, ComplexExpression):
        named(expression.real, f"{name}.real")
        named(expression.imag, f"{name}.imag")
    elif isinstance(expression, Expression) and expression.name is None:
        expression.name = name
    return expression


def exprel(x: Any) -> Expression:
    """(exp(x) - 1)/x, without the loss of digits near x = 0."""
    operand = as_expression(x)
    if _is_complex(operand):
        raise NotCompilableError("exprel", is_complex=True)
    return Expression("exprel", operands=[operand])


def require_real(value: Expression) -> Expression:
    if _is_complex(value):
        raise NotCompilableError(_COMPLEX, is_complex=True)
    return value


def _is_complex(value: Expression) -> bool:
    if _is_known(value):
        return bool(np.iscomplexobj(value.data))
    return value.kind == _COMPLEX


def _is_known(*operands: Expression) -> bool:
    """Whether NumPy can combine these at once, without an array of the size of the grid."""
    return _shared_storage(operands) is not None


def _shared_storage(operands: Sequence[Expression]) -> Storage | None:
    """How a function of these operands is stored, if it is known."""
    kinds = {operand.kind for operand in operands} - {Storage.NUMBER}
    if not kinds:
        return Storage.NUMBER
    if kinds == {Storage.LINE}:
        return Storage.LINE
    if kinds == {Storage.POINT}:
        return Storage.POINT
    return None


def _record(function: Callable[..., Any], inputs: Sequence[Any]) -> Expression:
    """The result of a NumPy function that works point by point."""
    name = function.__name__
    operands = [as_expression(value) for value in inputs]

    if name == "add":
        # Python's sum() starts from the integer 0, which need not cost an instruction.
        for value, other in zip(inputs, reversed(operands), strict=True):
            if type(value) is int and value == 0 and not other.is_condition:
                return other

    if name in _ON_CONDITIONS and all(operand.is_condition for operand in operands):
        return _record(_ON_CONDITIONS[name], operands)
    if name in _BITWISE:
        raise TypeError(
            "The operators &, |, ^ and ~ are for conditions, each in its own brackets, as in "
            "(0 < x) & (x < 1). A power is written x**2."
        )

    result = _result_of(function, operands)
    if name in _CONDITIONS:
        result.is_condition = True
    return result


def _result_of(function: Callable[..., Any], operands: Sequence[Expression]) -> Expression:
    """Works the function out now if that is cheap, and otherwise adds it to the graph."""
    name = function.__name__
    if _is_known(*operands):
        if name in _CONDITIONS:
            function = _giving_numbers(function)
        # Like compiled code, this gives inf and NaN without a warning. np.where may yet drop them.
        with np.errstate(all="ignore"):
            return derived(function, *operands)

    if any(_is_complex(operand) for operand in operands):
        return _record_complex(name, operands)
    if name in KINDS:
        return Expression(name, operands=operands)
    if name in REWRITES:
        return as_expression(REWRITES[name](*operands))
    raise NotCompilableError(name)


@functools.cache  # so that equal conditions are derived by one and the same function
def _giving_numbers(condition: Callable[..., Any]) -> Callable[..., Any]:
    """The condition with 1.0 and 0.0 as its results, just as a compiled one has."""

    def as_numbers(*data: Any) -> Any:
        return condition(*data).astype(np.float64)

    _ELEMENTWISE.add(as_numbers)
    return as_numbers


def is_elementwise(function: Callable[..., Any]) -> bool:
    """Whether a function in a `derivation` is sure to broadcast, as NumPy's operators do."""
    return isinstance(function, np.ufunc) or function in _ELEMENTWISE


def _record_complex(name: str, operands: Sequence[Expression]) -> Expression:
    """Records a function of complex operands as real operations on their parts."""
    if name not in COMPLEX_FUNCTIONS:
        raise NotCompilableError(name, is_complex=True)

    # A part that is a plain number may well be divided by zero, in a choice that np.where drops.
    with np.errstate(all="ignore"):
        result = COMPLEX_FUNCTIONS[name](*[_parts_of(operand) for operand in operands])
    if isinstance(result, Parts):
        return Expression(_COMPLEX, operands=[as_expression(part) for part in result])
    return as_expression(result)


def _parts_of(value: Any) -> Parts:
    if isinstance(value, Expression) and value.kind == _COMPLEX:
        return Parts(*value.operands)
    return Parts(np.real(value), np.imag(value))


def _power(base: Any, exponent: Any) -> Expression:
    """base**exponent. An exponent that is a plain real number becomes part of the code."""
    base = as_expression(base)
    exponent = as_expression(exponent)
    is_fixed = exponent.kind == Storage.NUMBER and not exponent.parameters
    if _is_known(base) or not is_fixed or _is_complex(exponent):
        return _record(np.power, [base, exponent])

    fixed = float(exponent.data)
    if fixed == 1:
        return base
    if can_be_multiplied_out(fixed) and (fixed.is_integer() or not _is_complex(base)):
        result: Expression = multiplied_out(base, fixed)
    else:
        result = _record(np.power, [base, exponent])
    result.power_of = (base, fixed)
    return result


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **options: Any) -> Any:
    """np.clip, which also takes its bounds under the names `min` and `max`."""
    lowest = options.pop("min", a_min)
    highest = options.pop("max", a_max)
    if out is not None:
        refuse_keyword("clip", "out")
    if options:
        refuse_keyword("clip", next(iter(options)))

    if lowest is not None:
        a = np.maximum(a, lowest)
    if highest is not None:
        a = np.minimum(a, highest)
    return a


def _polynomial(coefficients: Sequence[Any], x: Any) -> Expression:
    """np.polyval, by Horner's rule. The highest power comes first."""
    total = as_expression(0.0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@dataclass(frozen=True)
class ComplexExpression:
    """A complex quantity, such as psi, as two real ones. Each may also be a number or an array.

    The solver's own loops use this class, since it shows what every operation costs: a product
    with a real factor takes two multiplications, and not four.
    """

    real: Any
    imag: Any

    @classmethod
    def within(cls, tiles: object) -> "ComplexExpression":
        """Whatever these `Tiles` of the compiler hold when the loop runs."""
        return cls(Expression(Storage.REAL, tiles), Expression(Storage.IMAG, tiles))

    @classmethod
    def of(cls, value: Any) -> "ComplexExpression":
        """The parts of a number, an array or an Expression, be it real or complex."""
        parts = _parts_of(value)
        return cls(parts.real, parts.imag)

    @classmethod
    def turned(cls, angle: Any) -> "ComplexExpression":
        """exp(i angle)."""
        return cls(np.cos(angle), np.sin(angle))

    def __add__(self, other: "ComplexExpression") -> "ComplexExpression":
        return ComplexExpression(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "ComplexExpression") -> "ComplexExpression":
        return ComplexExpression(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "ComplexExpression":
        """The product with another ComplexExpression, or with a real factor."""
        if not isinstance(other, ComplexExpression):
            return ComplexExpression(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        imag = self.real * other.imag + self.imag * other.real
        return ComplexExpression(real, imag)

    def conjugate(self) -> "ComplexExpression":
        return ComplexExpression(self.real, -self.imag)

    def over_i(self) -> "ComplexExpression":
        """self/i, which is -i self."""
        return ComplexExpression(self.imag, -self.real)

    def overlap(self, other: "ComplexExpression") -> Expression:
        """Re(conj(self) other)."""
        return as_expression(self.real * other.real + self.imag * other.imag)

    @property
    def density(self) -> Expression:
        """|self|^2."""
        return self.overlap(self)


def inputs_first(
    ends: Sequence[Expression], inputs: Callable[[Expression], Sequence[Expression]]
) -> Iterator[Expression]:
    """Yields each node that the `ends` depend on once, and only after all of its own `inputs`.

    It keeps a stack of its own. A sum of many terms is a very deep graph, and recursion would run
    into Python's limit.
    """
    pending = list(reversed(ends))
    seen: set[int] = set()
    while pending:
        node = pending[-1]
        missing = [item for item in inputs(node) if id(item) not in seen]
        if missing:
            pending.extend(missing)
            continue

        pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
