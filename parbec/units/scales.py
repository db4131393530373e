"""Laboratory units, and the scales that make the paper's equation dimensionless."""

import functools
import math
from typing import Any, NamedTuple

from parbec.errors import InputError, shorten

HBAR = 6.62607015e-34 / (2 * math.pi)  # J s, exact in the SI
BOLTZMANN = 1.380649e-23  # J/K, exact in the SI
BOHR_RADIUS = 5.29177210903e-11  # m


class Dimension(NamedTuple):
    """Powers of a length, a time and hbar: the three scales of the equation."""

    length: float = 0
    time: float = 0
    action: float = 0

    def times(self, other: "Dimension", power: float = 1) -> "Dimension":
        return Dimension(*(round(a + power * b, 9) for a, b in zip(self, other, strict=True)))

    def __str__(self) -> str:
        if self in _NAMES:
            return _NAMES[self]
        powers = self.action, self.length + 2 * self.action, self.time - self.action
        units = zip(("kg", "m", "s"), powers, strict=True)
        return "in " + " ".join(unit + f"^{n:g}" * (n != 1) for unit, n in units if n)


NUMBER, LENGTH, TIME, ACTION = Dimension(), Dimension(1), Dimension(0, 1), Dimension(0, 0, 1)
FREQUENCY, ENERGY, MASS = Dimension(0, -1), Dimension(0, -1, 1), Dimension(-2, 1, 1)
SPEED = Dimension(1, -1)
_NAMES = {
    NUMBER: "a pure number", LENGTH: "a length", TIME: "a time", FREQUENCY: "a frequency",
    ENERGY: "an energy", MASS: "a mass", Dimension(2): "an area", SPEED: "a speed",
}  # fmt: skip


class Unit(NamedTuple):
    """A temperature counts as its energy, and one Hz as 2 pi radians a second."""

    in_si: float
    dimension: Dimension
    counts_cycles: bool = False


class Scales(NamedTuple):
    """The oscillator length in metres, and the inverse reference frequency in seconds."""

    length: float
    time: float

    @classmethod
    def of(cls, mass: float, frequency: float) -> "Scales":
        return cls(math.sqrt(HBAR / (mass * frequency)), 1 / frequency)

    def unit_of(self, dimension: Dimension) -> float:
        """In the SI."""
        time = self.time if dimension.time > 0 else 1 / self.time
        return float(
            self.length**dimension.length * time ** abs(dimension.time) * HBAR**dimension.action
        )

    def __str__(self) -> str:
        return (
            f"length {self.length * 1e6:.6g} um, time {self.time * 1e3:.6g} ms, "
            f"angular frequency 2 pi x {1 / (2 * math.pi * self.time):.6g} Hz, "
            f"energy {self.unit_of(ENERGY) / BOLTZMANN * 1e9:.6g} nK"
        )


@functools.cache
def _registry() -> Any:
    import pint  # slow, and only a case with units needs it

    return pint.UnitRegistry()


@functools.lru_cache(256)
def unit_named(name: str) -> Unit:
    """Only a plain name may reach Pint, whose own parser would evaluate arithmetic."""
    import pint

    try:
        # To Pint "au" is the astronomical unit; to an atomic physicist it is the Bohr radius.
        one = _registry().Quantity(
            1.0, _registry().get_name("a0" if name.lower() == "au" else name)
        )
        powers, size = dict(one.dimensionality), float(one.to_base_units().magnitude)
    except (pint.PintError, ValueError):
        raise InputError(f"{shorten(name)} is an unknown unit; its letter case matters.") from None
    dimension, kinds = NUMBER, {"length": LENGTH, "time": TIME, "mass": MASS, "temperature": ENERGY}
    for kind, power in powers.items():
        if kind.strip("[]") not in kinds or power % 1 or "degree_" in str(one.units):
            raise InputError(f"{name} ({one.units}) is no unit of this equation.")
        dimension = dimension.times(kinds[kind.strip("[]")], power)
    size *= BOLTZMANN ** powers.get("[temperature]", 0)
    if dimension == FREQUENCY and not str(one.units).endswith("hertz"):
        raise InputError(f"{name} could be cycles or radians. Use Hz or rad/s.")
    return Unit(size, dimension, dimension == FREQUENCY)
