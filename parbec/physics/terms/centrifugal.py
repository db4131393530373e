"""The centrifugal potential. No key gives it: the search for a ground state adds it."""

from collections.abc import Sequence
from typing import Any

from parbec.arrays import Real
from parbec.expressions.recording import Expression
from parbec.physics.terms.term import LocalTerm, Points


class Centrifugal(LocalTerm):
    """-m omega^2 (x^2 + y^2)/2, which is all that rotation does to a gas that turns rigidly."""

    name = "rotation"
    key = "omega"

    def __init__(self, omega: float, masses: Real) -> None:
        self._omega = omega
        self._masses = masses.tolist()

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        energy = 0
        for mass, rho in zip(self._masses, densities, strict=True):
            factor = -mass * self._omega**2 / 2
            energy += (factor * at.x**2 + factor * at.y**2) * rho
        return energy
