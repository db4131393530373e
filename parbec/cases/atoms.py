"""Reads [atoms]: the masses, the scales, and the `Atoms` from which terms get their values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.cases.rewriting import Formulas
from parbec.cases.tables import find, leaves, mapped
from parbec.errors import InputError
from parbec.formulas.formula import Formula
from parbec.physics.quantities import Parameter
from parbec.physics.spinors import magnetic_numbers
from parbec.physics.terms import TERMS
from parbec.physics.terms.atoms import AtomKey, Atoms
from parbec.physics.values import number, positive
from parbec.units.scales import FREQUENCY, HBAR, MASS, Dimension, Scales
from parbec.units.species import mass_of

# By the grid's number of dimensions: the key of the trap along the axes that the grid lacks.
FROZEN_FREQUENCY_KEYS = {1: "radial_frequency", 2: "axial_frequency"}

_KEYS_OF_TERMS = {name: key for term in TERMS for name, key in term.atom_keys.items()}

# A section, as a table of the keys that the user has given.
Given = Mapping[str, Any]


def listed(value: Any) -> list[Any]:
    """A key's entries: none if it is missing, and one if it is no list."""
    if value is None:
        return []
    return list(leaves(value))


def masses_of(given: Given, formulas: Formulas) -> Real:
    """In kilograms; one for all components, or one for each. `formulas` has the scales 1 and 1."""
    if ("species" in given) == ("mass" in given):
        raise InputError("give one of atoms.species and atoms.mass, and not both.")
    masses = [mass_of(name, "atoms.species") for name in listed(given.get("species"))]
    for text in listed(given.get("mass")):
        masses.append(HBAR * _positive_with_unit(formulas, text, MASS, "atoms.mass", "87 u"))
    if not masses:
        raise InputError("or atoms.mass must not be an empty list.", key="atoms.species")
    return np.array(masses)


def scales_of(
    given: Given, mass: float, case: dict[str, Any], formulas_in: Callable[[Scales], Formulas]
) -> Scales:
    """The reference frequency is as given, or the weakest of the trap in which the cloud starts."""
    in_seconds = formulas_in(Scales.of(mass, 1))
    if "reference_frequency" in given:
        text = given["reference_frequency"]
        key = "atoms.reference_frequency"
        return Scales.of(mass, _positive_with_unit(in_seconds, text, FREQUENCY, key, "50 Hz"))

    for key in ("initial.model.trap", "model.trap"):
        frequencies = _frequencies_at_start(find(case, key), in_seconds, key)
        if frequencies:
            return Scales.of(mass, min(frequencies))
    raise InputError(
        'needs a frequency to set the scales: give model.trap in units, such as "50 Hz", or '
        "atoms.reference_frequency.",
        key="[atoms]",
    )


def _frequencies_at_start(trap: Any, formulas: Formulas, key: str) -> list[float]:
    """Those of a trap's frequencies that have a unit, and are positive at t = 0."""
    frequencies = []
    for entry in listed(trap):
        if not isinstance(entry, str):
            continue
        rewritten = formulas.rewritten(entry, FREQUENCY, key)
        if rewritten.has_unit:
            frequencies.append(Parameter(rewritten.text, key)(0.0))
    return [frequency for frequency in frequencies if frequency > 0]


class AtomsReader:
    """Reads [atoms], and again with [initial.atoms] laid over it.

    Parameters
    ----------
    case
        The case's tables, whose other sections are already dimensionless.
    formulas
        Rewrites formulas in the case's scales.
    masses
        Those that [atoms] gives, in units of the first.
    dimensions
        Of the grid.
    """

    def __init__(
        self, case: dict[str, Any], formulas: Formulas, masses: Real, dimensions: int
    ) -> None:
        self._formulas = formulas
        self._dimensions = dimensions
        # Copies, since the keys that follow from the atoms are about to be added to the case.
        self._model = _copy_of_section(case, "model")
        self._earlier_model = _copy_of_section(case, "initial.model")

        self._masses = masses
        # model.mass counts in units of the atoms' mass. Beside a list of species it is refused.
        if len(masses) == 1 and listed(self._model.get("mass")):
            entries = listed(self._model["mass"])
            self._masses = np.array([positive(entry, "model.mass") for entry in entries])

        numbers = magnetic_numbers(self._model.get("spin"))
        self._spin = 0 if numbers is None else int(numbers[0])

    def read(self, given: Given, section: str, *, is_number_used: bool) -> Atoms:
        """`is_number_used` tells whether a formula in [model] needs atoms.number."""
        values = {}
        for name, key in _KEYS_OF_TERMS.items():
            if name in given:
                values[name] = self._converted(given[name], key, f"{section}.{name}")
        counts = listed(given.get("number"))
        numbers = np.array([number(count, f"{section}.number") for count in counts])
        frequencies = self._frozen_frequencies(given, section)

        is_any_term_on = any(value is not False for value in values.values())
        is_number_alone = len(numbers) > 0 and not is_number_used
        if is_any_term_on or is_number_alone or len(frequencies) > 0:
            self._require_complete(section, values, numbers, frequencies)
        count = self._component_count(section, values, numbers, frequencies)

        assert self._formulas.scales is not None
        return Atoms(
            section=section,
            dimensions=self._dimensions,
            scales=self._formulas.scales,
            species=listed(given.get("species")),
            spin=self._spin,
            numbers=numbers,
            masses=self._masses * np.ones(count),
            frozen_frequencies=frequencies * np.ones(count) if len(frequencies) else frequencies,
            values=values,
            written=given,
            model=self._model,
            earlier_model=self._earlier_model,
            arrays=self._formulas.arrays,
        )

    def _converted(self, value: Any, description: AtomKey, key: str) -> Any:
        """The value of a term's key, with each entry as a dimensionless formula."""
        dimension = description.dimension
        if dimension is None:
            return value  # true or false
        variables = [*"xyz"[: self._dimensions], "t", *self._formulas.arrays]

        def convert(entry: Any, key: str) -> str:
            text = self._formulas.with_unit(entry, dimension, key, description.example)
            # Parsed now, so that a fault is named by this key and not by one of [model].
            Formula(text, variables, key)
            return text

        return mapped(value, convert, key)

    def _frozen_frequencies(self, given: Given, section: str) -> Real:
        for dimensions, name in FROZEN_FREQUENCY_KEYS.items():
            if name in given and dimensions != self._dimensions:
                raise InputError(
                    f"is needed in {dimensions}D, and only there.",
                    key=f"atoms.{name}",
                    advice="model.trap has the frequencies along the grid's own axes.",
                )
        if self._dimensions == 3:
            return np.array([])
        name = FROZEN_FREQUENCY_KEYS[self._dimensions]
        key = f"{section}.{name}"
        frequencies = [
            _positive_with_unit(self._formulas, text, FREQUENCY, key, "1 kHz")
            for text in listed(given.get(name))
        ]
        return np.array(frequencies)

    def _require_complete(
        self, section: str, values: Given, numbers: Real, frequencies: Real
    ) -> None:
        has_atoms = numbers.sum() > 0 and numbers.min() >= 0
        if "scattering_length" not in values or not has_atoms:
            raise InputError(
                f"the interaction needs a positive atoms.number and {section}.scattering_length."
            )
        if self._dimensions < 3 and len(frequencies) == 0:
            raise InputError(
                f"is needed in {self._dimensions}D, where it sets the cloud's thickness and so "
                "beta.",
                key=f"atoms.{FROZEN_FREQUENCY_KEYS[self._dimensions]}",
            )

    def _component_count(
        self, section: str, values: Given, numbers: Real, frequencies: Real
    ) -> int:
        """The length that all lists share. It is 1 if there are none."""
        lengths = {len(self._masses), len(numbers), len(frequencies)}
        for name, value in values.items():
            # A spinor lists its scattering lengths by the total spin of a pair.
            is_by_total_spin = self._spin and name == "scattering_length"
            if isinstance(value, list) and not is_by_total_spin:
                if not value:
                    raise InputError("must not be an empty list.", key=f"{section}.{name}")
                lengths.add(len(value))
        if len(lengths - {0, 1}) > 1:
            raise InputError(
                f"the lists in [{section}] must all have one entry for each component."
            )
        return max(lengths)


def _copy_of_section(case: dict[str, Any], key: str) -> dict[str, Any]:
    section = find(case, key)
    if not isinstance(section, dict):
        return {}  # the schema refuses it later
    return mapped(section, lambda value, key: value)


def _positive_with_unit(
    formulas: Formulas, text: Any, wanted: Dimension, key: str, example: str
) -> float:
    value = number(formulas.with_unit(text, wanted, key, example), key)
    if value <= 0:
        raise InputError("must be positive.", key=key, value=text)
    return value
