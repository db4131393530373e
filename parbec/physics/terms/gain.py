"""A pump, such as the laser that feeds a condensate of polaritons."""

from typing import Any, ClassVar

from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Coefficients, LinearLoss
from parbec.units.scales import ENERGY


class Gain(LinearLoss):
    """Adds +i gain to H: the amplitude grows at this rate, and the density at twice it."""

    name = "gain"
    is_pump = True
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._rates = setting.profiles(value, "model.gain", signed=False)

    def decay_rate(self, at: Coefficients, component: int) -> Any:
        return -at.value(self._rates[component])
