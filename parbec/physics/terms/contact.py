"""The contact interaction, sum_k beta_jk |psi_k|^2."""

from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.physics.functions import Parameter, is_list
from parbec.physics.terms.setting import Setting, is_zero, symmetric_at
from parbec.physics.terms.term import Density, Points, Term

_TOWNES_NORM = 5.85043  # the 2D collapse threshold on -beta


class Contact(Term):
    key, column = "beta", "interaction"
    degree = 1

    def __init__(self, value: Any, setting: Setting) -> None:
        self._setting, count = setting, setting.components
        if is_list(value) or (count > 1 and not is_zero(value)):
            self._rows = setting.matrix(value, "model.beta")
        else:
            self._rows = [[Parameter(value, "model.beta")] * count] * count
        self.sources = [entry for row in self._rows for entry in row]
        # Others are checked as they are used: t = 0 may lie outside the run.
        if all(entry.is_constant for entry in self.sources):
            self.strengths(0)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return True

    def strengths(self, t: float) -> Real:
        return symmetric_at(self._rows, t)

    def value_at(self, t: float) -> Any:
        return self.strengths(t).tolist() if self._setting.names else self.strengths(t).item()

    def potential(self, at: Points, density: Density, component: int) -> Any:
        row = (self._checked(component, k) for k in range(len(self._rows)))
        return sum(at.value(beta) * density.mean(k) for k, beta in enumerate(row))

    def _checked(self, j: int, k: int) -> Parameter:
        """An entry that, if it may part from its mirror image, is compared with it when used."""
        entry = self._rows[j][k]
        if j == k or (entry.is_constant and self._rows[k][j].is_constant):
            return entry
        return Parameter(lambda t: self.strengths(t)[j, k], entry.key)

    def attracts(self) -> bool:
        return bool(self.strengths(0).min() < 0)

    def collapse(self, populations: Real) -> str | None:
        # All components in one Townes soliton, or any one alone, already lower the energy for ever.
        beta = self.strengths(0)
        strongest = min(populations @ beta @ populations, *(np.diag(beta) * populations))
        if self._setting.dimensions != 2 or strongest >= -_TOWNES_NORM:
            return None
        return (
            f"model.beta gives an attraction of {strongest:g}, beyond the 2D collapse threshold "
            f"of {-_TOWNES_NORM}"
        )
