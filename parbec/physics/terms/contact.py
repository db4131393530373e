"""The contact interaction, sum_k beta_jk |psi_k|^2."""

import contextlib
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.quantities import Parameter, Profile, is_list
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting, is_zero
from parbec.physics.terms.term import Density, Points, Term

_TOWNES_NORM = 5.85043  # the 2D collapse threshold on -beta


class Contact(Term):
    key, column = "beta", "interaction"
    degree = 1

    def __init__(self, value: Any, setting: Setting) -> None:
        self._setting, count = setting, setting.components
        is_one = count == 1 or is_zero(value) or setting.magnetic_numbers is not None
        self.is_blind = is_one and not is_list(value)
        if self.is_blind:
            self.sources = [setting.quantity(value, "model.beta")]
        else:
            self._matrix = Matrix(value, "model.beta", setting, is_real=True)
            self.sources = self._matrix.sources
        self.is_uniform = all(isinstance(source, Parameter) for source in self.sources)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return True

    def strengths(self, t: float) -> Real:
        """Where they vary in space, those at the origin."""
        origin, matrix = [np.zeros(1)] * 3, np.zeros((self._setting.components,) * 2)
        with contextlib.suppress(*[InputError] * (not self.is_uniform)):  # it may be off the grid
            if not self.is_blind:
                return self._matrix.at(t, origin).real
            (beta,) = self.sources
            matrix += beta(origin, t) if isinstance(beta, Profile) else beta(t)
        return matrix

    def value_at(self, t: float) -> Any:
        return self._setting.frozen(self.sources[0], t) if self.is_blind else self._matrix.frozen(t)

    def potential(self, at: Points, density: Density, component: int) -> Any:
        others = range(self._setting.components)
        if self.is_blind:
            return at.value(self.sources[0]) * sum(map(density.mean, others))
        row = (self._matrix.upper[min(component, k), max(component, k)].real for k in others)
        return sum(at.value(beta) * density.mean(k) for k, beta in enumerate(row) if beta)

    def attracts(self) -> bool:
        return not self.is_uniform or bool(self.strengths(0).min() < 0)

    def collapse(self, populations: Real) -> str | None:
        # All components in one Townes soliton, or any one alone, already lower the energy for ever.
        beta, masses = self.strengths(0), self._setting.masses
        together = populations @ beta @ populations / (populations @ (1 / masses))
        strongest = min(together, *(np.diag(beta) * populations * masses))
        if self._setting.dimensions != 2 or not self.is_uniform or strongest >= -_TOWNES_NORM:
            return None
        return (
            f"model.beta gives an attraction of {strongest:g}, beyond the 2D collapse threshold "
            f"of {-_TOWNES_NORM}"
        )
