"""Rewrites a case's laboratory quantities as the dimensionless numbers that the solver takes."""

import re
from collections.abc import Collection
from typing import Any

from parbec.arrays import Real
from parbec.cases import deriving
from parbec.cases.atoms import AtomsReader, masses_of, scales_of
from parbec.cases.gas_units import TERMS_WITH_GAS_UNITS, Gas, rewritten_for_gas
from parbec.cases.key_dimensions import dimension_of, takes_formula
from parbec.cases.rewriting import RAMPS, RESERVED, Formulas
from parbec.cases.schema import AtomsSection, EarlierAtomsSection, Section
from parbec.cases.tables import find, flattened, leaves, mapped, put
from parbec.cases.validation import validate
from parbec.errors import InputError, shorten
from parbec.formulas.formula import Formula
from parbec.physics.spinors import magnetic_numbers, names_of
from parbec.physics.terms.atoms import Atoms
from parbec.physics.terms.setting import component_names
from parbec.physics.terms.term import DissipativeTerm, Term
from parbec.physics.values import complex_number
from parbec.units.scales import NUMBER, Scales


class Conversion:
    """A case's tables without units and constants.

    Attributes
    ----------
    table
        The dimensionless case.
    scales
        Its units of length and time, or None if it has no [atoms].
    formulas
        Rewrites any further formula in the same way.
    atoms, earlier_atoms
        What [atoms] says, and that with [initial.atoms] laid over it. They may be None.
    derived
        The dotted keys that the user did not give, but that follow from the atoms.
    originals
        For each dotted key: what its entries have become, and how each was written.
    variables
        For each key whose formula has variables of its own, such as rho: their names.
    unused
        The constants and arrays that no formula names.
    """

    def __init__(self, written: dict[str, Any]) -> None:
        self._constants = _named_entries(written, "constants")
        self._arrays = _named_entries(written, "arrays")
        shared_names = sorted(self._constants.keys() & self._arrays.keys())
        if shared_names:
            raise InputError(f"{shared_names[0]} is the name of both a constant and an array.")

        self._all_formulas: list[Formulas] = []
        self.scales: Scales | None = None
        self.atoms: Atoms | None = None
        self.earlier_atoms: Atoms | None = None
        self.derived: list[str] = []
        self.originals: dict[str, dict[Any, str]] = {}
        self.variables: dict[str, Collection[str]] = {}

        masses = self._set_scales(written) if "atoms" in written else None
        self.formulas = self._formulas_in(self.scales)
        self.table: dict[str, Any] = self._rewritten(written, self.formulas)

        shape = find(written, "grid.shape")
        if isinstance(shape, list) and len(shape) in (1, 2, 3):  # or else it is refused later
            self._apply_atoms(masses, len(shape))
            self._rewrite_gas_units(len(shape))
        self.unused = self._unused_names()

    def _formulas_in(self, scales: Scales | None) -> Formulas:
        formulas = Formulas(self._constants, self._arrays, scales)
        self._all_formulas.append(formulas)
        return formulas

    def _set_scales(self, written: dict[str, Any]) -> Real:
        """Returns the masses in units of the first."""
        # Only atoms.number is rewritten here. It is a pure number, so any scales will do.
        rough = self._formulas_in(Scales(1, 1))
        given = _checked(AtomsSection, self._rewritten(written["atoms"], rough, "atoms"), "atoms")
        masses = masses_of(given, rough)
        self.scales = scales_of(given, float(masses[0]), written, self._formulas_in)
        return masses / masses[0]

    def _unused_names(self) -> list[str]:
        for name in self._constants:
            self.formulas.constant(name)  # so that a fault shows even in one that is not used
        used = {name for formulas in self._all_formulas for name in formulas.used}
        constants = [f"constants.{name}" for name in self._constants if name not in used]
        arrays = [f"arrays.{name}" for name in self._arrays if name not in used]
        return constants + arrays

    # Units and constants.

    def _rewritten(self, table: Any, formulas: Formulas, section: str = "") -> Any:
        # A list in which only some entries have a unit is nearly always a slip.
        keys_with_unit = set()
        bare_values = {}

        def rewrite(value: Any, key: str) -> Any:
            if not takes_formula(key):
                return value
            result, has_unit = self._rewritten_value(value, key, formulas)
            group = re.sub(r"(?<=vortices)\.[xy]$", "", key)  # their x and y go together
            if has_unit:
                keys_with_unit.add(group)
            elif dimension_of(key) not in (None, NUMBER) and result not in (0, "0", "0.0"):
                bare_values[group] = value
            return result

        result = mapped(table, rewrite, section)
        mixed_keys = sorted(keys_with_unit & bare_values.keys())
        if mixed_keys:
            raise _mixed_units(mixed_keys[0], bare_values[mixed_keys[0]])
        return result

    def _rewritten_value(self, value: Any, key: str, formulas: Formulas) -> tuple[Any, bool]:
        """One entry, and whether it had a unit. A formula that is a real constant becomes that."""
        if not isinstance(value, str):
            return value, False
        rewritten = formulas.rewritten(value, dimension_of(key), key)
        if rewritten.text == value:
            return value, rewritten.has_unit

        result: str | float = rewritten.text
        if not Formula(rewritten.text, [*"xyzt", *self._arrays], key).names:
            constant = complex_number(rewritten.text, key)
            # initial.psi stays a formula, since a plain 0 would mean that it is not given.
            if key != "initial.psi" and constant.imag == 0:
                result = constant.real
        self.originals.setdefault(key, {})[result] = value
        return result, rewritten.has_unit

    # The keys that follow from the atoms.

    def _apply_atoms(self, masses: Real | None, dimensions: int) -> None:
        earlier_table = find(self.table, "initial.atoms")
        if masses is None:
            if earlier_table is not None:
                reason = "holds what differs from [atoms], which is missing."
                raise InputError(reason, key="[initial.atoms]")
            return

        reader = AtomsReader(self.table, self.formulas, masses, dimensions)
        is_used = self._has_gas_units()
        given = _checked(AtomsSection, self.table["atoms"], "atoms")
        self.atoms = reader.read(given, "atoms", is_number_used=is_used)
        self.earlier_atoms = self.atoms
        if earlier_table is not None:
            changed = given | _checked(EarlierAtomsSection, earlier_table, "initial.atoms")
            self.earlier_atoms = reader.read(changed, "initial.atoms", is_number_used=is_used)

        later_keys = deriving.model_keys(self.atoms)
        earlier_keys = deriving.earlier_model_keys(self.table, self.atoms, self.earlier_atoms)
        self._derive(later_keys, "[atoms]")
        self._derive(earlier_keys, "[initial.atoms]")
        self._derive(deriving.component_keys(self.table, self.earlier_atoms, masses), "[atoms]")

    def _derive(self, keys: dict[str, Any], source: str) -> None:
        for key, value in keys.items():
            if find(self.table, key) is not None:
                raise InputError(f"a value is given both as {key} and in {source}. Remove one.")
            put(self.table, key, value)
            self.derived.append(key)

    # Units that count atoms. These come last, once the number of atoms and the names of the
    # components are known.

    def _has_gas_units(self) -> bool:
        for term in TERMS_WITH_GAS_UNITS:
            for section in ("model", "initial.model"):
                if find(self.table, f"{section}.{term.key}") is not None:
                    return True
        return False

    def _rewrite_gas_units(self, dimensions: int) -> None:
        names = _component_names(self.table)
        gas = Gas(dimensions, names, self.atoms.number if self.atoms else 0)
        earlier_gas = Gas(dimensions, names, self.earlier_atoms.number if self.earlier_atoms else 0)

        for term in TERMS_WITH_GAS_UNITS:
            key = f"model.{term.key}"
            earlier_key = f"initial.{key}"
            self.variables[key] = list(term.variables(names))
            self.variables[earlier_key] = self.variables[key]

            value = find(self.table, key)
            if value is not None:
                self._put_rewritten(key, term, gas)
            if find(self.table, earlier_key) is not None:
                self._put_rewritten(earlier_key, term, earlier_gas)
            elif value is not None and not issubclass(term, DissipativeTerm):
                # The same words mean other numbers for another number of atoms.
                earlier = rewritten_for_gas(value, key, term, earlier_gas, self.formulas)
                if earlier != find(self.table, key):
                    self._derive({earlier_key: earlier}, "[initial.atoms]")

    def _put_rewritten(self, key: str, term: type[Term], gas: Gas) -> None:
        value = find(self.table, key)
        result = rewritten_for_gas(value, key, term, gas, self.formulas)
        put(self.table, key, result)

        before = dict(flattened({key: value}))
        for entry_key, entries in flattened({key: result}):
            for new, old in zip(leaves(entries), leaves(before[entry_key]), strict=True):
                if new != old:
                    self.originals.setdefault(entry_key, {})[new] = old

    # The way back to the user's own words.

    def as_written(self, full: dict[str, Any], written: dict[str, Any]) -> dict[str, Any]:
        """`full`, which has the defaults too, with what was rewritten as the user gave it."""
        converted = dict(flattened(self.table))
        for key, value in flattened(written):
            if list(leaves(value)) != list(leaves(converted.get(key, value))):
                put(full, key, value)
        for key in self.derived:
            section, _, name = key.rpartition(".")
            # A table that only the atoms brought in goes as a whole.
            while "." in section and find(written, section) is None:
                section, _, name = section.rpartition(".")
            table = find(full, section)
            if table is not None:
                table.pop(name, None)
        return full

    def quoting_user(self, error: InputError) -> InputError:
        """The same error, but with the value that the user wrote in place of the converted one."""
        if error.key is None or not error.has_value:
            return error
        key = re.sub(r"\[.*", "", error.key)  # the entries of a list share its key
        originals = self.originals.get(key, {})

        def original(value: Any, key: str) -> Any:
            text = getattr(value, "text", value)  # of a formula that names arrays
            if isinstance(text, str | float):
                return originals.get(text, value)
            return value

        return error.replace(value=mapped(error.value, original))


def _checked(section: type[Section], table: Any, key: str) -> dict[str, Any]:
    """The keys that are given in a section, once the schema has passed it."""
    return validate(section, table, f"{key}.").model_dump(exclude_none=True)


def _component_names(table: dict[str, Any]) -> tuple[str, ...] | None:
    if not any(find(table, f"model.{key}") for key in ("spin", "components")):
        return None
    try:
        numbers = magnetic_numbers(find(table, "model.spin"))
        if numbers is not None:
            return names_of(numbers)
        return component_names(find(table, "model.components"))
    except InputError:
        return None  # the schema or the model reports this, and can say more about it


def _mixed_units(key: str, bare_value: Any) -> InputError:
    is_ramp = re.search(r"\bt\b", str(bare_value).lower())
    advice = RAMPS if is_ramp else "Give it a unit too."
    return InputError(f"mixes {shorten(bare_value)} with values in units.", key=key, advice=advice)


def _named_entries(table: dict[str, Any], section: str) -> dict[str, Any]:
    """[constants] or [arrays], whose names a formula must be able to use."""
    entries = table.get(section, {})
    if not isinstance(entries, dict):
        raise InputError("must be a section.", key=section, value=entries)
    for name in entries:
        if name in RESERVED or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise InputError(
                f"cannot have the name {shorten(name)}.",
                key=section,
                advice="Use letters, digits and _, and no name that formulas already have; letter "
                "case does not tell names apart.",
            )
    return entries
