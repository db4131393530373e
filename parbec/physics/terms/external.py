"""The user's own potential."""

from typing import Any, ClassVar

import numpy as np

from parbec.physics.functions import Profile
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Density, Points, Term
from parbec.physics.units import ENERGY


class External(Term):
    key = column = "potential"
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._setting = setting
        self.sources = self.landscape = setting.profiles(value, "model.potential")
        self.fields = sum(profile.tables for profile in {*self.landscape}) / 2

    def value_at(self, t: float) -> Any:
        def frozen(profile: Profile) -> Any:
            if self._setting.dimensions == 2:
                return lambda x, y: profile((x, y, np.zeros(1)), t)
            return lambda x, y, z: profile((x, y, z), t)

        values = list(map(frozen, self.landscape))
        return values if self._setting.names else values[0]

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return at.sample(self.landscape[component])
