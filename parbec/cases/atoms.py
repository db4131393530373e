"""From [atoms] to the masses and the scales."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.cases.rewriting import Formulas
from parbec.cases.schema import AtomsSection
from parbec.cases.tables import find, leaves
from parbec.errors import InputError, shorten
from parbec.physics.quantities import Parameter
from parbec.physics.values import number
from parbec.units.scales import FREQUENCY, HBAR, MASS, Dimension, Scales
from parbec.units.species import mass_of


def masses_of(atoms: AtomsSection, formulas: Formulas) -> Real:
    """In kilograms; one for all components, or one for each. `formulas` has the scales 1 and 1."""
    if (atoms.species is None) == (atoms.mass is None):
        raise InputError("give one of atoms.species and atoms.mass, and not both.")
    masses = [mass_of(name, "atoms.species") for name in leaves(atoms.species) if name is not None]
    for mass in leaves(atoms.mass) if atoms.species is None else ():
        masses.append(HBAR * positive(formulas, mass, MASS, "atoms.mass", "87 u"))
    if not masses:
        raise InputError("atoms.species or atoms.mass must not be an empty list.")
    return np.array(masses)


def scales_of(
    atoms: AtomsSection,
    mass: float,
    table: dict[str, Any],
    formulas_in: Callable[[Scales], Formulas],
) -> Scales:
    """The reference frequency is as given, or the weakest of the trap in which the cloud starts."""
    in_seconds = formulas_in(Scales.of(mass, 1))
    if (given := atoms.reference_frequency) is not None:
        key = "atoms.reference_frequency"
        return Scales.of(mass, positive(in_seconds, given, FREQUENCY, key, "50 Hz"))
    for key in ("initial.model.trap", "model.trap"):
        texts = (entry for entry in leaves(find(table, key)) if isinstance(entry, str))
        entries = (in_seconds.rewritten(text, FREQUENCY, key) for text in texts)
        at_start = [Parameter(entry.text, key)(0.0) for entry in entries if entry.has_unit]
        if held := [frequency for frequency in at_start if frequency > 0]:
            return Scales.of(mass, min(held))
    raise InputError(
        '[atoms] needs a frequency to set the scales: give model.trap in units, such as "50 Hz", '
        "or atoms.reference_frequency."
    )


def positive(formulas: Formulas, text: Any, wanted: Dimension, key: str, example: str) -> float:
    if (value := number(formulas.with_unit(text, wanted, key, example), key)) <= 0:
        raise InputError(f"{key} = {shorten(text)} must be positive.")
    return value
