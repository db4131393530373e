"""The dipolar interaction: the density convolved with g (1 - 3 cos^2 theta)/r^3."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten, suggestion
from parbec.physics.display import shown
from parbec.physics.functions import Parameter, entries, is_list, number
from parbec.physics.grid import Axis, Grid
from parbec.physics.terms.boxed_dipoles import boxed_kernel
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Density, NonLocalTerm, Points
from parbec.physics.units import LENGTH


class Dipolar(NonLocalTerm):
    key = column = "dipolar"
    degree = 1
    subkeys: ClassVar = {"strength": ..., "axis": [0, 0, 1], "cutoff": None}
    units: ClassVar = {"cutoff": LENGTH}
    fields, cost = 0.9, 0.7  # half a spectrum, and its real kernel

    def __init__(self, value: Any, setting: Setting) -> None:
        if setting.dimensions != 3:
            raise InputError("model.dipolar needs a 3D grid.")
        if not isinstance(value, Mapping) or "strength" not in value:
            raise InputError("model.dipolar must give a strength, as in {strength = 10}.")
        for key in value.keys() - (known := self.subkeys.keys()):
            raise InputError(f"model.dipolar.{key} is not a known key. {suggestion(key, known)}")
        given = {**self.subkeys, **value}
        direction = entries(given["axis"], 3, "model.dipolar.axis", "x, y, z")
        axis = np.array([number(entry, "model.dipolar.axis") for entry in direction])
        if not axis.any():
            raise InputError("model.dipolar.axis must not be zero.")
        self.long_axis, cutoff = axis / np.linalg.norm(axis), given["cutoff"]
        self.cutoff = None if cutoff is None else _lengths(cutoff)
        self._strength = Parameter(given["strength"], "model.dipolar.strength")
        self.sources = [self._strength]
        setting.require_one_component("model.dipolar")

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None

    def value_at(self, t: float) -> dict[str, Any]:
        cutoff = None if self.cutoff is None else self.cutoff.squeeze()
        return {"strength": self._strength(t), "axis": self.long_axis, "cutoff": cutoff}

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return at.value(self._strength) * at.convolved

    def attracts(self) -> bool:
        return bool(self._strength(0))

    def kernel(self, grid: Grid) -> Callable[[Real, Real, Real], Real]:
        """For g = 1, cut off so that periodic images do not act."""
        if len(reach := self._reach(grid)) > 1:
            return boxed_kernel(grid, self.long_axis, reach, np.ones(3))
        (radius,), (nx, ny, nz) = reach, self.long_axis

        def transform(kx: Real, ky: Real, kz: Real) -> Real:
            square = kx**2 + ky**2 + kz**2
            square = np.where(square > 0, square, np.nan)
            angular = 3 * (nx * kx + ny * ky + nz * kz) ** 2 / square - 1
            kr = np.sqrt(square) * radius
            radial = 1 + 3 * (np.cos(kr) - np.sin(kr) / kr) / kr**2
            return np.nan_to_num(4 * np.pi / 3 * angular * radial)  # the limit at k = 0 is 0

        return transform

    def stretched_kernel(
        self, grid: Grid, stretch: Sequence[float]
    ) -> Callable[[Real, Real, Real], Real]:
        return boxed_kernel(grid, self.long_axis, np.divide(grid.lengths, 2), np.array(stretch))

    def least_sides(self, widths: Real, cutoff: Real | None) -> Real:
        return np.full(3, 2 * widths.max()) if cutoff is None else widths + cutoff

    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        reach, gaps, length = self._reach(grid) + np.zeros(3), grid.lengths - widths, shown().length
        if len(endless) == 3 or (self._strength.is_constant and not self._strength(0)):
            return None
        if endless:
            return (
                f"the gas is endless along {'xyz'[endless[0]]}, but its dipoles act only up to "
                f"their cut-off ({length(reach[endless[0]], 3)}). See that the result stays when "
                "the box grows."
            )
        if (widths <= reach).all() and (reach <= gaps).all():
            return None
        short, near = (widths - reach).argmax(), (reach - gaps).argmax()
        if len(self._reach(grid)) > 1:
            short = near = short if widths[short] > reach[short] else near
        return (
            f"the box is too small for the dipolar interaction: its cut-off "
            f"({length(reach[short], 3)}) must exceed the cloud's diameter along {'xyz'[short]} "
            f"({length(widths[short], 3)}) but not the gap to the cloud's periodic image along "
            f"{'xyz'[near]} ({length(gaps[near], 3)}). Widen grid.box, or change "
            "model.dipolar.cutoff, which may give a length for each axis."
        )

    def _reach(self, grid: Grid) -> Real:
        return np.array([min(grid.lengths) / 2]) if self.cutoff is None else self.cutoff


def _lengths(cutoff: Any) -> Real:
    key = "model.dipolar.cutoff"
    given = entries(cutoff, 3, key, "one for each axis") if is_list(cutoff) else [cutoff]
    if (lengths := np.array([number(entry, key) for entry in given])).min() <= 0:
        raise InputError(f"{key} = {shorten(cutoff)} must be positive.")
    return lengths
