"""The dipolar interaction: the density convolved with g (1 - 3 cos^2 theta)/r^3."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.expressions.recording import derived
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Parameter, entries, is_list, number
from parbec.physics.terms.dipolar_kernels import boxed_kernel, sheet_kernel, spherical_kernel
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting, table_of
from parbec.physics.terms.term import Density, Kernel, NonLocalTerm, Points
from parbec.units.display import shown
from parbec.units.scales import LENGTH


class Dipolar(NonLocalTerm):
    """The kernel is a quadratic form of the axis, so up to six fixed ones serve a turning axis."""

    key = column = "dipolar"
    degree = 1
    subkeys: ClassVar = {"strength": ..., "axis": [0, 0, 1], "cutoff": None, "thickness": None}
    units: ClassVar = {"cutoff": LENGTH, "thickness": LENGTH}

    def __init__(self, value: Any, setting: Setting) -> None:
        given = table_of(value, "model.dipolar", self.subkeys, "{strength = 10}")
        self._thickness = _thickness(given["thickness"], setting.dimensions)
        self.cutoff = _lengths(given["cutoff"], setting.dimensions)
        direction = entries(given["axis"], 3, "model.dipolar.axis", "x, y, z")
        self._axis = [Parameter(entry, "model.dipolar.axis") for entry in direction]
        self._pairs: list[tuple[int, int]] = []
        if all(part.is_constant for part in self._axis):
            self.long_axis(0)
        else:
            used = [n for n, part in enumerate(self._axis) if not part.is_constant or part(0)]
            self._pairs = list(itertools.combinations_with_replacement(used, 2))
        self._read_strength(given["strength"], setting)
        # For each channel half a spectrum, and for each kernel a real table of that size.
        self.fields = 0.6 * self.channels + 0.3 * (len(self._pairs) or 1)
        self.cost = 0.7 * self.channels / setting.components

    def _read_strength(self, value: Any, setting: Setting) -> None:
        key, count = "model.dipolar.strength", setting.components
        self.is_blind = not is_list(value)
        if self.is_blind:
            strength = Parameter(value, key)
            self.sources, self._mixes = [strength], np.ones((1, count))
            self._strengths = lambda t: np.full((count, count), strength(t))
        else:
            matrix = Matrix(value, key, setting, is_real=True)
            if not matrix.is_uniform:
                raise InputError(f"{key} must not vary in space.")
            self.sources, self._mixes = matrix.sources, np.eye(count)
            self._strengths = lambda t: matrix.at(t).real
            if all(source.is_constant for source in self.sources):
                # Products of moments make a matrix of rank 1, which needs one convolution.
                sizes, mixes = np.linalg.eigh(self._strengths(0))
                self._mixes = mixes.T[np.abs(sizes) >= 1e-14 * np.abs(sizes).max()]
        self.sources, self.channels = [*self.sources, *self._axis], len(self._mixes)
        self._unmixing = np.linalg.pinv(self._mixes)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None

    def value_at(self, t: float) -> dict[str, Any]:
        strengths = self._strengths(t)
        return {
            "strength": strengths[0, 0] if self.is_blind else strengths,
            "axis": self.long_axis(t),
            "cutoff": None if self.cutoff is None else self.cutoff.squeeze(),
            "thickness": self._thickness or None,
        }

    def long_axis(self, t: float) -> Real:
        if not (axis := np.array([part(t) for part in self._axis])).any():
            raise InputError(
                f"model.dipolar.axis must not be zero, but is at t = {shown().time(t)}."
            )
        return axis / np.linalg.norm(axis)

    def densities(self, own: Sequence[Any]) -> Sequence[Any]:
        return [
            sum(
                rho if share == 1 else share * rho
                for share, rho in zip(row, own, strict=True)
                if share
            )
            for row in self._mixes.tolist()
        ]

    def potential(self, at: Points, density: Density, component: int) -> Any:
        def strength(channel: int, t: float) -> float:
            return float(self._strengths(t)[component] @ self._unmixing[:, channel])

        parts = enumerate(at.convolved)
        return sum(derived(functools.partial(strength, n), at.t) * field for n, field in parts)

    def attracts(self) -> bool:
        return bool(self._strengths(0).any())

    def kernels(self, grid: Grid, stretch: Sequence[float] | None = None) -> Sequence[Kernel]:
        def kernel(axis: Real) -> Kernel:
            if stretch:
                return boxed_kernel(
                    grid, axis, np.divide(grid.lengths, 2), np.array(stretch), self._thickness
                )
            if self._thickness and self.cutoff is None:
                return sheet_kernel(axis, self._thickness)
            if len(reach := self._reach(grid)) == 1:
                return spherical_kernel(axis, reach[0])
            return boxed_kernel(grid, axis, reach, np.ones(len(reach)), self._thickness)

        between = (np.eye(3)[[a, b]].sum(axis=0) for a, b in self._pairs)
        axes = [axis / np.linalg.norm(axis) for axis in between] or [self.long_axis(0)]
        return list(map(kernel, axes))

    def weights(self, at: Points) -> Sequence[Any]:
        def weight(a: int, b: int, n: Real) -> float:
            return float(2 * n[a] * n[b] - (a == b) * n[a] * n.sum())

        axis = derived(self.long_axis, at.t) if self._pairs else at.t
        return [derived(functools.partial(weight, *pair), axis) for pair in self._pairs] or [1.0]

    def least_sides(self, widths: Real, cutoff: Real | None) -> Real:
        return np.full(len(widths), 2 * widths.max()) if cutoff is None else widths + cutoff

    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        reach, gaps, length = self._reach(grid) + 0 * widths, grid.lengths - widths, shown().length
        is_off = all(part.is_constant for part in self.sources) and not self.attracts()
        is_periodic = self._thickness and self.cutoff is None
        if is_off or (len(endless) == 3) or (is_periodic and len(endless) == 2):
            return None
        if is_periodic:
            return _images_act([a for a in range(2) if a not in endless and widths[a] > gaps[a]])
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


def _images_act(axes: list[int]) -> str | None:
    if not axes:
        return None
    return (
        f"the cloud takes more than half of the box along {'xyz'[axes[0]]}, and its dipoles feel "
        "its periodic images. Widen grid.box, and set model.dipolar.cutoff to be rid of them."
    )


def _thickness(value: Any, dimensions: int) -> float:
    if dimensions == 1:
        raise InputError("model.dipolar needs a 2D or 3D grid.")
    if (value is None) == (dimensions == 2):
        raise InputError(
            "model.dipolar.thickness, the l of the axial density exp(-z^2/l^2), is needed on a 2D "
            "grid. On a 3D grid leave it out."
        )
    return 0.0 if value is None else _positive(value, "model.dipolar.thickness")


def _lengths(cutoff: Any, dimensions: int) -> Real | None:
    """One number is a radius in 3D, and the half side of a square in 2D."""
    if cutoff is None:
        return None
    key = "model.dipolar.cutoff"
    if not is_list(cutoff):
        return np.full(2 if dimensions == 2 else 1, _positive(cutoff, key))
    return np.array(
        [_positive(n, key) for n in entries(cutoff, dimensions, key, "one for each axis")]
    )


def _positive(value: Any, key: str) -> float:
    if (length := number(value, key)) <= 0:
        raise InputError(f"{key} = {shorten(value)} must be positive.")
    return length
