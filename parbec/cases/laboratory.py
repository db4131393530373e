"""Rewrites a case's laboratory quantities as the dimensionless numbers that the solver takes."""

import copy
import math
import re
from collections.abc import Iterator
from typing import Any

from parbec.cases.schema import AtomsSection, validate
from parbec.errors import InputError, shorten
from parbec.physics.terms import TERMS
from parbec.physics.units import FORMULA_UNITS, Scales, has_unit, in_si, mass_of

_IN_MODEL = {"omega": "frequency"} | {
    f"{term.key}.{part}".rstrip("."): kind for term in TERMS for part, kind in term.units.items()
}
KINDS = {
    "grid.box": "length",
    "initial.vortices": "length",
    **{
        f"{model}.{key}": kind
        for model in ("model", "initial.model")
        for key, kind in _IN_MODEL.items()
    },
    **dict.fromkeys(("time.dt", "time.end", "output.observables_every"), "time"),
    **dict.fromkeys(("output.snapshot_every", "output.snapshot_times"), "time"),
}


def find(table: Any, key: str) -> Any:
    for part in key.split("."):
        table = table.get(part) if isinstance(table, dict) else None
    return table


def put(table: dict[str, Any], key: str, value: Any) -> None:
    section, _, name = key.rpartition(".")
    find(table, section)[name] = value


def keys_with_units(table: dict[str, Any]) -> list[str]:
    return [key for key in KINDS if any(map(has_unit, _leaves(find(table, key))))]


def make_dimensionless(written: dict[str, Any]) -> tuple[dict[str, Any], Scales | None]:
    keys = keys_with_units(written)
    if "atoms" not in written:
        if keys:
            raise InputError(
                f"{keys[0]} = {shorten(find(written, keys[0]))} seems to have a unit, which needs "
                "an [atoms] section with the species. In a formula, write products with *."
            )
        return written, None

    atoms = validate(AtomsSection, written["atoms"], "atoms.")
    scales = Scales.of(_mass(atoms), _reference_frequency(atoms, written))
    table = copy.deepcopy(written)
    for key in keys:
        put(table, key, _converted(find(table, key), KINDS[key], key, scales))
    if (atoms.number, atoms.scattering_length, atoms.axial_frequency) != (None, None, None):
        model, shape = table.setdefault("model", {}), find(table, "grid.shape")
        if isinstance(model, dict) and isinstance(shape, list):
            if "beta" in model:
                raise InputError(
                    "the interaction is given both as model.beta and in [atoms]. Remove one."
                )
            model["beta"] = _beta(atoms, scales, len(shape))
    return table, scales


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _converted(value: Any, kind: str, key: str, scales: Scales) -> Any:
    if isinstance(value, list):
        return [_converted(item, kind, key, scales) for item in value]
    if isinstance(value, dict):
        places = {name: _converted(value[name], kind, key, scales) for name in value.keys() & "xy"}
        return value | places
    if value == 0:
        return value
    if not has_unit(value):
        is_ramp = kind == "frequency" and re.search(r"\bt\b", str(value).lower())
        way_out = FORMULA_UNITS if is_ramp else "Give it a unit too."
        raise InputError(f"{key} mixes {shorten(value)} with values in units. {way_out}")
    return scales.dimensionless(value, kind, key)


def _positive(text: Any, kind: str, key: str) -> float:
    if (value := in_si(text, kind, key)) <= 0:
        raise InputError(f"{key} = {shorten(text)} must be positive.")
    return value


def _mass(atoms: AtomsSection) -> float:
    if (atoms.species is None) == (atoms.mass is None):
        raise InputError("give one of atoms.species and atoms.mass, and not both.")
    if atoms.species is not None:
        return mass_of(atoms.species, "atoms.species")
    return _positive(atoms.mass, "mass", "atoms.mass")


def _reference_frequency(atoms: AtomsSection, table: dict[str, Any]) -> float:
    """As given, or the weakest frequency of the trap in which the cloud starts."""
    if atoms.reference_frequency is not None:
        return _positive(atoms.reference_frequency, "frequency", "atoms.reference_frequency")
    for key in ("initial.model.trap", "model.trap"):
        given = [in_si(g, "frequency", key) for g in _leaves(find(table, key)) if has_unit(g)]
        if positive := [frequency for frequency in given if frequency > 0]:
            return min(positive)
    raise InputError(
        '[atoms] needs a frequency to set the scales: give model.trap in units, such as "50 Hz", '
        "or atoms.reference_frequency."
    )


def _beta(atoms: AtomsSection, scales: Scales, dimensions: int) -> Any:
    if atoms.number is None or atoms.scattering_length is None or atoms.number <= 0:
        raise InputError(
            "the interaction needs a positive atoms.number and atoms.scattering_length."
        )
    if (dimensions == 2) != (atoms.axial_frequency is not None):
        raise InputError(
            "atoms.axial_frequency is needed in 2D, where it sets the cloud's thickness and so "
            "beta. In 3D leave it out: model.trap has it."
        )
    factor = 4 * math.pi * atoms.number
    if dimensions == 2:
        axial = _positive(atoms.axial_frequency, "frequency", "atoms.axial_frequency")
        factor *= math.sqrt(axial * scales.time / (2 * math.pi))

    def strength(length: Any) -> Any:
        if isinstance(length, list):
            return [strength(item) for item in length]
        return factor * scales.dimensionless(length, "length", "atoms.scattering_length")

    return strength(atoms.scattering_length)
