"""Rewrites a case's laboratory quantities as the dimensionless numbers that the solver takes."""

import re
from typing import Any

from parbec.arrays import Real
from parbec.cases.atoms import masses_of, scales_of
from parbec.cases.interactions import Interactions
from parbec.cases.rewriting import RAMPS, RESERVED, Formulas
from parbec.cases.schema import AtomsSection, EarlierAtomsSection, all_keys, validate
from parbec.cases.tables import find, flattened, leaves, mapped, put
from parbec.errors import InputError, shorten
from parbec.formulas.formula import Formula
from parbec.physics.spinors import magnetic_numbers
from parbec.physics.terms import TERMS
from parbec.physics.values import complex_number
from parbec.units.scales import FREQUENCY, LENGTH, NUMBER, TIME, Dimension, Scales

_IN_MODEL = {"omega": FREQUENCY} | {
    f"{term.key}.{part}".rstrip("."): kind for term in TERMS for part, kind in term.units.items()
}
_TEXTS = (
    *("path", "dataset", "imaginary", "axes", "columns", "points", "kind", "components", "method"),
    *("scheme", "checkpoint_every", "species", "mass", "reference_frequency", "axial_frequency"),
    *("scattering_length", "dipolar_length", "radial_frequency"),
)
# Every key that takes a formula, with its dimension. None allows any.
_DIMENSIONS: dict[str, Dimension | None] = {
    **{
        key: NUMBER
        for key in all_keys()
        if key.rpartition(".")[2] not in _TEXTS and key != "atoms.three_body_loss"
    },
    "model.mass": NUMBER,
    **{f"{at}model.{key}": kind for at in ("", "initial.") for key, kind in _IN_MODEL.items()},
    **{f"{at}.{key}": LENGTH for at in ("initial", "arrays.*") for key in ("box", "length_unit")},
    **dict.fromkeys(("grid.box", "initial.vortices.x", "initial.vortices.y"), LENGTH),
    **dict.fromkeys(("time.dt", "time.end", "output.observables_every"), TIME),
    **dict.fromkeys(("output.snapshot_every", "output.snapshot_times"), TIME),
    **dict.fromkeys(("initial.psi", "output.integrals.*"), None),
}


class Conversion:
    """`table` is `written` without units and constants, and with the keys `derived` from atoms."""

    def __init__(self, written: dict[str, Any]) -> None:
        self._constants, self._arrays = _named(written, "constants"), _named(written, "arrays")
        for name in self._constants.keys() & self._arrays.keys():
            raise InputError(f"{name} is the name of both a constant and an array.")
        self._readers: list[Formulas] = []
        self.scales: Scales | None = None
        self.interactions: Interactions | None = None
        self.derived: list[str] = []
        self.originals: dict[str, dict[Any, str]] = {}
        if "atoms" in written:
            # atoms.number is a pure number, so any scales will do for it.
            rough = self._rewritten(written["atoms"], self._reader(Scales(1, 1)), "atoms")
            atoms = validate(AtomsSection, rough, "atoms.")
            masses = masses_of(atoms, self._reader(Scales(1, 1)))
            self.scales = scales_of(atoms, float(masses[0]), written, self._reader)
            self._masses = masses / masses[0]
        self.formulas = self._reader(self.scales)
        self.table: dict[str, Any] = self._rewritten(written, self.formulas)
        if isinstance(shape := find(written, "grid.shape"), list) and 0 < len(shape) < 4:
            self._add_interactions(len(shape))
        for name in self._constants:
            self.formulas.constant(name)
        used = set().union(*(reader.used for reader in self._readers))
        self.unused = [
            f"{section}.{name}"
            for section, names in (("constants", self._constants), ("arrays", self._arrays))
            for name in names
            if name not in used
        ]

    def _reader(self, scales: Scales | None) -> Formulas:
        self._readers.append(Formulas(self._constants, self._arrays, scales))
        return self._readers[-1]

    def _rewritten(self, table: Any, formulas: Formulas, section: str = "") -> Any:
        with_unit, without = set(), {}

        def rewrite(value: Any, key: str) -> Any:
            pattern = re.sub(r"^(arrays|output\.integrals)\.[^.]+", r"\1.*", key)
            if pattern not in _DIMENSIONS:
                return value
            wanted, has_unit, result = _DIMENSIONS[pattern], False, value
            if isinstance(value, str):
                result, _, has_unit, _ = formulas.rewritten(value, wanted, key)
                if result != value and not Formula(result, [*"xyzt", *self._arrays], key).names:
                    is_text = key == "initial.psi" or complex_number(result, key).imag
                    result = result if is_text else complex_number(result, key).real
                if result != value:
                    self.originals.setdefault(key, {})[result] = value
            group = re.sub(r"(?<=vortices)\.[xy]$", "", key)
            if has_unit:
                with_unit.add(group)
            elif wanted not in (None, NUMBER) and result not in (0, "0", "0.0"):
                without[group] = value
            return result

        result = mapped(table, rewrite, section)
        for key in sorted(with_unit & without.keys()):
            is_ramp = re.search(r"\bt\b", str(without[key]).lower())
            way_out = RAMPS if is_ramp else "Give it a unit too."
            raise InputError(f"{key} mixes {shorten(without[key])} with values in units. {way_out}")
        return result

    def _add_interactions(self, dimensions: int) -> None:
        table, earlier = self.table, find(self.table, "initial.atoms")
        if "atoms" not in table:
            if earlier is not None:
                raise InputError(
                    "[initial.atoms] holds what differs from [atoms], which is missing."
                )
            return
        atoms = validate(AtomsSection, table["atoms"], "atoms.")
        numbers = magnetic_numbers(find(table, "model.spin"))
        shared = self.formulas, self._masses, dimensions, 0 if numbers is None else int(numbers[0])
        self.interactions = first = Interactions(atoms, "atoms", *shared)
        later, before = dict(first.coefficients()), {}
        if earlier is not None:
            changes = validate(EarlierAtomsSection, earlier, "initial.atoms.")
            atoms = atoms.model_copy(update=changes.model_dump(exclude_none=True))
            first = Interactions(atoms, "initial.atoms", *shared)
            # What the earlier atoms do not give, such as c1 from a single length, is zero then.
            values = dict.fromkeys(later, 0) | dict(first.coefficients())
            before = {k: v for k, v in values.items() if v != later.get(k, 0)}
            before.pop("three_body_loss", None)
        # A table in initial.model replaces the whole of that in model.
        for name in {key.partition(".")[0] for key in [*later, *before] if "." in key}:
            own, common = find(table, f"initial.model.{name}"), find(table, f"model.{name}")
            if own is None and not any(key.startswith(f"{name}.") for key in before):
                continue
            inherited = {k: v for k, v in later.items() if k.startswith(f"{name}.")}
            if own is None and isinstance(common, dict):
                inherited |= dict(flattened({name: common}))
            for key, value in inherited.items():
                if find(table, f"initial.model.{key}") is None:
                    before.setdefault(key, value)

        for at, coefficients in (("", later), ("initial.", before)):
            for name, value in coefficients.items():
                self._derive(f"{at}model.{name}", value, f"[{at}atoms]")
        self._add_components(atoms, first.numbers)

    def _add_components(self, atoms: AtomsSection, numbers: Real) -> None:
        table, species = self.table, atoms.species
        if len(self._masses) > 1:
            self._derive("model.mass", self._masses.tolist(), "[atoms]")
        is_named = find(table, "model.components") or find(table, "model.spin")
        if isinstance(species, list) and not is_named and len({*species}) == len(species):
            self._derive(
                "model.components", [re.sub(r"\W", "", name) for name in species], "[atoms]"
            )
        is_file = (
            find(table, "initial.path")
            and str(find(table, "initial.kind") or "file").lower() == "file"
        )
        if len(numbers) > 1 and (not is_file or find(table, "initial.normalise")):
            self._derive("initial.populations", (numbers / numbers.sum()).tolist(), "[atoms]")

    def _derive(self, key: str, value: Any, source: str) -> None:
        if find(self.table, key) is not None:
            raise InputError(f"a value is given both as {key} and in {source}. Remove one.")
        put(self.table, key, value)
        self.derived.append(key)

    def as_written(self, full: dict[str, Any], written: dict[str, Any]) -> dict[str, Any]:
        """`full`, which has the defaults too, with what was rewritten as the user gave it."""
        converted = dict(flattened(self.table))
        for key, value in flattened(written):
            if list(leaves(value)) != list(leaves(converted.get(key, value))):
                put(full, key, value)
        for key in self.derived:
            while find(written, outer := key.rpartition(".")[0]) is None and "." in outer:
                key = outer  # a table that only the atoms brought in
            (find(full, outer) or {}).pop(key.rpartition(".")[2], None)
        return full


def _named(table: dict[str, Any], section: str) -> dict[str, Any]:
    if not isinstance(entries := table.get(section, {}), dict):
        raise InputError(f"{section} = {shorten(entries)} must be a section.")
    for name in entries:
        if name in RESERVED or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise InputError(
                f"{section} cannot have the name {shorten(name)}. Use letters, digits and _, and "
                "no name that formulas already have; letter case does not tell names apart."
            )
    return entries
