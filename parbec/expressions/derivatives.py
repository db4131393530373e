"""Derivatives of recorded quantities, by the chain rule."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from parbec.expressions.recording import Expression, as_expression, inputs_first

# For each operand: its share of the result's change, from its own change d, the result y and the
# operands. Where a root is zero its operand is least, so d is zero too.
_RULES: dict[str, Sequence[Callable[..., Expression]]] = {
    "add": (lambda d, y, a, b: d, lambda d, y, a, b: d),
    "subtract": (lambda d, y, a, b: d, lambda d, y, a, b: -d),
    "multiply": (lambda d, y, a, b: d * b, lambda d, y, a, b: d * a),
    "divide": (lambda d, y, a, b: d / b, lambda d, y, a, b: -d * y / b),
    "negative": (lambda d, y, a: -d,),
    "sqrt": (lambda d, y, a: d / (2 * y + 1e-150),),
    "exp": (lambda d, y, a: d * y,),
    "log": (lambda d, y, a: d / a,),
    "power": (lambda d, y, a, b: d * b * a ** (b - 1), lambda d, y, a, b: d * y * np.log(a)),
}


def tangents(results: Sequence[Any], seeds: Iterable[tuple[Expression, Any]]) -> list[Any]:
    """How the results change, to first order, if each seed's first part changes by its second."""
    ends, changes = list(map(as_expression, results)), {id(leaf): change for leaf, change in seeds}
    for quantity in inputs_first(ends, lambda quantity: quantity.operands):
        operands = quantity.operands
        if shares := [
            _RULES[quantity.kind][n](changes[id(operand)], quantity, *operands)
            for n, operand in enumerate(operands)
            if id(operand) in changes
        ]:
            changes[id(quantity)] = sum(shares)
    return [changes.get(id(end), 0.0) for end in ends]
