"""Tells whether two recorded expressions are written alike, and so are equal at all times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.expressions.recording import Expression, Storage, as_expression


def are_alike(first: Any, second: Any) -> bool:
    """Whether both apply the same operations to the same inputs.

    a + b and b + a are equal but not alike. So False means only that we do not know.
    """
    pending = [(as_expression(first), as_expression(second))]
    seen = set()
    while pending:
        a, b = pending.pop()
        if a is b or (id(a), id(b)) in seen:
            continue
        seen.add((id(a), id(b)))
        if not _have_same_top(a, b):
            return False
        pending.extend(zip(_inputs(a), _inputs(b), strict=True))
    return True


def _inputs(expression: Expression) -> Sequence[Expression]:
    if expression.derivation:
        _, inputs = expression.derivation
        return inputs
    return expression.operands


def _have_same_top(a: Expression, b: Expression) -> bool:
    """Compares the last operation of each, or the values if there is no operation."""
    if a.kind != b.kind or len(_inputs(a)) != len(_inputs(b)):
        return False
    if a.derivation and b.derivation:
        return a.derivation[0] is b.derivation[0]
    if a.operands:
        return True
    if a.parameters or b.parameters:
        return False  # two parameters may be equal now, and differ later
    if a.kind in (Storage.NUMBER, Storage.LINE, Storage.POINT):
        return bool(np.array_equal(a.data, b.data, equal_nan=True))
    return a.data is b.data
