"""The Lee-Huang-Yang term: c |psi|^3, and in a mixture the energy (2/5) (sum c^0.4 rho)^2.5."""

from typing import Any

from parbec.physics.quantities import Parameter, is_list, not_negative, number
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Density, Points, Term


class LeeHuangYang(Term):
    key = column = "lhy"
    degree = 1.5
    saturates = True

    def __init__(self, value: Any, setting: Setting) -> None:
        self.needs_steady_density = is_mixture = setting.components > 1
        read = not_negative if is_mixture else number
        self._coefficients = setting.for_each(
            value, "model.lhy", lambda c, key: Parameter(c, key, read)
        )
        self.sources, self.is_blind = self._coefficients, not is_list(value)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return any(map(super().is_given, value if is_list(value) and len(value) else [value]))

    def value_at(self, t: float) -> Any:
        values = [coefficient(t) for coefficient in self._coefficients]
        return values[0] if self.is_blind else values

    def potential(self, at: Points, density: Density, component: int) -> Any:
        coefficients = list(map(at.value, self._coefficients))
        if len(coefficients) == 1:
            return coefficients[0] * density.mean(0, self.degree)
        weighted = sum(c**0.4 * rho for c, rho in zip(coefficients, density.start, strict=True))
        return coefficients[component] ** 0.4 * weighted**self.degree
