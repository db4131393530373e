"""Finds a term that adds atoms, by evaluating the rate of each at some places and times."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.quantities import Profile
from parbec.physics.terms.term import LinearLoss

# By the number of dimensions: the samples along each axis.
_SAMPLES = {1: 1000, 2: 100, 3: 30}


class _SampledCoefficients:
    """Gives a term its coefficients as plain arrays, all over a grid at the time `t`."""

    def __init__(self, grid: Grid, t: float) -> None:
        points = [grid.points(axis) for axis in range(3)]
        self._coordinates = np.meshgrid(*points, indexing="ij", sparse=True)
        self._t = t

    def value(self, quantity: Any) -> Any:
        if isinstance(quantity, Profile):
            return quantity(self._coordinates, self._t)
        return quantity(self._t)


def pumping_key(equation: Equation, grid: Grid, times: Iterable[float]) -> str | None:
    """The dotted key of a term that adds atoms somewhere in the box at one of these times."""
    shape = np.minimum(grid.shape, _SAMPLES[grid.dimensions])
    samples = Grid(shape.tolist(), grid.box)
    for t in times:
        at = _SampledCoefficients(samples, t)
        for term in equation.terms_of(LinearLoss):  # type: ignore[type-abstract]
            for component in range(equation.components):
                if np.min(term.decay_rate(at, component)) < 0:
                    return term.label
    return None
