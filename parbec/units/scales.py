"""Dimensions, and the scales that make the Gross-Pitaevskii equation dimensionless."""

import math
from typing import NamedTuple

HBAR = 6.62607015e-34 / (2 * math.pi)  # J s, exact in the SI
BOLTZMANN = 1.380649e-23  # J/K, exact in the SI
BOHR_RADIUS = 5.29177210903e-11  # m
BOHR_MAGNETON = 9.2740100657e-24  # J/T
GAUSS = 1e-4  # T

# Powers are rounded to this many decimals, so that three cube roots make exactly a first power.
_DECIMALS = 9


class Dimension(NamedTuple):
    """Powers of a length, a time and hbar, which are the scales of the equation, and of a field.

    A mass, for one, is hbar time/length^2. The magnetic field is no part of the equation. It is
    counted so that it can be seen to cancel, as it does in "mu_B * 1 mG".
    """

    length: float = 0
    time: float = 0
    action: float = 0
    field: float = 0

    def times(self, other: "Dimension", power: float = 1) -> "Dimension":
        """The dimension of self * other^power."""
        return Dimension(
            length=round(self.length + power * other.length, _DECIMALS),
            time=round(self.time + power * other.time, _DECIMALS),
            action=round(self.action + power * other.action, _DECIMALS),
            field=round(self.field + power * other.field, _DECIMALS),
        )

    def to_the(self, power: float) -> "Dimension":
        """The dimension of self^power."""
        return NUMBER.times(self, power)

    @property
    def is_like_energy(self) -> bool:
        """Whether it is an energy, apart from lengths and fields, as an energy density is."""
        return self.time == -1 and self.action == 1

    @property
    def is_like_frequency(self) -> bool:
        """Whether it is a frequency, apart from lengths and fields, as MHz/G is."""
        return self.time == -1 and self.action == 0

    def __str__(self) -> str:
        """Words that can follow "it is", such as "a length" or "in kg m^3 s^-2"."""
        if self in _WORDS:
            return _WORDS[self]

        # The unit of hbar is kg m^2/s.
        powers = {
            "kg": self.action,
            "m": self.length + 2 * self.action,
            "s": self.time - self.action,
            "T": self.field,
        }
        units = []
        for unit, power in powers.items():
            if power == 1:
                units.append(unit)
            elif power != 0:
                units.append(f"{unit}^{power:g}")
        return "in " + " ".join(units)


NUMBER = Dimension()
LENGTH = Dimension(length=1)
TIME = Dimension(time=1)
ACTION = Dimension(action=1)
MAGNETIC_FIELD = Dimension(field=1)
FREQUENCY = Dimension(time=-1)
SPEED = Dimension(length=1, time=-1)
ENERGY = Dimension(time=-1, action=1)
MASS = Dimension(length=-2, time=1, action=1)

_WORDS = {
    NUMBER: "a pure number",
    LENGTH: "a length",
    Dimension(length=2): "an area",
    TIME: "a time",
    FREQUENCY: "a frequency",
    SPEED: "a speed",
    ENERGY: "an energy",
    MASS: "a mass",
    MAGNETIC_FIELD: "a magnetic field",
}


class Scales(NamedTuple):
    """The oscillator length in metres, and the inverse reference frequency in seconds."""

    length: float
    time: float

    @classmethod
    def of(cls, mass: float, frequency: float) -> "Scales":
        """Those of an atom of this mass, in kg, in a trap of this angular frequency, in 1/s."""
        return cls(length=math.sqrt(HBAR / (mass * frequency)), time=1 / frequency)

    def unit_of(self, dimension: Dimension) -> float:
        """What the number 1 stands for in the equation, in the SI."""
        # A frequency is converted with the reference frequency itself. Then that frequency comes
        # out as exactly 1 more often than it would with a negative power of the time.
        if dimension.time > 0:
            time_factor = self.time**dimension.time
        else:
            time_factor = (1 / self.time) ** -dimension.time
        length_factor = self.length**dimension.length
        return float(length_factor * time_factor * HBAR**dimension.action * GAUSS**dimension.field)

    def __str__(self) -> str:
        micrometres = self.length * 1e6
        milliseconds = self.time * 1e3
        hertz = 1 / (2 * math.pi * self.time)
        nanokelvins = self.unit_of(ENERGY) / BOLTZMANN * 1e9
        return (
            f"length {micrometres:.6g} um, time {milliseconds:.6g} ms, "
            f"angular frequency 2 pi x {hertz:.6g} Hz, energy {nanokelvins:.6g} nK"
        )
