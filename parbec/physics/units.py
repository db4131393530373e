"""Laboratory units, and the scales that make the paper's equation dimensionless."""

import functools
import math
import re
from typing import Any, NamedTuple

from parbec.errors import InputError, shorten, suggestion
from parbec.physics.expression import CONSTANTS, MINUS_SIGNS

HBAR = 6.62607015e-34 / (2 * math.pi)  # J s, exact in the SI
BOHR_RADIUS = 5.29177210903e-11  # m

# Relative atomic masses of the bosons that have been condensed most often.
_SPECIES = {
    "he4": 4.002603, "li7": 7.016003, "na23": 22.989769, "k39": 38.963706, "k41": 40.961825,
    "cr52": 51.940506, "sr84": 83.913419, "rb85": 84.911790, "rb87": 86.909180531,
    "cs133": 132.905452, "dy162": 161.926806, "dy164": 163.929182, "er166": 165.930300,
    "er168": 167.932377, "yb174": 173.938866,
}  # fmt: skip

# In Bohr magnetons, for the species whose dipoles rival their contact interaction.
_MOMENTS = {"cr": 6.0, "dy": 9.93, "er": 6.98}

_SI_UNITS = {"length": "m", "time": "s", "mass": "kg", "frequency": "1/s"}
_EXAMPLES = {"length": "20 um", "time": "10 ms", "mass": "87 u", "frequency": "50 Hz"}
# Only a plain unit name reaches Pint, whose own parser would evaluate arithmetic.
_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?![\d.]|e[-+]?\d)\s*([^\W\d]\w{0,30}(?:/\w{1,30})?)\s*",
    re.IGNORECASE,
)
_FREQUENCY_FORMULA = re.compile(r"(hz|rad/s)\s*$", re.IGNORECASE)
FORMULA_UNITS = (
    "A formula takes no unit: it gives multiples of the reference angular frequency w, and its t "
    "is in 1/w. Set atoms.reference_frequency, and write every entry of that key without a unit, "
    'as in "sqrt(1 + t/20)".'
)


class Scales(NamedTuple):
    """The oscillator length in metres, and the inverse reference frequency in seconds."""

    length: float
    time: float

    @classmethod
    def of(cls, mass: float, frequency: float) -> "Scales":
        return cls(math.sqrt(HBAR / (mass * frequency)), 1 / frequency)

    def dimensionless(self, text: Any, kind: str, key: str) -> float:
        unit = {"length": self.length, "time": self.time, "frequency": 1 / self.time}[kind]
        return in_si(text, kind, key) / unit

    def __str__(self) -> str:
        return (
            f"length {self.length * 1e6:.6g} um, time {self.time * 1e3:.6g} ms, "
            f"angular frequency 2 pi x {1 / (2 * math.pi * self.time):.6g} Hz"
        )


def _split(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(re.sub(f"[{MINUS_SIGNS}]", "-", text[:200]))


def has_unit(value: Any) -> bool:
    if not isinstance(value, str):
        return False
    parts = _split(value)
    if parts:
        return parts[2].split("/")[0].lower() not in (*CONSTANTS, "t", "j")
    return bool(_FREQUENCY_FORMULA.search(value))


@functools.cache
def _registry() -> Any:
    import pint  # slow, and only a case with units needs it

    return pint.UnitRegistry()


def in_si(text: Any, kind: str, key: str) -> float:
    """A length, time, mass or angular frequency. "50 Hz" is 2 pi x 50 per second."""
    label, example = f"{key} = {shorten(text)}", f'"{_EXAMPLES[kind]}"'
    parts = _split(text) if isinstance(text, str) else None
    if not parts:
        note = f" Hz already includes the 2 pi. {FORMULA_UNITS}" if kind == "frequency" else ""
        raise InputError(f"{label} must be one number and one unit, such as {example}.{note}")
    import pint

    # To Pint "au" is the astronomical unit; to an atomic physicist it is the Bohr radius.
    unit = "a0" if kind == "length" and parts[2].lower() == "au" else parts[2]
    try:
        quantity = _registry().Quantity(float(parts[1]), unit)
        value = float(quantity.to(_SI_UNITS[kind]).magnitude)
    except pint.DimensionalityError:
        raise InputError(f"{label} is not a {kind}, such as {example}.") from None
    except (pint.PintError, ValueError):
        raise InputError(f"{label} has an unknown unit; its letter case matters.") from None
    if not math.isfinite(value):
        raise InputError(f"{label} is not finite.")
    if kind != "frequency" or str(quantity.units).startswith("radian /"):
        return value
    if not str(quantity.units).endswith("hertz"):
        raise InputError(f"{label} could be cycles or radians. Use Hz or rad/s.")
    return 2 * math.pi * value


def mass_of(species: str, key: str) -> float:
    """In kilograms, from a name such as "Rb87", "87Rb" or "Rb-87"."""
    name = _plain_name(species)
    if name not in _SPECIES:
        raise InputError(
            f"{key} = {shorten(species)} is unknown. {suggestion(name, _SPECIES)} "
            'Or give atoms.mass, such as "87 u".'
        )
    return in_si(f"{_SPECIES[name]} u", "mass", key)


def dipolar_length(species: str) -> float:
    """a_dd = mu_0 mu^2 m/(12 pi hbar^2) in metres, or 0 for a species that is hardly magnetic."""
    from scipy import constants

    if (moment := _MOMENTS.get(_plain_name(species)[:2])) is None:
        return 0.0
    square = (moment * constants.value("Bohr magneton")) ** 2
    return constants.mu_0 * square * mass_of(species, "atoms.species") / (12 * math.pi * HBAR**2)


def _plain_name(species: str) -> str:
    return "".join(re.findall("[a-z]", species.lower()) + re.findall(r"\d", species))
