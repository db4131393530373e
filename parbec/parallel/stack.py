"""Many fields in one array, for linear algebra on all of them at once."""

from collections.abc import Callable, Iterator

import numpy as np

from parbec.arrays import Complex
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice
from parbec.parallel.ranges import runs_of_at_most, split_evenly
from parbec.parallel.threads import on_threads

# A product takes this many points of every field at a time, so that its temporaries stay small.
_POINTS_AT_ONCE = 2048


class Stack:
    """A list of fields on one decomposition. `rows[n]` is this rank's part of field n, flattened.

    A slice of a stack, and each of its fields, is a view of the same memory.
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
        if len(self) == 0 or len(other) == 0:  # which is so on every rank, or on none
            return np.zeros((len(self), len(other)), np.complex128)

        conjugates = np.zeros((self._threads, len(self), len(other)), np.complex128)

        def add_conjugates(points: slice, thread: int) -> None:
            # To conjugate makes a copy, and `other` is usually the shorter stack.
            conjugates[thread] += self.rows[:, points] @ other.rows[:, points].conj().T

        self._for_all_points(add_conjugates)
        own_share = self.decomposition.grid.cell_volume * conjugates.sum(axis=0).conj()
        return total(self.decomposition.comm, own_share.view(np.float64)).view(np.complex128)

    def add(self, other: "Stack", weights: Complex) -> None:
        """Adds the sum over j of weights[j, k] other[j] to each self[k]."""
        factors = np.ascontiguousarray(weights.T, np.complex128)

        def add_sums(points: slice, thread: int) -> None:
            self.rows[:, points] += factors @ other.rows[:, points]

        self._for_all_points(add_sums)

    def become(self, other: "Stack", weights: Complex) -> None:
        """Sets each self[k] to the sum over j of weights[j, k] other[j]. The two may overlap."""
        factors = np.ascontiguousarray(weights.T, np.complex128)

        def set_sums(points: slice, thread: int) -> None:
            self.rows[:, points] = factors @ other.rows[:, points]

        self._for_all_points(set_sums)

    @property
    def _threads(self) -> int:
        return self.decomposition.allowance.threads_for(self.rows.size)

    def _for_all_points(self, work: Callable[[slice, int], None]) -> None:
        """Calls `work(points, thread)` for short runs of points, which the threads share."""
        shares = split_evenly(range(self.rows.shape[1]), self._threads)

        def work_on_share(thread: int) -> None:
            for points in runs_of_at_most(shares[thread], _POINTS_AT_ONCE):
                work(as_slice(points), thread)

        on_threads(len(shares), work_on_share)
