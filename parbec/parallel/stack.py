"""Many fields in one array, for linear algebra on all of them at once."""

from collections.abc import Iterator

import numpy as np

from parbec.arrays import Complex
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field

_COLUMNS = 2048  # at a time, where the result takes the place of its input


class Stack:
    """`rows[n]` is this rank's part of field n. A slice of a stack is a view."""

    def __init__(self, decomposition: Decomposition, components: int, rows: Complex) -> None:
        self.decomposition, self.components, self.rows = decomposition, components, rows

    @classmethod
    def like(cls, field: Field, count: int) -> "Stack":
        rows = np.zeros((count, field.values.size), np.complex128)
        return cls(field.decomposition, field.components, rows)

    @classmethod
    def of(cls, field: Field) -> "Stack":
        """A view."""
        return cls(field.decomposition, field.components, field.values.reshape(1, -1))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Stack":
        return Stack(self.decomposition, self.components, self.rows[part])

    def __iter__(self) -> Iterator[Field]:
        return map(self.field, range(len(self)))

    def field(self, number: int) -> Field:
        return Field(self.decomposition, self.components, self.rows[number])

    def overlaps(self, other: "Stack") -> Complex:
        """Collective. Entry [j, k] is <self[j], other[k]>."""
        from scipy.linalg.blas import zgemm  # which, unlike NumPy, conjugates without a copy

        if not (len(self) and len(other)):
            return np.zeros((len(self), len(other)), np.complex128)
        own = zgemm(self.decomposition.grid.cell_volume, self.rows.T, other.rows.T, trans_a=2)
        parts = np.ascontiguousarray(own).view(np.float64)
        return total(self.decomposition.comm, parts).view(np.complex128)

    def add(self, other: "Stack", weights: Complex) -> None:
        """self[k] += the sum of weights[j, k] other[j]."""
        from scipy.linalg.blas import zgemm

        if len(self) and len(other):
            zgemm(1, other.rows.T, weights, 1, self.rows.T, overwrite_c=True)

    def become(self, other: "Stack", weights: Complex) -> None:
        """self[k] = that sum. The two stacks may overlap."""
        factors = np.ascontiguousarray(weights.T, np.complex128)
        for at in range(0, self.rows.shape[1], _COLUMNS):
            self.rows[:, at : at + _COLUMNS] = factors @ other.rows[:, at : at + _COLUMNS]
