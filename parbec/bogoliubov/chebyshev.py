"""A rough inverse of A + C, which turns the residual of a mode into a correction of it.

Chebyshev's iteration solves (A + C) x = b in a fixed number of steps. With the preconditioner P
of the ground state's search, it leaves the error p(P (A + C)) x. Here p is the polynomial of that
degree which has p(0) = 1 and is smallest on a chosen interval of eigenvalues.

A few such steps cost less than the larger basis that Davidson's method would otherwise need.
Conjugate gradients would not do, as they break down if the energy falls in some direction. The
polynomial merely magnifies such a direction, which is welcome: instabilities are found there.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parbec.initial.noise import white_noise
from parbec.operators.linearised import Linearised
from parbec.parallel.field import Field

_POWER_ITERATIONS = 30

# The power method approaches the largest eigenvalue from below, and the polynomial soars beyond
# the end of its interval.
_MARGIN = 1.1


class Polynomial(NamedTuple):
    """Its `degree`, and the `ratio` of the ends of the interval on which it is small."""

    degree: int
    ratio: float

    @classmethod
    def wide(cls, degree: int) -> "Polynomial":
        """One whose interval is as wide as this degree can keep below a half."""
        return cls(degree, 1 + 2 * degree**2)


# For modes whose soft parts are right already, and whose short waves are not. It is below 0.04.
POLISHING = Polynomial(degree=6, ratio=10)


class ChebyshevInverse:
    """Every method is collective.

    Parameters
    ----------
    linearised
        The operators A and C.
    precondition
        Sets its second field to P times its first.
    work
        `WORK_FIELDS` fields for intermediate results. Others may use them between calls.
    """

    WORK_FIELDS = 3

    def __init__(
        self,
        linearised: Linearised,
        precondition: Callable[[Field, Field], object],
        work: Sequence[Field],
    ) -> None:
        self._linearised = linearised
        self._precondition = precondition
        self._work = work
        self._largest = _MARGIN * self._largest_eigenvalue()

    def apply(self, field: Field, polynomial: Polynomial) -> None:
        """Replaces `field`, the right-hand side b, by the solution x that this polynomial gives."""
        residual, step, image = self._work

        smallest = self._largest / polynomial.ratio
        middle = (self._largest + smallest) / 2
        half_width = (self._largest - smallest) / 2

        residual.values[...] = field.values
        self._precondition(residual, step)
        step.scale(1 / middle)
        field.values[...] = step.values

        # The ratio of two successive Chebyshev polynomials, at middle/half_width.
        ratio = half_width / middle
        for _ in range(polynomial.degree - 1):
            self._linearised.apply_sum(step, image)
            residual.add(-1, image)
            self._precondition(residual, image)
            last_ratio = ratio
            ratio = 1 / (2 * middle / half_width - last_ratio)
            step.combine(last_ratio * ratio, step, 2 * ratio / half_width, image)
            field.add(1, step)

    def _largest_eigenvalue(self) -> float:
        """That of P (A + C), by the power method: noise is multiplied by it again and again."""
        vector, image = self._work[:2]
        for plane, noise in white_noise(image, 0):
            plane[...] = noise
        growth = 1.0
        for _ in range(_POWER_ITERATIONS):
            self._precondition(image, vector)
            growth = float(np.sqrt(vector.dot(image)))
            vector.scale(1 / growth)
            self._linearised.apply_sum(vector, image)
        return growth
