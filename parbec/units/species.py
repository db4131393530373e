"""Masses and magnetic moments of the bosons that have been condensed most often."""

import math
import re

from parbec.errors import InputError, suggestion
from parbec.units.names import unit_named
from parbec.units.scales import BOHR_MAGNETON, HBAR

# In atomic mass units.
_RELATIVE_MASSES = {
    "he4": 4.002603,
    "li7": 7.016003,
    "na23": 22.989769,
    "k39": 38.963706,
    "k41": 40.961825,
    "cr52": 51.940506,
    "sr84": 83.913419,
    "rb85": 84.911790,
    "rb87": 86.909180531,
    "cs133": 132.905452,
    "dy162": 161.926806,
    "dy164": 163.929182,
    "er166": 165.930300,
    "er168": 167.932377,
    "yb174": 173.938866,
}

# In Bohr magnetons, for the elements whose dipoles rival their contact interaction.
_MAGNETIC_MOMENTS = {"cr": 6.0, "dy": 9.93, "er": 6.98}


def mass_of(species: str, key: str) -> float:
    """The mass in kilograms, from a name such as "Rb87", "87Rb" or "Rb-87". Errors name `key`."""
    isotope = _element(species) + _mass_number(species)
    if isotope not in _RELATIVE_MASSES:
        raise InputError(
            "is unknown.",
            key=key,
            value=species,
            advice=f'{suggestion(isotope, _RELATIVE_MASSES)} Or give atoms.mass, such as "87 u".',
        )
    return _RELATIVE_MASSES[isotope] * unit_named("u").in_si


def dipolar_length(species: str) -> float:
    """a_dd = mu_0 mu^2 m/(12 pi hbar^2) in metres, or 0 for a species that is hardly magnetic."""
    from scipy import constants  # It is slow to import.

    element = _element(species)
    if element not in _MAGNETIC_MOMENTS:
        return 0.0
    moment = _MAGNETIC_MOMENTS[element] * BOHR_MAGNETON
    mass = mass_of(species, "atoms.species")
    return constants.mu_0 * moment**2 * mass / (12 * math.pi * HBAR**2)


def _element(species: str) -> str:
    """The letters of a name, in lower case: "rb" for "87Rb"."""
    return "".join(re.findall("[a-z]", species.lower()))


def _mass_number(species: str) -> str:
    """The digits of a name: "87" for "87Rb"."""
    return "".join(re.findall(r"\d", species))
