"""The Lee-Huang-Yang term, c |psi|^3."""

from typing import Any

from parbec.physics.functions import Parameter
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Density, Points, Term


class LeeHuangYang(Term):
    key = column = "lhy"
    degree = 1.5
    saturates = True

    def __init__(self, value: Any, setting: Setting) -> None:
        self._coefficient = Parameter(value, "model.lhy")
        self.sources = [self._coefficient]
        setting.require_one_component("model.lhy")

    def value_at(self, t: float) -> float:
        return self._coefficient(t)

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return at.value(self._coefficient) * density.mean(component, self.degree)
