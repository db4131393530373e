"""Which keys of a case take a formula, and the physical dimension that it must have."""

import re

from parbec.cases.schema import all_keys
from parbec.physics.terms import TERMS
from parbec.units.scales import FREQUENCY, LENGTH, NUMBER, TIME, Dimension

# In any section, the keys with these names hold words or paths.
_WORDS = {
    "axes",
    "checkpoint_every",
    "columns",
    "components",
    "dataset",
    "imaginary",
    "kind",
    "method",
    "path",
    "points",
    "scheme",
}

# Those outside [model] that are no pure number. None allows any dimension.
_OUTSIDE_MODEL: dict[str, Dimension | None] = {
    "grid.box": LENGTH,
    "arrays.*.box": LENGTH,
    "arrays.*.length_unit": LENGTH,
    "initial.box": LENGTH,
    "initial.length_unit": LENGTH,
    "initial.vortices.x": LENGTH,
    "initial.vortices.y": LENGTH,
    "initial.psi": None,
    "time.dt": TIME,
    "time.end": TIME,
    "output.observables_every": TIME,
    "output.snapshot_every": TIME,
    "output.snapshot_times": TIME,
    "output.integrals.*": None,
}


def _all_dimensions() -> dict[str, Dimension | None]:
    dimensions: dict[str, Dimension | None] = {}
    for key in all_keys():
        section, _, name = key.rpartition(".")
        # The rest of [atoms] must have units, and atoms.py reads it.
        is_left_to_atoms = section.endswith("atoms") and name != "number"
        if name not in _WORDS and not is_left_to_atoms:
            dimensions[key] = NUMBER
    dimensions.update(_OUTSIDE_MODEL)

    for section in ("model", "initial.model"):
        dimensions[f"{section}.omega"] = FREQUENCY
        for term in TERMS:
            for subkey, unit in term.units.items():
                key = f"{section}.{term.key}.{subkey}".rstrip(".")
                if isinstance(unit, Dimension):
                    dimensions[key] = unit
                else:
                    del dimensions[key]  # it needs the number of atoms; see gas_units.py
    return dimensions


_DIMENSIONS = _all_dimensions()


def takes_formula(key: str) -> bool:
    """Whether this dotted key takes a formula with a plain dimension."""
    return _as_in_schema(key) in _DIMENSIONS


def dimension_of(key: str) -> Dimension | None:
    """For a key that `takes_formula`. It is None if any dimension will do."""
    return _DIMENSIONS[_as_in_schema(key)]


def _as_in_schema(key: str) -> str:
    """With a * in place of the user's own name for an array or an integral."""
    return re.sub(r"^(arrays|output\.integrals)\.[^.]+", r"\1.*", key)
