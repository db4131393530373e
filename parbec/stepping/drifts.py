"""The kinetic and rotation substeps, as steps on tiles."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import ComplexExpression, RuntimeParameter, by_line
from parbec.operators.dispersion import Dispersion, Factors
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Sweep, in_one_pass
from parbec.physics.grid import Axis
from parbec.physics.model import Equation
from parbec.stepping.schemes import Drift


class DriftAction:
    """Steps that apply whichever drift along `axis` was last `set`.

    `shear` is the type that its shears have: None if they are all zero. Without an `equation` it
    is for one component of mass 1.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        axis: Axis,
        shear: type | None,
        equation: Equation | None,
    ) -> None:
        self._decomposition, self._axis, self._drift = decomposition, axis, Drift(axis, 0.0)
        self._kinetic, self._shear, self._shear_type = (
            RuntimeParameter(0j),
            RuntimeParameter(0j),
            shear,
        )
        self._equation = equation

    def set(self, drift: Drift) -> None:
        if drift.kinetic != self._drift.kinetic:
            self._kinetic.set(drift.kinetic)
        if drift.shear != self._drift.shear:
            self._shear.set(drift.shear)
        self._drift = drift

    @functools.cached_property
    def _dispersion(self) -> Dispersion:
        return Dispersion(self._decomposition, self._axis, self._equation)

    @functools.cached_property
    def factors(self) -> Factors:
        return self._dispersion.flow(self._kinetic)

    def _shears(self) -> Any:
        decomposition, axis = self._decomposition, self._axis
        if not self._shear_type or axis == Axis.Z:
            return None
        partner = decomposition.line_positions(axis, Axis.Y if axis == Axis.X else Axis.X)
        parts = ComplexExpression.of(self._shear) * by_line(
            2 * np.pi / decomposition.grid.lengths[axis] * partner
        )
        return parts if self._shear_type is complex else parts.real

    def steps(self, tiles: list[Tiles]) -> list[Step]:
        if self._axis not in self._decomposition.axes:
            return []
        return self._dispersion.steps(tiles, self.factors, self._shears())

    def sweeps(
        self,
        cells: ArrayReference,
        then: Callable[[int, Tiles], list[Step]] = lambda component, tiles: [],
    ) -> list[Sweep]:
        if self._axis not in self._decomposition.axes:
            return []
        return self._dispersion.sweeps(cells, cells, self.factors, self._shears(), then=then)


def apply_drift(drift: Drift, field: Field) -> None:
    """Collective. For a single use, with a real shear, and as if every mass were 1."""
    action = DriftAction(field.decomposition, drift.axis, float if drift.shear else None, None)
    action.set(drift)
    for values in field.values:
        in_one_pass(action.sweeps(ArrayReference(values[None])))()
