"""The harmonic trap, m (gx^2 x^2 + gy^2 y^2 + gz^2 z^2)/2."""

from typing import Any, ClassVar

from parbec.errors import InputError, shorten
from parbec.physics.quantities import Parameter, entries
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Density, Points, Term
from parbec.units.scales import FREQUENCY


class Trap(Term):
    key = column = "trap"
    units: ClassVar = {"": FREQUENCY}

    def __init__(self, value: Any, setting: Setting) -> None:
        given = [1] * setting.dimensions if value is None else value
        listed = entries(given, setting.dimensions, "model.trap", "one for each axis")
        self.sources = self.frequencies = [Parameter(entry, "model.trap") for entry in listed]
        self._masses = setting.masses.tolist()
        self.is_blind = len({*self._masses}) == 1
        if any(frequency.is_constant and frequency(0) < 0 for frequency in self.frequencies):
            raise InputError(
                f"model.trap = {shorten(value)} has a negative frequency. "
                'For an inverted trap, use a model.potential such as "-x**2/2".'
            )

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return True

    def value_at(self, t: float) -> list[float]:
        return [abs(frequency(t)) for frequency in self.frequencies]

    def potential(self, at: Points, density: Density, component: int) -> Any:
        gx, gy, gz = [*map(at.value, self.frequencies), 0.0, 0.0][:3]
        half = self._masses[component] / 2
        return ((gx * at.x) ** 2 + (gz * at.z) ** 2) * half + (gy * at.y) ** 2 * half
