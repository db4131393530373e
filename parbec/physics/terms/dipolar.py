"""The dipolar interaction: the density convolved with g (1 - 3 cos^2 theta)/r^3."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, suggestion
from parbec.physics.display import shown
from parbec.physics.functions import Parameter, entries, number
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
        self.cutoff = None if cutoff is None else number(cutoff, "model.dipolar.cutoff")
        if self.cutoff is not None and self.cutoff <= 0:
            raise InputError(f"model.dipolar.cutoff = {self.cutoff:g} must be positive.")
        self._strength = Parameter(given["strength"], "model.dipolar.strength")
        self.sources = [self._strength]
        setting.require_one_component("model.dipolar")

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None

    def value_at(self, t: float) -> dict[str, Any]:
        return {"strength": self._strength(t), "axis": self.long_axis, "cutoff": self.cutoff}

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return at.value(self._strength) * at.convolved

    def attracts(self) -> bool:
        return bool(self._strength(0))

    def kernel(self, grid: Grid) -> Callable[[Real, Real, Real], Real]:
        """For g = 1, cut off so that periodic images do not act."""
        radius, (nx, ny, nz) = self._radius(grid), self.long_axis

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
        return boxed_kernel(grid, stretch, self.long_axis)

    def least_sides(self, widths: Real, cutoff: float | None) -> Real:
        return widths + cutoff if cutoff else np.full(3, 2 * widths.max())

    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        radius, gap = self._radius(grid), (grid.lengths - widths).min()
        length = shown().length
        if len(endless) == 3 or (self._strength.is_constant and not self._strength(0)):
            return None
        if endless:
            return (
                f"the gas is endless along {'xyz'[endless[0]]}, but its dipoles act only up to "
                f"their cut-off ({length(radius, 3)}). See that the result stays when the box "
                "grows."
            )
        if widths.max() <= radius <= gap:
            return None
        way_out = "Widen grid.box" + (", or change model.dipolar.cutoff" if self.cutoff else "")
        return (
            f"the box is too small for the dipolar interaction: its cut-off ({length(radius, 3)}) "
            "must "
            f"exceed the cloud's diameter ({length(widths.max(), 3)}) but not the gap to the "
            "cloud's "
            f"periodic image ({length(gap, 3)}). {way_out}."
        )

    def _radius(self, grid: Grid) -> float:
        return self.cutoff or min(grid.lengths) / 2
