"""From [atoms] to the scales, and to the coefficients of the interactions."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from parbec.cases.formulas import Formulas
from parbec.cases.schema import AtomsSection
from parbec.cases.tables import find, leaves
from parbec.errors import InputError, shorten
from parbec.physics.functions import Parameter, number
from parbec.physics.species import mass_of
from parbec.physics.units import FREQUENCY, HBAR, LENGTH, MASS, Dimension, Scales


def scales_of(
    atoms: AtomsSection, table: dict[str, Any], formulas_in: Callable[[Scales], Formulas]
) -> Scales:
    """The reference frequency is as given, or the weakest of the trap in which the cloud starts."""
    if (atoms.species is None) == (atoms.mass is None):
        raise InputError("give one of atoms.species and atoms.mass, and not both.")
    if atoms.species is not None:
        mass = mass_of(atoms.species, "atoms.species")
    else:
        mass = HBAR * _positive(formulas_in(Scales(1, 1)), atoms.mass, MASS, "atoms.mass", "87 u")
    in_seconds = formulas_in(Scales.of(mass, 1))
    if (given := atoms.reference_frequency) is not None:
        key = "atoms.reference_frequency"
        return Scales.of(mass, _positive(in_seconds, given, FREQUENCY, key, "50 Hz"))
    for key in ("initial.model.trap", "model.trap"):
        texts = (entry for entry in leaves(find(table, key)) if isinstance(entry, str))
        entries = (in_seconds.rewritten(text, FREQUENCY, key) for text in texts)
        at_start = [Parameter(entry.text, key)(0.0) for entry in entries if entry.has_unit]
        if positive := [frequency for frequency in at_start if frequency > 0]:
            return Scales.of(mass, min(positive))
    raise InputError(
        '[atoms] needs a frequency to set the scales: give model.trap in units, such as "50 Hz", '
        "or atoms.reference_frequency."
    )


class Interactions:
    """What `section` says of them, in the equation's own units."""

    def __init__(
        self, atoms: AtomsSection, section: str, formulas: Formulas, dimensions: int
    ) -> None:
        self._atoms, self._section, self._formulas = atoms, section, formulas
        self._dimensions = dimensions
        self.axial_frequency: float | None = None
        self.scattering_length = self._lengths(atoms.scattering_length, "scattering_length")
        if atoms.axial_frequency is not None:
            key = f"{section}.axial_frequency"
            self.axial_frequency = _positive(
                formulas, atoms.axial_frequency, FREQUENCY, key, "1 kHz"
            )

    def coefficients(self) -> Iterator[tuple[str, Any]]:
        """Keys of [model], with their values."""
        atoms, section, a = self._atoms, self._section, self.scattering_length
        a_dd = self._lengths(atoms.dipolar_length, "dipolar_length")
        if (atoms.number, a, a_dd, atoms.axial_frequency, atoms.lhy or None) == (None,) * 5:
            return
        if atoms.number is None or a is None or atoms.number <= 0:
            raise InputError(
                f"the interaction needs a positive atoms.number and {section}.scattering_length."
            )
        if (self._dimensions == 2) != (self.axial_frequency is not None):
            raise InputError(
                "atoms.axial_frequency is needed in 2D, where it sets the cloud's thickness and so "
                "beta. In 3D leave it out: model.trap has it."
            )
        if (atoms.lhy or a_dd is not None) and (self._dimensions == 2 or isinstance(a, list)):
            name = "lhy" if atoms.lhy else "dipolar_length"
            raise InputError(f"{section}.{name} needs a 3D grid and a single component.")
        if isinstance(a_dd, list):
            raise InputError(f'{section}.dipolar_length must be one length, such as "131 a0".')

        factor = 4 * math.pi * atoms.number
        if self.axial_frequency:
            factor *= math.sqrt(self.axial_frequency / (2 * math.pi))
        yield "beta", self._scaled(factor, a)
        if a_dd is not None:
            yield "dipolar.strength", self._scaled(3 * atoms.number, a_dd)
        if atoms.lhy:
            if Parameter(a, f"{section}.scattering_length")(0.0) <= 0:
                raise InputError(f"{section}.lhy needs a positive scattering length.")
            factor = 128 * math.sqrt(math.pi) / 3 * atoms.number**1.5
            yield "lhy", self._scaled(factor, f"({a})**2.5 * q5(({a_dd or 0})/({a}))")

    def _lengths(self, value: Any, name: str) -> Any:
        if isinstance(value, list):
            return [self._lengths(item, name) for item in value]
        if value is None:
            return None
        text = self._formulas.with_unit(value, LENGTH, key := f"{self._section}.{name}", "100 a0")
        Parameter(text, key)  # a fault is named here, not as one of model.beta
        return text

    def _scaled(self, factor: float, text: Any) -> Any:
        if isinstance(text, list):
            return [self._scaled(factor, item) for item in text]
        value = Parameter(text, f"[{self._section}]")
        return factor * value(0) if value.is_constant else f"{factor!r} * ({text})"


def _positive(formulas: Formulas, text: Any, wanted: Dimension, key: str, example: str) -> float:
    if (value := number(formulas.with_unit(text, wanted, key, example), key)) <= 0:
        raise InputError(f"{key} = {shorten(text)} must be positive.")
    return value
