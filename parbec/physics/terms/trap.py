"""The harmonic trap."""

from collections.abc import Sequence
from typing import Any, ClassVar

from parbec.errors import InputError
from parbec.expressions.recording import Expression
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points, Term
from parbec.physics.values import entries, number
from parbec.units.scales import FREQUENCY


class Trap(LocalTerm):
    """The potential m (gx^2 x^2 + gy^2 y^2 + gz^2 z^2)/2, with a frequency g for each axis."""

    name = "trap"
    units: ClassVar = {"": FREQUENCY}

    def __init__(self, value: Any, setting: Setting) -> None:
        listed = entries(value, setting.dimensions, "model.trap", "one for each axis")
        # A frequency that moves may pass through 0, since only its square counts.
        read = number if setting.frozen_at is None else _magnitude
        self.frequencies = [setting.parameter(entry, "model.trap", read) for entry in listed]
        self._masses = setting.masses.tolist()
        if any(frequency.is_constant and frequency(0) < 0 for frequency in self.frequencies):
            raise InputError(
                "has a negative frequency.",
                key="model.trap",
                value=value,
                advice='For an inverted trap, use a model.potential such as "-x**2/2".',
            )

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        """Every model has a trap. By default all its frequencies are 1."""
        if value is None:
            value = [1] * setting.dimensions
        return [cls(value, setting)]

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        gx, gy, gz = self._three_frequencies(at)
        energy = 0
        for mass, rho in zip(self._masses, densities, strict=True):
            # x and z are constant on a line along y. So NumPy works out each of these two parts
            # ahead, and a step has only to add them.
            across = ((gx * at.x) ** 2 + (gz * at.z) ** 2) * (mass / 2)
            along = (gy * at.y) ** 2 * (mass / 2)
            energy += (across + along) * rho
        return energy

    def _three_frequencies(self, at: Points) -> list[Any]:
        values = [at.value(frequency) for frequency in self.frequencies]
        missing = 3 - len(values)
        return values + [0.0] * missing


def _magnitude(value: Any, key: str) -> float:
    return abs(number(value, key))
