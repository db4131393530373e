"""-i loss: the amplitude falls at this rate, and the density at twice it."""

from typing import Any, ClassVar

from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Points, Term
from parbec.units.scales import ENERGY


class Loss(Term):
    key, column = "loss", None
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self.sources = self._rates = setting.profiles(value, "model.loss")
        for rate in self._rates:
            rate.signed = False

    def value_at(self, t: float) -> None:
        return None

    def decay(self, at: Points, component: int) -> Any:
        return at.value(self._rates[component])
