"""Tells whether a recorded expression is a power of its variables, such as rho**2 or a * b**1.5.

Most terms of the equation are such powers, and two things then have a closed form: how a term's
energy is shared among the components, and its mean while the density decays. A term need not say
that it is a power, and so cannot say it wrongly. We read it off the expression.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from parbec.expressions.derivatives import operands_of, walk
from parbec.expressions.recording import Expression, as_expression, exprel

# An exponent for each variable: a * b**1.5 has (1, 1.5). What is no power has None.
Exponents = tuple[float, ...]


class NotAPowerError(Exception):
    """An expression is no sum of powers of its variables."""


def degree_of(result: Any, variables: Sequence[Expression]) -> float | None:
    """The n for which `result` grows by s**n if all variables grow by s, or None if there is none.

    a * b + b**2 has the degree 2, while a + b**2 and log(a) have none.
    """
    end = as_expression(result)
    found = _exponents_within(end, {id(variable): (1.0,) for variable in variables})
    exponents = found.get(id(end), (0.0,))
    if exponents is None:
        return None
    return exponents[0]


def mean_during_decay(result: Any, variables: Sequence[Expression], decays: Sequence[Any]) -> Any:
    """The mean of `result` while each variable falls steadily to exp(-decay) of its value.

    A power falls steadily too, by exp(-d), where d sums each exponent times its decay. Its mean is
    its first value times (1 - exp(-d))/d. The mean of a sum is the sum of the means. For anything
    else this raises `NotAPowerError`.
    """
    end = as_expression(result)
    count = len(variables)
    own = {
        id(variable): tuple(float(j == k) for k in range(count))
        for j, variable in enumerate(variables)
    }
    found = _exponents_within(end, own)
    factors: dict[Exponents, Any] = {}

    def mean_of(expression: Expression) -> Any:
        if id(expression) not in found:
            return expression
        exponents = found[id(expression)]
        if exponents is None:
            operands = _linear_operands(expression, found)
            return Expression(expression.kind, operands=[mean_of(item) for item in operands])
        if exponents not in factors:
            parts = zip(exponents, decays, strict=True)
            factors[exponents] = exprel(sum(-n * decay for n, decay in parts if n))
        return expression * factors[exponents]

    try:
        return mean_of(end)
    except RecursionError:
        raise NotAPowerError from None


def _linear_operands(expression: Expression, varying: Mapping[int, Any]) -> Sequence[Expression]:
    """The operands of an operation that commutes with taking a mean."""
    kind = expression.kind
    operands = expression.operands
    varies = [id(operand) in varying for operand in operands]
    is_sum = kind in ("add", "subtract", "negative", "positive")
    is_multiple = kind == "multiply" and not all(varies)
    is_fraction = kind == "divide" and not varies[1]
    if expression.power_of is None and (is_sum or is_multiple or is_fraction):
        return operands
    raise NotAPowerError


def _exponents_within(
    end: Expression, variables: Mapping[int, Exponents]
) -> dict[int, Exponents | None]:
    """By id, the exponents of every part of `end` that holds a variable."""
    constant = tuple(0.0 for _ in next(iter(variables.values())))
    found: dict[int, Exponents | None] = dict(variables)
    for expression in walk([end], stop_at=set(variables)):
        operands = operands_of(expression)
        if id(expression) in found or not any(id(operand) in found for operand in operands):
            continue
        inner = [found.get(id(operand), constant) for operand in operands]
        known = [exponents for exponents in inner if exponents is not None]
        if len(known) < len(inner):
            found[id(expression)] = None
        else:
            found[id(expression)] = _combined(expression, known)
    return found


def _combined(expression: Expression, inner: list[Exponents]) -> Exponents | None:
    """The exponents of one operation's result, from those of its operands."""
    kind = expression.kind
    first = inner[0]
    last = inner[-1]
    if expression.power_of is not None:
        _, power = expression.power_of
        return tuple(power * n for n in first)
    if kind == "sqrt":
        return tuple(n / 2 for n in first)
    if kind == "multiply":
        return tuple(m + n for m, n in zip(first, last, strict=True))
    if kind == "divide":
        return tuple(m - n for m, n in zip(first, last, strict=True))
    if kind in ("add", "subtract", "negative", "positive", "absolute") and first == last:
        return first
    return None
