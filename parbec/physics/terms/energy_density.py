"""An energy density that the user writes as a formula."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from parbec.errors import InputError
from parbec.expressions.recording import Expression
from parbec.physics.quantities import formula_with_arrays
from parbec.physics.terms.atoms import FormulaUnits
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points
from parbec.physics.values import WithArrays
from parbec.units.scales import ENERGY, LENGTH, NUMBER


class EnergyDensity(LocalTerm):
    """A formula in rho, x, y, z and t. rho is the total density, and rho_a that of component a."""

    name = "custom"
    key = "energy_density"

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
    def formula_units(cls, dimensions: int, names: Sequence[str] | None) -> FormulaUnits:
        per_volume = NUMBER.times(LENGTH, -dimensions)
        return FormulaUnits(
            dimension=ENERGY.times(per_volume),
            atoms_power=-1,
            variables=["rho", *density_names(names)],
            variable_dimension=per_volume,
            variable_atoms_power=1,
        )


def density_names(components: Sequence[str] | None) -> dict[str, int]:
    """Each component's number, by the name that its density has in a formula.

    A name in a formula has no signs, so those of "+1" and "-1" are rho_p1 and rho_m1. Formulas
    ignore letter case too. Components that would then share a name get none.
    """
    names = ["rho_" + name.lower().replace("+", "p").replace("-", "m") for name in components or ()]
    uses = Counter(names)
    return {name: number for number, name in enumerate(names) if uses[name] == 1}
