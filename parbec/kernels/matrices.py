"""Small matrices of recorded quantities, which mix the components."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from parbec.kernels.lanes import Lanes, Wave, derived


def product(matrix: Sequence[Sequence[Any]], psi: Sequence[Wave]) -> list[Wave]:
    """An entry is real, a Wave, or None for zero."""
    rows = (
        [w * entry for w, entry in zip(psi, row, strict=True) if entry is not None]
        for row in matrix
    )
    return [sum(parts[1:], parts[0]) if parts else Wave(0.0, 0.0) for parts in rows]


def entries_of(matrix: Lanes, pattern: np.ndarray) -> list[list[Wave | None]]:
    """For `product`, from data [..., row, column] that are zero outside `pattern`."""
    return [
        [
            Wave.of(derived(itemgetter((..., j, k)), matrix)) if is_used else None
            for k, is_used in enumerate(row)
        ]
        for j, row in enumerate(pattern)
    ]
