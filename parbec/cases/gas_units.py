"""Rewrites the values of [model] whose units depend on the grid or on the number of atoms.

physics/terms/units.py describes those units.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from parbec.cases.rewriting import Formulas, Variable
from parbec.cases.tables import mapped
from parbec.errors import InputError
from parbec.physics.terms import TERMS
from parbec.physics.terms.term import Term
from parbec.physics.terms.units import GasUnit


def _has_gas_units(term: type[Term]) -> bool:
    return any(isinstance(unit, GasUnit) for unit in term.units.values())


TERMS_WITH_GAS_UNITS = [term for term in TERMS if _has_gas_units(term)]


class Gas(NamedTuple):
    """What those units depend on."""

    dimensions: int  # of the grid
    components: Sequence[str] | None  # their names
    atom_number: float  # or 0 if the case gives none


def rewritten_for_gas(value: Any, key: str, term: type[Term], gas: Gas, formulas: Formulas) -> Any:
    """A copy of the `value` of a term's dotted `key`, in which no entry has such a unit."""
    count = gas.atom_number if gas.atom_number > 0 else 1.0
    variables = {}
    for name, unit in term.variables(gas.components).items():
        # The formula expects the laboratory's value, so the factor is undone.
        variables[name] = Variable(unit.on_grid(gas.dimensions), count**-unit.atoms)

    def rewrite(entry: Any, entry_key: str) -> Any:
        subkey = entry_key.removeprefix(key).lstrip(".")
        unit = term.units.get(subkey)
        if not isinstance(entry, str) or not isinstance(unit, GasUnit):
            return entry
        result = formulas.rewritten(entry, unit.on_grid(gas.dimensions), entry_key, variables)
        if not result.has_unit:
            return result.text
        if not gas.atom_number > 0:
            reason = "has units, and so needs a positive atoms.number."
            raise InputError(reason, key=entry_key, value=entry)
        return f"{count**unit.atoms!r} * ({result.text})"

    return mapped(value, rewrite, key)
