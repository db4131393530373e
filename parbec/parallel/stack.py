"""Many fields in one array, for linear algebra on all of them at once."""

from collections.abc import Iterator

import numpy as np

from parbec.arrays import Complex
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field

_POINTS_AT_ONCE = 2048  # where a result takes the place of its input, and so needs a temporary
_CONJUGATE_TRANSPOSE = 2  # as BLAS names it


class Stack:
    """A list of fields on one decomposition. `rows[n]` is this rank's part of field n, flattened.

    A slice of a stack, and each of its fields, is a view of the same memory.

    The products use SciPy's BLAS, which unlike NumPy can conjugate and accumulate without a copy.
    BLAS stores a matrix by columns, so it gets `rows.T`, in which each field is a column. SciPy is
    slow to import, so that is put off until it is needed.
    """

    def __init__(self, decomposition: Decomposition, components: int, rows: Complex) -> None:
        self.decomposition = decomposition
        self.components = components
        self.rows = rows

    @classmethod
    def like(cls, field: Field, count: int) -> "Stack":
        """A stack of `count` fields of zeros, each shaped like `field`."""
        rows = np.zeros((count, field.values.size), np.complex128)
        return cls(field.decomposition, field.components, rows)

    @classmethod
    def of(cls, field: Field) -> "Stack":
        """A view of `field` as a stack of one."""
        return cls(field.decomposition, field.components, field.values.reshape(1, -1))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Stack":
        return Stack(self.decomposition, self.components, self.rows[part])

    def __iter__(self) -> Iterator[Field]:
        for number in range(len(self)):
            yield self.field(number)

    def field(self, number: int) -> Field:
        """A view of one of the fields."""
        return Field(self.decomposition, self.components, self.rows[number])

    def overlaps(self, other: "Stack") -> Complex:
        """Collective. The matrix whose entry [j, k] is the integral of conj(self[j]) other[k]."""
        from scipy.linalg.blas import zgemm

        if len(self) == 0 or len(other) == 0:  # which is so on every rank, or on none
            return np.zeros((len(self), len(other)), np.complex128)

        cell_volume = self.decomposition.grid.cell_volume
        own_share = zgemm(cell_volume, self.rows.T, other.rows.T, trans_a=_CONJUGATE_TRANSPOSE)
        as_reals = np.ascontiguousarray(own_share).view(np.float64)
        return total(self.decomposition.comm, as_reals).view(np.complex128)

    def add(self, other: "Stack", weights: Complex) -> None:
        """Adds the sum over j of weights[j, k] other[j] to each self[k]."""
        from scipy.linalg.blas import zgemm

        if len(self) > 0 and len(other) > 0:
            zgemm(1, other.rows.T, weights, beta=1, c=self.rows.T, overwrite_c=True)

    def become(self, other: "Stack", weights: Complex) -> None:
        """Sets each self[k] to the sum over j of weights[j, k] other[j]. The two may overlap."""
        factors = np.ascontiguousarray(weights.T, np.complex128)
        for start in range(0, self.rows.shape[1], _POINTS_AT_ONCE):
            points = slice(start, start + _POINTS_AT_ONCE)
            self.rows[:, points] = factors @ other.rows[:, points]
