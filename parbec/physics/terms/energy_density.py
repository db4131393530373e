"""An energy density that the user writes as a formula."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from parbec.errors import InputError
from parbec.expressions.recording import Expression
from parbec.physics.quantities import formula_with_arrays
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points
from parbec.physics.terms.units import DENSITY, ENERGY_DENSITY, GasUnit
from parbec.physics.values import WithArrays


class EnergyDensity(LocalTerm):
    """A formula in rho, x, y, z and t. rho is the total density, and rho_a that of component a."""

    name = "custom"
    key = "energy_density"
    units: ClassVar = {"": ENERGY_DENSITY}

    def __init__(self, value: Any, setting: Setting) -> None:
        if not isinstance(value, str | WithArrays):
            raise InputError(
                'must be a formula in rho, such as "rho^2*log(rho)".',
                key=self.label,
                value=value,
                advice="In Python, write a parbec.LocalTerm and pass it in `terms`.",
            )
        self._density_names = density_names(setting.names)
        variables = ["rho", *self._density_names, *setting.axes, "t"]
        self._formula, self._arrays = formula_with_arrays(value, variables, self.label)

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        values = {"rho": sum(densities)}
        for name, component in self._density_names.items():
            values[name] = densities[component]
        for name, array in self._arrays.items():
            values[name] = at.value(array)
        # A term that asks for x or t is taken to depend on it, so ask only for what is used.
        for name in self._formula.names & {"x", "y", "z", "t"}:
            values[name] = getattr(at, name)
        return self._formula(values)

    @classmethod
    def variables(cls, components: Sequence[str] | None) -> Mapping[str, GasUnit]:
        return dict.fromkeys(["rho", *density_names(components)], DENSITY)


def density_names(components: Sequence[str] | None) -> dict[str, int]:
    """Each component's number, by the name that its density has in a formula.

    A name in a formula has no signs, so those of "+1" and "-1" are rho_p1 and rho_m1. Formulas
    ignore letter case too. Components that would then share a name get none.
    """
    names = ["rho_" + name.lower().replace("+", "p").replace("-", "m") for name in components or ()]
    uses = Counter(names)
    return {name: number for number, name in enumerate(names) if uses[name] == 1}
