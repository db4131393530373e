"""Masses and magnetic moments of the bosons that have been condensed most often."""

import math
import re

from parbec.errors import InputError, shorten, suggestion
from parbec.units.scales import HBAR, unit_named

_RELATIVE_MASSES = {
    "he4": 4.002603, "li7": 7.016003, "na23": 22.989769, "k39": 38.963706, "k41": 40.961825,
    "cr52": 51.940506, "sr84": 83.913419, "rb85": 84.911790, "rb87": 86.909180531,
    "cs133": 132.905452, "dy162": 161.926806, "dy164": 163.929182, "er166": 165.930300,
    "er168": 167.932377, "yb174": 173.938866,
}  # fmt: skip

# In Bohr magnetons, for the species whose dipoles rival their contact interaction.
_MOMENTS = {"cr": 6.0, "dy": 9.93, "er": 6.98}


def mass_of(species: str, key: str) -> float:
    """In kilograms, from a name such as "Rb87", "87Rb" or "Rb-87"."""
    name = _plain_name(species)
    if name not in _RELATIVE_MASSES:
        raise InputError(
            f"{key} = {shorten(species)} is unknown. {suggestion(name, _RELATIVE_MASSES)} "
            'Or give atoms.mass, such as "87 u".'
        )
    return _RELATIVE_MASSES[name] * unit_named("u").in_si


def dipolar_length(species: str) -> float:
    """a_dd = mu_0 mu^2 m/(12 pi hbar^2) in metres, or 0 for a species that is hardly magnetic."""
    from scipy import constants

    if (moment := _MOMENTS.get(_plain_name(species)[:2])) is None:
        return 0.0
    square = (moment * constants.value("Bohr magneton")) ** 2
    return constants.mu_0 * square * mass_of(species, "atoms.species") / (12 * math.pi * HBAR**2)


def _plain_name(species: str) -> str:
    return "".join(re.findall("[a-z]", species.lower()) + re.findall(r"\d", species))
