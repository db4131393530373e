"""Small matrices of recorded quantities, which mix the components.

Such a matrix is a list of rows. An entry is real, a ComplexExpression, or None. None stands for a
zero that is known beforehand, and so costs no instruction.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from parbec.expressions.recording import ComplexExpression, Expression, derived


def product(
    matrix: Sequence[Sequence[Any]], psi: Sequence[ComplexExpression]
) -> list[ComplexExpression]:
    """The matrix times the vector of components."""
    result = []
    for row in matrix:
        terms = []
        for component, entry in zip(psi, row, strict=True):
            if entry is not None:
                terms.append(component * entry)

        if terms:
            result.append(sum(terms[1:], start=terms[0]))
        else:
            result.append(ComplexExpression(0.0, 0.0))
    return result


def entries_of(matrix: Expression, pattern: np.ndarray) -> list[list[ComplexExpression | None]]:
    """Takes apart a known value whose data are an array [..., row, column].

    `pattern` is True for the entries that may differ from zero. The others become None.
    """
    rows = []
    for j, pattern_row in enumerate(pattern):
        row: list[ComplexExpression | None] = []
        for k, is_used in enumerate(pattern_row):
            if is_used:
                entry = derived(itemgetter((..., j, k)), matrix)  # data[..., j, k]
                row.append(ComplexExpression.of(entry))
            else:
                row.append(None)
        rows.append(row)
    return rows
