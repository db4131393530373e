"""Hermitian matrices in the components, whose entries may vary in space and time."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError, shorten
from parbec.physics.quantities import (
    Parameter,
    Profile,
    complex_number,
    entries,
    number,
    varies_in_space,
)
from parbec.physics.terms.setting import Quantity, Setting
from parbec.units.display import shown

_ROUND_OFF = 1e-13


class Entry(NamedTuple):
    """A part that is sure to be zero is None."""

    real: Quantity | None
    imag: Quantity | None = None


class Matrix:
    """`upper` has the entries [j, k] with j <= k. Each is compared with its mirror image whenever
    it is used, since t = 0 may lie outside the run.
    """

    def __init__(self, value: Any, key: str, setting: Setting, *, is_real: bool = False) -> None:
        if not setting.names:
            raise InputError(f"{key} = {shorten(value)} needs model.components.")
        count, self._setting, self._key, self._is_real = setting.components, setting, key, is_real
        rows = entries(value, count, key, "one row for each component")
        rows = [entries(row, count, f"a row of {key}", "a square matrix") for row in rows]
        self._demand = "symmetric" if is_real else "Hermitian (symmetric, if it is real)"
        self.upper: dict[tuple[int, int], Entry] = {}
        self.sources: list[Quantity] = []
        self.pattern = np.zeros((count, count), bool)  # where it may not be zero
        for j, k in itertools.combinations_with_replacement(range(count), 2):
            pair, is_complex = (rows[j][k], rows[k][j]), j != k and not is_real
            varies = any(varies_in_space(item, setting.axes, key) for item in pair)
            build = self._varying if varies else self._uniform
            fault = f"{key} must be {self._demand}, but at its entry [{j}][{k}] it is not"
            self.upper[j, k] = entry = build(pair[: 1 + (j != k)], is_complex, fault)
            self.pattern[j, k] = self.pattern[k, j] = any(entry)
        self.is_uniform = all(isinstance(source, Parameter) for source in self.sources)

    def _uniform(self, pair: Sequence[Any], is_complex: bool, fault: str) -> Entry:
        read = number if self._is_real else complex_number
        both = [Parameter(item, self._key, read) for item in pair]
        self.sources += both
        is_constant = all(item.is_constant for item in both)

        @functools.lru_cache(1)
        def checked(t: float) -> complex:
            value, mirrored = both[0](t), both[-1](t).conjugate()
            if abs(value - mirrored) > _ROUND_OFF * abs(value):
                raise InputError(fault + f" at t = {shown().time(t)}" * (not is_constant) + ".")
            return value

        if is_constant:
            parts = checked(0).real, checked(0).imag
            return Entry(*(Parameter(part, self._key) if part else None for part in parts))
        imag = Parameter(lambda t: checked(t).imag, self._key) if is_complex else None
        return Entry(Parameter(lambda t: checked(t).real, self._key), imag)

    def _varying(self, pair: Sequence[Any], is_complex: bool, fault: str) -> Entry:
        both = [Profile(item, self._setting.axes, self._key) for item in pair]
        if len(both) == 1:
            self.sources += both
            return Entry(both[0])
        functions = (np.real, np.imag) if is_complex and any(map(_may_be_complex, both)) else [None]
        parts = [_Part(both[0], both[1], function, fault) for function in functions]
        self.sources += parts
        return Entry(*parts)

    def at(self, t: float, point: Sequence[Real] = ()) -> Complex:
        """An entry that varies in space is taken at `point`."""
        matrix = np.zeros(self.pattern.shape, complex)
        for (j, k), entry in self.upper.items():
            real, imag = (
                part(point, t).item() if isinstance(part, Profile) else part(t) if part else 0.0
                for part in entry
            )
            matrix[j, k], matrix[k, j] = complex(real, imag), complex(real, -imag)
        return matrix

    def frozen(self, t: float) -> list[list[Any]]:
        rows: list[list[Any]] = np.zeros(self.pattern.shape).tolist()
        for (j, k), entry in self.upper.items():
            real, imag = (self._setting.frozen(part, t) if part else 0.0 for part in entry)
            rows[j][k], rows[k][j] = (_joined(real, imag, unit) for unit in (1j, -1j))
        return rows


def _joined(real: Any, imag: Any, unit: complex) -> Any:
    if callable(imag):
        return functools.wraps(real)(lambda *place: real(*place) + unit * imag(*place))
    return real + unit * imag if imag else real


def _may_be_complex(profile: Profile) -> bool:
    return not profile.formula or "j" in profile.formula.text or bool(profile.arrays)


class _Part(Profile):
    """A `part` of an entry that varies in space; or without one, all of a real entry."""

    def __init__(
        self, own: Profile, mirror: Profile, part: Callable[[Any], Any] | None, fault: str
    ) -> None:
        vars(self).update(vars(own))
        self._own, self._mirror, self._fault = own, mirror, fault
        self._part, self._is_whole = part or np.positive, part is None
        self.is_constant = own.is_constant and mirror.is_constant
        self.formula = mirror.formula and own.formula
        self.arrays = {**own.arrays, **mirror.arrays}

    def recorded(self, place: Mapping[str, Any]) -> Any:
        own, mirror = self._own, self._mirror
        values = self._part(own.recorded(place))
        if (
            self._is_whole
            and own.formula
            and mirror.formula
            and own.formula.text == mirror.formula.text
        ):
            return values
        gap = np.abs(values - self._part(np.conj(mirror.recorded(place))))
        return np.where(gap <= _ROUND_OFF * (1 + np.abs(values)), values, np.nan)

    def __call__(self, coordinates: Sequence[Real], t: float, *, real: bool = True) -> Any:
        own, mirror = (
            one(coordinates, t, real=self._is_whole) for one in (self._own, self._mirror)
        )
        if (np.abs(own - mirror.conj()) > _ROUND_OFF * (1 + np.abs(own))).any():
            raise InputError(f"{self._fault} everywhere at t = {shown().time(t)}.")
        return self._part(own)


def joined(pattern: np.ndarray) -> np.ndarray:
    """Entry [j, k] says whether `pattern` links components j and k, directly or not."""
    return np.linalg.matrix_power(np.eye(len(pattern)) + (pattern != 0), len(pattern)) > 0


def change_under(matrix: Complex, duration: complex) -> Complex:
    """exp(-i matrix duration) - 1, for any stack of Hermitian matrices.

    Added as a change, its rounding errors do not drift the norm.
    """
    rates, modes = np.linalg.eigh(matrix)
    return (modes * np.expm1(-1j * duration * rates)[..., None, :]) @ modes.conj().swapaxes(-1, -2)
