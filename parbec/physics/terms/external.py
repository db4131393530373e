"""The user's own potential."""

from collections.abc import Sequence
from typing import Any, ClassVar

from parbec.expressions.recording import Expression
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points
from parbec.units.scales import ENERGY


class External(LocalTerm):
    """Any potential V(x, y, z, t): one for all components, or one for each."""

    name = "potential"
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self.profiles = setting.profiles(value, "model.potential")

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        energy = 0
        for potential, rho in zip(self.profiles, densities, strict=True):
            energy += at.value(potential) * rho
        return energy
