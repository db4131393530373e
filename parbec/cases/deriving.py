"""The keys of a case that follow from [atoms]. docs/equations.md has the formulas.

Each function gives dotted keys with their dimensionless values.
"""

import re
from typing import Any

from parbec.arrays import Real
from parbec.cases.tables import find, flattened
from parbec.physics.terms import TERMS
from parbec.physics.terms.atoms import Atoms
from parbec.physics.terms.term import DissipativeTerm


def model_keys(atoms: Atoms) -> dict[str, Any]:
    """Those of [model]."""
    return _in_section("model", _coefficients(atoms, with_losses=True))


def earlier_model_keys(case: dict[str, Any], atoms: Atoms, earlier: Atoms) -> dict[str, Any]:
    """Those of [initial.model], which says what differs for the `earlier` atoms."""
    later = _coefficients(atoms, with_losses=False)
    # What the earlier atoms do not give, such as c1 from a single length, is zero then.
    before = dict.fromkeys(later, 0) | _coefficients(earlier, with_losses=False)
    changes = {key: value for key, value in before.items() if value != later.get(key, 0)}

    tables = {key.partition(".")[0] for key in before if "." in key}
    for table in sorted(tables):
        changes = _rest_of_table(case, table, later, changes) | changes
    return _in_section("initial.model", changes)


def _rest_of_table(
    case: dict[str, Any], table: str, later: dict[str, Any], changes: dict[str, Any]
) -> dict[str, Any]:
    """A table in [initial.model] replaces the whole of that in [model], so it must be complete."""
    prefix = f"{table}."
    has_own = find(case, f"initial.model.{table}") is not None
    is_changed = any(key.startswith(prefix) for key in changes)
    if not has_own and not is_changed:
        return {}

    inherited = {key: value for key, value in later.items() if key.startswith(prefix)}
    common = find(case, f"model.{table}")
    if not has_own and isinstance(common, dict):
        inherited.update(flattened(common, prefix))
    return {
        key: value for key, value in inherited.items() if find(case, f"initial.model.{key}") is None
    }


def component_keys(case: dict[str, Any], first: Atoms, masses: Real) -> dict[str, Any]:
    """A mixture's masses, names and populations. The run starts with the atoms `first`."""
    keys: dict[str, Any] = {}
    if len(masses) > 1:
        keys["model.mass"] = masses.tolist()

    species = first.written.get("species")
    is_named = find(case, "model.components") or find(case, "model.spin")
    if isinstance(species, list) and not is_named and len(set(species)) == len(species):
        keys["model.components"] = [re.sub(r"\W", "", name) for name in species]

    if len(first.numbers) > 1 and not _takes_file_as_it_is(case):
        keys["initial.populations"] = (first.numbers / first.number).tolist()
    return keys


def _takes_file_as_it_is(case: dict[str, Any]) -> bool:
    kind = str(find(case, "initial.kind") or "file").lower()
    is_file = bool(find(case, "initial.path")) and kind == "file"
    return is_file and not find(case, "initial.normalise")


def _coefficients(atoms: Atoms, *, with_losses: bool) -> dict[str, Any]:
    coefficients = {}
    for term in TERMS:
        if with_losses or not issubclass(term, DissipativeTerm):
            coefficients.update(term.from_atoms(atoms))
    return coefficients


def _in_section(section: str, keys: dict[str, Any]) -> dict[str, Any]:
    return {f"{section}.{key}": value for key, value in keys.items()}
