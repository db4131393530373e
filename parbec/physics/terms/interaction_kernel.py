"""A two-body potential that the user gives by its Fourier transform."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.formulas.formula import Formula
from parbec.physics.grid import Grid
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import NonLocalTerm
from parbec.physics.terms.units import PAIR_COUPLING, WAVENUMBER, GasUnit
from parbec.physics.values import LostCode, WithArrays, number

_WAVENUMBERS = ("k", "kx", "ky", "kz")


class InteractionKernel(NonLocalTerm):
    """U as a formula in k, kx, ky and kz, or as a callable whose arguments have those names.

    Along an axis that the grid lacks, the wavenumber is 0.
    """

    name = "kernel"
    key = "interaction_kernel"
    units: ClassVar = {"": PAIR_COUPLING}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._is_callable = callable(value)
        self._evaluate: Callable[[dict[str, Real]], Any]
        if isinstance(value, LostCode):
            self._evaluate = value
        elif callable(value):
            names = self._argument_names(value)
            self._evaluate = lambda given: value(*(given[name] for name in names))
        elif isinstance(value, WithArrays):
            self._evaluate = Formula(value.text, _WAVENUMBERS, self.label)
        elif isinstance(value, str):
            self._evaluate = Formula(value, _WAVENUMBERS, self.label)
        else:
            constant = number(value, self.label)
            self._evaluate = lambda given: constant

    def kernel(self, kx: Real, ky: Real, kz: Real) -> Real:
        kx, ky, kz = np.broadcast_arrays(kx, ky, kz)
        k = np.sqrt(kx**2 + ky**2 + kz**2)
        return self._evaluate({"k": k, "kx": kx, "ky": ky, "kz": kz})

    def fingerprint(self, grid: Grid, t: float) -> float | None:
        if not self._is_callable:
            return None
        # Wavenumbers from the longest wave to the shortest, in a direction with no symmetry.
        share = np.geomspace(1e-3, 1, 64)
        kx, ky, kz = (
            share * np.abs(grid.wavenumbers(axis)).max() / (1 + axis) for axis in range(3)
        )
        return float(np.mean(np.real(self.kernel(kx, ky, kz)) * (1 + share)))

    @classmethod
    def variables(cls, components: Sequence[str] | None) -> Mapping[str, GasUnit]:
        return dict.fromkeys(_WAVENUMBERS, WAVENUMBER)

    def _argument_names(self, function: Callable[..., Any]) -> list[str]:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (ValueError, TypeError):
            parameters = []
        names = [item.name for item in parameters if item.default is item.empty]
        if not names or not set(names) <= set(_WAVENUMBERS):
            raise InputError(
                "must name its arguments k, kx, ky or kz.",
                key=self.label,
                advice="Wrap it, as in lambda k: f(k).",
            )
        return names
