"""MINRES, after Paige and Saunders: solves A x = b for a symmetric A of either sign.

SciPy has this method, but not for vectors that are spread over ranks.

Lanczos's recurrence builds an orthonormal basis v1, v2, ... from b, A b, A^2 b and so on. In that
basis A is tridiagonal, so each iteration adds a column with only three entries. Plane rotations
keep that growing matrix triangular, which gives the x of least residual as a running sum:

    new column           after the last two rotations       after a new one

    | 0        |         | far      |                       | far    |
    | size     |   ->    | near     |                 ->    | near   |
    | diagonal |         | pivot    |                       | length |
    | new size |         | new size |                       | 0      |

    direction = (v - near * direction_before - far * direction_before_that) / length

Only the last two vectors of each kind are needed, so the memory does not grow.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from parbec.parallel.field import Field

# A linear map. It reads its first argument, and writes into its second.
Operator = Callable[[Field, Field], None]


class _Rotation(NamedTuple):
    cosine: float = 1.0
    sine: float = 0.0


class _Lanczos:
    """The three-term recurrence, with a preconditioner P.

    It keeps the basis as vectors r, whose images P r / size are the v above. `vector` is the
    latest P r, and `size` is sqrt(<r, P r>).
    """

    def __init__(self, matrix: Operator, precondition: Operator, first: Field) -> None:
        self._matrix = matrix
        self._precondition = precondition
        self._earlier = first.zeros_like()
        self._current = first.copy()
        self._following = first.zeros_like()
        self._earlier_size = 1.0
        self.vector = first.zeros_like()
        self.size = self._precondition_current()

    def expand(self) -> float:
        """Normalise `vector`, make the next r from it, and return the new diagonal entry."""
        self.vector.scale(1 / self.size)
        self._matrix(self.vector, self._following)
        diagonal = self._following.dot(self.vector)
        self._following.add(-diagonal / self.size, self._current)
        self._following.add(-self.size / self._earlier_size, self._earlier)
        return diagonal

    def advance(self) -> None:
        """Go on to the r that `expand` made. This overwrites `vector` and `size`."""
        spare = self._earlier
        self._earlier = self._current
        self._current = self._following
        self._following = spare
        self._earlier_size = self.size
        self.size = self._precondition_current()

    def _precondition_current(self) -> float:
        self._precondition(self._current, self.vector)
        return math.sqrt(max(0.0, self._current.dot(self.vector)))


def minres(
    matrix: Operator, precondition: Operator, right_side: Field, solution: Field
) -> Iterator[float]:
    """Collective. Build up in `solution` the x for which matrix(x) = `right_side`.

    After each iteration it yields the share of the preconditioned residual that is left.
    `precondition` must be symmetric and positive.
    """
    lanczos = _Lanczos(matrix, precondition, right_side)
    direction = right_side.zeros_like()
    older_direction = right_side.zeros_like()
    rotation = _Rotation()
    older_rotation = _Rotation()
    solution.values[...] = 0
    first_residual = lanczos.size
    residual = first_residual

    while lanczos.size > 0:
        size = lanczos.size
        diagonal = lanczos.expand()
        far = older_rotation.sine * size
        near = rotation.sine * diagonal + older_rotation.cosine * rotation.cosine * size
        pivot = rotation.cosine * diagonal - older_rotation.cosine * rotation.sine * size

        # The new direction takes the place of the older one.
        older_direction.combine(-far, older_direction, -near, direction)
        older_direction.add(1, lanczos.vector)
        direction, older_direction = older_direction, direction

        lanczos.advance()
        length = math.hypot(pivot, lanczos.size)
        if length == 0:
            return
        older_rotation = rotation
        rotation = _Rotation(pivot / length, lanczos.size / length)

        direction.scale(1 / length)
        solution.add(rotation.cosine * residual, direction)
        residual *= -rotation.sine
        yield abs(residual) / first_residual
