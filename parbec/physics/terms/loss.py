"""A loss of atoms at a given rate, as in an absorbing layer."""

from typing import Any, ClassVar

from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Coefficients, LinearLoss
from parbec.units.scales import ENERGY


class Loss(LinearLoss):
    """Adds -i loss to H: the amplitude falls at this rate, and the density at twice it."""

    name = "loss"
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._rates = setting.profiles(value, "model.loss", signed=False)

    def decay_rate(self, at: Coefficients, component: int) -> Any:
        return at.value(self._rates[component])
