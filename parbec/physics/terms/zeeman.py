"""A spinor's Zeeman energy, q m^2 - p m."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Complex
from parbec.expressions.recording import ComplexExpression
from parbec.physics.quantities import Parameter
from parbec.physics.terms.setting import Setting, is_zero
from parbec.physics.terms.spin import Spin, spin_table
from parbec.physics.terms.term import Density, Flow, Points, Psi, Term


class Zeeman(Term):
    """While it is uniform it is no potential, so that all components share one phase in a kick."""

    key, column = "spin", "zeeman"
    subkeys = Spin.subkeys

    def __init__(self, value: Any, setting: Setting) -> None:
        table = spin_table(value)
        self._numbers = np.asarray(setting.magnetic_numbers).tolist()
        self.sources = [setting.quantity(table[name], f"model.spin.{name}") for name in "pq"]
        self.is_blind = all(isinstance(source, Parameter) for source in self.sources)
        self._acts = self.is_blind and not all(is_zero(table[name]) for name in "pq")
        self._whole = Spin(value, setting)

    def value_at(self, t: float) -> Any:
        return self._whole.value_at(t)

    def _energies(self, p: Any, q: Any) -> list[Any]:
        return [m * m * q - m * p if m else 0 for m in self._numbers]

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return 0 if self.is_blind else self._energies(*map(at.value, self.sources))[component]

    def mixing(self, t: float) -> Complex | None:
        p, q = self.sources
        if isinstance(p, Parameter) and isinstance(q, Parameter):
            return np.diag(self._energies(p(t), q(t))).astype(complex)
        return None

    def action(self, at: Points, psi: Psi) -> Psi | None:
        if not self._acts:
            return None
        return list(
            map(ComplexExpression.__mul__, psi, self._energies(*map(at.value, self.sources)))
        )

    def flows(self, at: Points) -> Sequence[Flow]:
        def flow(psi: Psi, duration: Any) -> Psi:
            parts = zip(
                psi, self._energies(*map(at.value, self.sources)), self._numbers, strict=True
            )
            return [
                wave + wave * ComplexExpression.of(np.expm1(-1j * energy * duration)) if m else wave
                for wave, energy, m in parts
            ]

        return [flow] if self._acts else []
