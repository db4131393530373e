"""The units that may follow a number.

Pint supplies their sizes and their spellings. But it knows about a thousand units, each with every
prefix, so nearly any slip of the pen means something to it: "kB" is a kilobyte, "a" a year, "Gs" a
gigasecond and "Mm" a megametre. A unit is therefore taken only if it is listed here, as one that
makes sense in a cold-atom laboratory.
"""

import functools
from typing import Any, NamedTuple

from parbec.errors import FormulaError, shorten
from parbec.units.scales import (
    BOHR_MAGNETON,
    BOLTZMANN,
    ENERGY,
    FREQUENCY,
    GAUSS,
    LENGTH,
    MAGNETIC_FIELD,
    MASS,
    NUMBER,
    TIME,
    Dimension,
)


class Unit(NamedTuple):
    """A unit's size in the SI, and its dimension. A temperature counts as its energy.

    Attributes
    ----------
    counts_cycles
        Whether it is Hz or a multiple. Its size is then in cycles a second, without the 2 pi.
    is_turn
        Whether it is one whole turn. Its size is in radians.
    is_part_of_turn
        Whether it is a turn or a fixed share of one, as the degree is, and so has pi in its size.
    """

    in_si: float
    dimension: Dimension
    counts_cycles: bool = False
    is_turn: bool = False
    is_part_of_turn: bool = False


# Constants that may be written like a unit, as in "2 k_B". Letter case does not matter in them.
# Boltzmann's constant is 1, because a temperature already counts as its energy.
_BOLTZMANN = Unit(1.0, NUMBER)
_MAGNETON = Unit(BOHR_MAGNETON, ENERGY.times(MAGNETIC_FIELD, -1))
CONSTANT_UNITS = {
    "k_b": _BOLTZMANN,
    "kb": _BOLTZMANN,
    "mu_b": _MAGNETON,
    "mub": _MAGNETON,
    "\N{MICRO SIGN}_b": _MAGNETON,
    "\N{GREEK SMALL LETTER MU}_b": _MAGNETON,
}

# Pint's names of the units that make sense, with the prefixes that make sense on each.
_SMALL = ("milli", "micro", "nano", "pico", "femto")
_TINY = (*_SMALL, "atto", "zepto", "yocto")
_UNITS_WITH_PREFIXES = {
    "meter": ("deci", "centi", *_SMALL),
    "second": _SMALL,
    "hertz": ("tera", "giga", "mega", "kilo", "milli", "micro"),
    "kelvin": _SMALL,
    "joule": _TINY,
    "electron_volt": _TINY,
    "gram": ("kilo",),  # Not milli: "mg" is more likely to be a slip for mG or for mass * g.
    "radian": ("kilo", "milli", "micro"),
    "gauss": ("kilo", *_SMALL),
    "tesla": _SMALL,
    "newton": _TINY,
    "watt": ("kilo", *_SMALL),
    "bar": ("milli",),
}
_UNITS_WITHOUT_PREFIXES = {
    "lengths": "micron angstrom bohr fermi inch reciprocal_centimeter cubic_centimeter liter",
    "times and speeds": "minute atomic_unit_of_time meter_per_second speed_of_light",
    "energies": "erg hartree rydberg atomic_unit_of_temperature",
    "masses": "dalton unified_atomic_mass_unit atomic_mass_constant",
    "masses of particles": "electron_mass proton_mass neutron_mass",
    "angles and shares": "turn degree arcminute arcsecond percent permille ppm",
    "forces and pressures": "dyne standard_gravity meter_per_second_squared pascal torr",
    "constants": "boltzmann_constant planck_constant dirac_constant",
}
_PARTS_OF_A_TURN = ("turn", "degree", "arcminute", "arcsecond")

# To Pint these are the speed of light and Boltzmann's constant, but "50 k" may well mean 50,000.
_UNCLEAR_SYMBOLS = ("c", "k")

_MAGNETIC_UNITS = {"gauss": GAUSS, "tesla": 1.0}
_BASE_DIMENSIONS = {"[length]": LENGTH, "[time]": TIME, "[mass]": MASS, "[temperature]": ENERGY}


@functools.lru_cache(256)
def unit_named(name: str) -> Unit:
    """The unit with this name, such as "um". Raises a FormulaError for any that is not listed."""
    if name.lower() in CONSTANT_UNITS:
        return CONSTANT_UNITS[name.lower()]

    full_name = _full_name(name)
    if not _makes_sense(name, full_name):
        raise _refusal(name, full_name)

    one = _registry().Quantity(1.0, full_name)
    # To Pint the gauss and the tesla belong to different systems, with different dimensions.
    for magnetic_unit, in_tesla in _MAGNETIC_UNITS.items():
        if full_name.endswith(magnetic_unit):
            return Unit(float(one.m_as(magnetic_unit)) * in_tesla, MAGNETIC_FIELD)

    powers = dict(one.dimensionality)
    dimension = NUMBER
    for base, power in powers.items():
        dimension = dimension.times(_BASE_DIMENSIONS[base], power)
    size = float(one.to_base_units().magnitude)
    size *= BOLTZMANN ** powers.get("[temperature]", 0)
    return Unit(
        size,
        dimension,
        counts_cycles=dimension == FREQUENCY,
        is_turn=full_name == "turn",
        is_part_of_turn=full_name in _PARTS_OF_A_TURN,
    )


@functools.cache
def _registry() -> Any:
    import pint  # It is slow to import, and only a case with units needs it.

    return pint.UnitRegistry()


@functools.cache
def _listed_names() -> set[str]:
    """The full names of all the units that make sense, such as "micrometer"."""
    names = set(_UNITS_WITH_PREFIXES)
    for unit, prefixes in _UNITS_WITH_PREFIXES.items():
        names.update(prefix + unit for prefix in prefixes)
    for group in _UNITS_WITHOUT_PREFIXES.values():
        names.update(group.split())
    return names


def _full_name(name: str) -> str:
    """Pint's name for a unit, such as "micrometer" for "um"."""
    import pint

    # To Pint "au" is the astronomical unit. To an atomic physicist it is the Bohr radius.
    if name.lower() == "au":
        return "bohr"
    try:
        # This only looks the name up. Pint's parser of expressions would evaluate arithmetic.
        return str(_registry().get_name(name))
    except (pint.PintError, ValueError):
        raise FormulaError(
            f"{shorten(name)} is an unknown unit; its letter case matters."
        ) from None


def _makes_sense(name: str, full_name: str) -> bool:
    if name in _UNCLEAR_SYMBOLS:
        return False
    # Pint takes the s in "eVs" for a plural, but after a short symbol it is more likely a second.
    is_plural_symbol = len(name) <= 3 and name.endswith("s") and not full_name.endswith("second")
    return full_name in _listed_names() and not is_plural_symbol


def _refusal(name: str, full_name: str) -> FormulaError:
    dimensionality = dict(_registry().get_dimensionality(full_name))
    if dimensionality == {"[time]": -1} and not full_name.endswith("hertz"):
        return FormulaError(f"{name} could be cycles or radians.", advice="Use Hz or rad/s.")
    return FormulaError(
        f"{name} ({full_name}) is no unit of this equation.",
        advice="Letter case matters in units such as um, a0, ms, kHz, nK and mG. Write a product "
        "with *.",
    )
