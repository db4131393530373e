"""Derivatives of recorded expressions, by the chain rule.

This is forward-mode automatic differentiation. We walk through an expression from its inputs to
its result. At each operation, a rule turns the changes of the operands into the change of the
result. For y = a * b, say, the change is da * b + db * a. The changes are recorded expressions
themselves, so they are compiled like any other, and can be differentiated again.

parbec uses it twice: a term's potential is the derivative of its energy, and the operator of the
Bogoliubov modes is the derivative of H psi.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from parbec.expressions.recording import (
    Expression,
    NotCompilableError,
    as_expression,
    inputs_first,
)

# Keeps 1/sqrt(a) finite at a = 0. There a is at its least, so its change is zero too.
_TINY_ROOT = 1e-150

# Below this, a slope that is a quotient 0/0 at a = 0 is taken from its series.
_SMALL = 0.01


def _slope_of_j0(a: Any, y: Any) -> Any:
    from scipy import special  # Whoever has recorded j0 has imported it already.

    return -special.j1(a)


def _slope_of_j1(a: Any, y: Any) -> Any:
    from scipy import special

    series = np.polyval([-7 / 18432, 5 / 384, -3 / 16, 1 / 2], a * a)
    return np.where(np.abs(a) < _SMALL, series, special.j0(a) - y / a)


def _slope_of_exprel(a: Any, y: Any) -> Any:
    series = np.polyval([1 / 840, 1 / 144, 1 / 30, 1 / 8, 1 / 3, 1 / 2], a)
    return np.where(np.abs(a) < _SMALL, series, (np.exp(a) - y) / a)


# The derivative of y = f(a), as a function of a and y.
_SLOPES: dict[str, Callable[[Any, Any], Any]] = {
    "sqrt": lambda a, y: 1 / (2 * y + _TINY_ROOT),
    "cbrt": lambda a, y: 1 / (3 * y * y + _TINY_ROOT),
    "exp": lambda a, y: y,
    "expm1": lambda a, y: np.exp(a),
    "log": lambda a, y: 1 / a,
    "log1p": lambda a, y: 1 / (1 + a),
    "absolute": lambda a, y: np.sign(a),
    "sin": lambda a, y: np.cos(a),
    "cos": lambda a, y: -np.sin(a),
    "tan": lambda a, y: 1 + y * y,
    "sinh": lambda a, y: np.cosh(a),
    "cosh": lambda a, y: np.sinh(a),
    "tanh": lambda a, y: 1 - y * y,
    "arcsin": lambda a, y: 1 / np.sqrt(1 - a * a),
    "arccos": lambda a, y: -1 / np.sqrt(1 - a * a),
    "arctan": lambda a, y: 1 / (1 + a * a),
    "arcsinh": lambda a, y: 1 / np.sqrt(a * a + 1),
    "arccosh": lambda a, y: 1 / np.sqrt(a * a - 1),
    "arctanh": lambda a, y: 1 / (1 - a * a),
    "erf": lambda a, y: 2 / math.sqrt(math.pi) * np.exp(-a * a),
    "erfc": lambda a, y: -2 / math.sqrt(math.pi) * np.exp(-a * a),
    "exprel": _slope_of_exprel,
    "j0": _slope_of_j0,
    "j1": _slope_of_j1,
}

# The derivatives of y = f(a, b) by a and by b, as functions of a, b and y.
_PARTIAL_SLOPES: dict[str, tuple[Callable[[Any, Any, Any], Any], ...]] = {
    "add": (lambda a, b, y: 1, lambda a, b, y: 1),
    "subtract": (lambda a, b, y: 1, lambda a, b, y: -1),
    "multiply": (lambda a, b, y: b, lambda a, b, y: a),
    "divide": (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    "power": (lambda a, b, y: b * a ** (b - 1), lambda a, b, y: y * np.log(a)),
    "hypot": (lambda a, b, y: a / (y + _TINY_ROOT), lambda a, b, y: b / (y + _TINY_ROOT)),
    "arctan2": (lambda a, b, y: b / (a * a + b * b), lambda a, b, y: -a / (a * a + b * b)),
    "remainder": (lambda a, b, y: 1, lambda a, b, y: -np.floor(a / b)),
}

# Functions that return a real argument as it is.
_IDENTITIES = {"positive", "real", "conjugate"}

# Functions that are constant between their jumps.
_STEPS = {"sign", "floor", "less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}


def variable(value: Any) -> Expression:
    """The same value, as an expression of its own by which one can differentiate."""
    return Expression("positive", operands=[as_expression(value)])


def derivative(result: Any, by: Expression) -> Any:
    """The partial derivative of `result`. It is the number 0 if `result` does not hold `by`."""
    (change,) = tangents([result], [(by, 1)])
    return change


def tangents(results: Sequence[Any], seeds: Iterable[tuple[Expression, Any]]) -> list[Any]:
    """How the results change, to first order, if each seed's first part changes by its second."""
    ends = [as_expression(result) for result in results]
    changes = {id(seed): change for seed, change in seeds}
    for expression in walk(ends, stop_at=set(changes)):
        if id(expression) in changes:
            continue
        incoming = [changes.get(id(operand), 0) for operand in operands_of(expression)]
        if not all(map(is_zero, incoming)):
            changes[id(expression)] = _change_of(expression, incoming)
    return [changes.get(id(end), 0) for end in ends]


def operands_of(expression: Expression) -> Sequence[Expression]:
    """Its operands as the user wrote them: rho**2.5 has the one operand rho.

    The compiler works out that power as rho * rho * sqrt(rho). To differentiate those steps
    would cost a division, and would divide by zero where there are no atoms.
    """
    if expression.power_of is not None:
        base, _ = expression.power_of
        return [base]
    return expression.operands


def walk(ends: Sequence[Expression], stop_at: set[int]) -> Iterator[Expression]:
    """Each expression after its operands, but without looking inside those with these ids."""

    def inputs(expression: Expression) -> Sequence[Expression]:
        if id(expression) in stop_at:
            return []
        return operands_of(expression)

    return inputs_first(ends, inputs)


def is_zero(value: Any) -> bool:
    """Whether this is the plain number 0, which needs no code."""
    return isinstance(value, int | float) and value == 0


def _change_of(expression: Expression, changes: list[Any]) -> Any:
    """The change of one operation's result, given the changes of its operands."""
    kind = expression.kind
    operands = operands_of(expression)
    if expression.power_of is not None:
        base, exponent = expression.power_of
        return _change_of_power(base, exponent, changes[0])
    if kind in _IDENTITIES:
        return changes[0]
    if kind in _STEPS:
        return 0
    if kind == "negative":
        return -changes[0]
    if kind in ("where", "maximum", "minimum"):
        return _change_of_choice(kind, operands, changes)
    return _change_by_slopes(expression, changes)


def _change_of_power(base: Expression, exponent: float, change: Any) -> Any:
    if exponent == 0:
        return 0
    slope = exponent * base ** (exponent - 1)
    if exponent < 1:  # The slope is infinite where the base is 0.
        return _product_with_infinity(change, slope)
    return _product(change, slope)


def _change_of_choice(kind: str, operands: Sequence[Expression], changes: list[Any]) -> Any:
    """A choice changes as its chosen branch does. The other branch may even be NaN."""
    if kind == "where":
        return np.where(operands[0], changes[1], changes[2])
    first, second = operands
    takes_first = first >= second if kind == "maximum" else first <= second
    return np.where(takes_first, changes[0], changes[1])


def _change_by_slopes(expression: Expression, changes: list[Any]) -> Any:
    kind = expression.kind
    if kind in _SLOPES:
        return _product(changes[0], _SLOPES[kind](expression.operands[0], expression))
    if kind not in _PARTIAL_SLOPES:
        raise NotCompilableError(f"the derivative of {kind}")

    a, b = expression.operands
    if kind == "multiply" and a is b:
        return _product(changes[0], a + a)
    _, change_of_b = changes
    may_meet_infinity = kind == "power" or (kind == "divide" and not is_zero(change_of_b))
    times = _product_with_infinity if may_meet_infinity else _product
    total: Any = 0
    for change, slope in zip(changes, _PARTIAL_SLOPES[kind], strict=True):
        if not is_zero(change):
            total = total + times(change, slope(a, b, expression))
    return total


def _product_with_infinity(change: Any, slope: Any) -> Any:
    """change * slope, where 0 times infinity counts as 0.

    Both max(rho - 1, 0)**0.5 below rho = 1 and 1/cosh(rho) at a large rho are flat, but the chain
    rule meets that product there.
    """
    product = _product(change, slope)
    if not isinstance(change, Expression):
        return product
    has_zero_factor = (change == 0.0) | (slope == 0.0)
    return np.where(has_zero_factor & np.isnan(product), 0.0, product)


def _product(first: Any, second: Any) -> Any:
    """first * second, without a multiplication by a plain 1 or -1."""
    for factor, other in ((first, second), (second, first)):
        if isinstance(factor, int) and factor == 1:
            return other
        if isinstance(factor, int) and factor == -1:
            return -other
    return first * second
