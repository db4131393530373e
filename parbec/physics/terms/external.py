"""The user's own potential."""

from typing import Any, ClassVar

from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Density, Points, Term
from parbec.units.scales import ENERGY


class External(Term):
    key = column = "potential"
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._setting = setting
        self.sources = self.landscape = setting.profiles(value, "model.potential")
        self.is_blind = len({*self.landscape}) == 1

    def value_at(self, t: float) -> Any:
        values = [self._setting.frozen(profile, t) for profile in self.landscape]
        return values[0] if self.is_blind else values

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return at.value(self.landscape[component])
