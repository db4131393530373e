"""Random grids and coefficients, each in the form that parbec takes and as plain NumPy values."""

import dataclasses
from typing import NamedTuple

import numpy as np

import parbec
from tests.support import mesh

# How a coefficient may vary.
NOT_AT_ALL = ("constant",)
IN_TIME = ("constant", "time")
IN_SPACE = ("constant", "space")
ANYHOW = ("constant", "time", "space", "space and time")


class Gas(NamedTuple):
    """What the terms of one model have in common."""

    grid: parbec.Grid
    names: list  # of the components; empty for a single one
    spin: int  # 0 unless it is a spinor
    masses: np.ndarray
    is_damped: bool
    ways: tuple  # in which its coefficients may vary

    @property
    def count(self):
        return len(self.masses)

    @property
    def dimensions(self):
        return len(self.grid.shape)


@dataclasses.dataclass(frozen=True)
class Coefficient:
    """size (1 + 0.4 sin(k.r + frequency t + phase)), which always keeps the sign of `size`."""

    grid: parbec.Grid
    size: complex
    k: tuple  # empty if it is uniform
    frequency: float
    phase: float
    is_callable: bool

    def __call__(self, t):
        """Its values on the grid, or one value if it is uniform."""
        return self._value(mesh(self.grid), t)

    def _value(self, coordinates, t):
        angle = self.frequency * t + self.phase
        for k, coordinate in zip(self.k, coordinates, strict=False):
            angle = angle + k * coordinate
        return self.size * (1 + 0.4 * np.sin(angle))

    @property
    def formula(self):
        size = str(self.size)
        if isinstance(self.size, complex):
            size = f"({self.size.real} + {self.size.imag}*1j)"
        parts = [f"{k}*{axis}" for k, axis in zip(self.k, "xyz", strict=False)]
        if self.frequency:
            parts.append(f"{self.frequency}*t")
        parts.append(str(self.phase))
        return f"{size}*(1 + 0.4*sin({' + '.join(parts)}))"

    @property
    def given(self):
        """What the model gets: a number, a formula or a callable."""
        if not self.k and not self.frequency:
            return self(0)
        if not self.is_callable:
            return self.formula
        if self.frequency:
            by_axis_count = [
                lambda t: self._value([], t),
                lambda x, t: self._value([x], t),
                lambda x, y, t: self._value([x, y], t),
                lambda x, y, z, t: self._value([x, y, z], t),
            ]
            return by_axis_count[len(self.k)]
        by_axis_count = [
            lambda x: self._value([x], 0),
            lambda x, y: self._value([x, y], 0),
            lambda x, y, z: self._value([x, y, z], 0),
        ]
        return by_axis_count[len(self.k) - 1]

    def conjugate(self):
        return dataclasses.replace(self, size=self.size.conjugate())


class Several(NamedTuple):
    """A list of coefficients, or a list of such lists."""

    entries: list

    def __call__(self, t):
        return np.array([self._on_grid(entry, t) for entry in self.entries])

    @staticmethod
    def _on_grid(entry, t):
        if isinstance(entry, Several):
            return entry(t)
        return np.broadcast_to(entry(t), entry.grid.shape)

    @property
    def given(self):
        return [entry.given for entry in self.entries]


class Dice:
    """Draws the values of one term."""

    def __init__(self, random, gas):
        self._random = random
        self._gas = gas
        # A term whose coefficients are all uniform often takes a path of its own.
        own_ways = IN_TIME if self.chance(0.3) else ANYHOW
        self.ways = [way for way in own_ways if way in gas.ways]

    def chance(self, probability=0.5):
        return self._random.random() < probability

    def number(self, size):
        """Between half of `size` and all of it, with few digits, so that a model prints well."""
        return round(size * self._random.uniform(0.5, 1), 3)

    def signed(self, size):
        return self.number(size if self.chance() else -size)

    def coefficient(self, size, ways=ANYHOW):
        way = self._random.choice([way for way in ways if way in self.ways])
        k = ()
        if "space" in way:
            k = tuple(self.signed(1.5) for _ in self._gas.grid.shape)
        frequency = self.signed(8) if "time" in way else 0
        return Coefficient(self._gas.grid, size, k, frequency, self.number(6), self.chance())

    def one_or_each(self, size, ways=ANYHOW):
        """One coefficient for all components, or a list with one for each."""
        if self._gas.count == 1 or self.chance():
            return self.coefficient(size, ways)
        sizes = [self.number(size) for _ in range(self._gas.count)]
        return Several([self.coefficient(own_size, ways) for own_size in sizes])

    def matrix(self, size, ways=ANYHOW, is_complex=False):
        """A full Hermitian matrix. About three of its entries may vary, which keeps it quick."""
        count = self._gas.count
        share_varying = 6 / (count * (count + 1))
        rows = [[None] * count for _ in range(count)]
        for j in range(count):
            for k in range(j, count):
                entry_size = self.signed(size)
                if is_complex and j != k:
                    entry_size = complex(entry_size, self.signed(size))
                entry_ways = ways if self.chance(share_varying) else NOT_AT_ALL
                rows[j][k] = self.coefficient(entry_size, entry_ways)
                rows[k][j] = rows[j][k].conjugate()
        return Several([Several(row) for row in rows])
