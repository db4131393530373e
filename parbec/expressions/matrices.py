"""Small matrices of recorded quantities, which mix the components."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from parbec.expressions.recording import ComplexExpression, Expression, derived


def product(
    matrix: Sequence[Sequence[Any]], psi: Sequence[ComplexExpression]
) -> list[ComplexExpression]:
    """An entry is real, a ComplexExpression, or None for zero."""
    rows = (
        [w * entry for w, entry in zip(psi, row, strict=True) if entry is not None]
        for row in matrix
    )
    return [sum(parts[1:], parts[0]) if parts else ComplexExpression(0.0, 0.0) for parts in rows]


def entries_of(matrix: Expression, pattern: np.ndarray) -> list[list[ComplexExpression | None]]:
    """For `product`, from data [..., row, column] that are zero outside `pattern`."""
    return [
        [
            ComplexExpression.of(derived(itemgetter((..., j, k)), matrix)) if is_used else None
            for k, is_used in enumerate(row)
        ]
        for j, row in enumerate(pattern)
    ]
