"""The centrifugal potential."""

from typing import Any

from parbec.arrays import Real
from parbec.physics.terms.term import Density, Points, Term


class Centrifugal(Term):
    key, column = "omega", "rotation"

    def __init__(self, omega: float, masses: Real) -> None:
        self._omega, self._masses = omega, masses.tolist()

    def value_at(self, t: float) -> float:
        return self._omega

    def potential(self, at: Points, density: Density, component: int) -> Any:
        half = -self._masses[component] * self._omega**2 / 2
        return half * at.x**2 + half * at.y**2
