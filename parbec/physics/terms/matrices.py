"""Hermitian matrices in the components, whose entries may vary in space and time."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.physics.quantities import Parameter, Profile, Quantity, varies_in_space
from parbec.physics.terms.setting import Setting
from parbec.physics.values import complex_number, entries, number
from parbec.units.display import shown

# By how much an entry and its mirror image may differ, relative to their size.
_ROUND_OFF = 1e-13

# Raises the error that an entry differs from its mirror image. It takes the sentence's last words.
Refusal = Callable[[str], NoReturn]


class MatrixEntry(NamedTuple):
    """The two parts of a matrix entry. A part that is sure to be zero is None."""

    real: Quantity | None
    imag: Quantity | None = None

    @property
    def is_zero(self) -> bool:
        return self.real is None and self.imag is None


class Matrix:
    """A Hermitian matrix from the user, or with `is_real` a symmetric one.

    Only the `upper` entries [j, k], with j <= k, are kept. One that varies is compared with its
    mirror image whenever it is used. Checking it once would not do, since it may go wrong later.
    """

    def __init__(self, value: Any, key: str, setting: Setting, *, is_real: bool = False) -> None:
        if not setting.names:
            raise InputError("needs model.components.", key=key, value=value)
        count = setting.components
        rows = entries(value, count, key, "one row for each component")
        rows = [entries(row, count, f"a row of {key}", "a square matrix") for row in rows]

        self.key = key
        self._setting = setting
        self._is_real = is_real
        self.quantities: list[Quantity] = []
        self.upper: dict[tuple[int, int], MatrixEntry] = {}
        self.pattern = np.zeros((count, count), bool)  # True where it may not be zero
        for j, k in itertools.combinations_with_replacement(range(count), 2):
            entry = self._entry(rows, j, k)
            self.upper[j, k] = entry
            self.pattern[j, k] = self.pattern[k, j] = not entry.is_zero
        self.is_uniform = all(isinstance(item, Parameter) for item in self.quantities)
        self.is_constant = all(item.is_constant for item in self.quantities)

    def __call__(self, t: float, point: Sequence[Real] = ()) -> Complex:
        """The whole matrix. An entry that varies in space is taken at the one `point`."""

        def value_of(part: Quantity | None) -> float:
            if part is None:
                return 0.0
            if isinstance(part, Profile):
                return part(point, t).item()
            return part(t)

        matrix = np.zeros(self.pattern.shape, complex)
        for (j, k), entry in self.upper.items():
            matrix[j, k] = complex(value_of(entry.real), value_of(entry.imag))
            matrix[k, j] = matrix[j, k].conjugate()
        return matrix

    def _entry(self, rows: list[list[Any]], j: int, k: int) -> MatrixEntry:
        def refuse(when: str) -> NoReturn:
            demand = "symmetric" if self._is_real else "Hermitian (symmetric, if it is real)"
            reason = f"must be {demand}, but at its entry [{j}][{k}] it is not{when}."
            raise InputError(reason, key=self.key)

        # On the diagonal, an entry is its own mirror image.
        given = [rows[j][k]] if j == k else [rows[j][k], rows[k][j]]
        may_be_complex = j != k and not self._is_real
        if any(varies_in_space(item, self._setting.axes, self.key) for item in given):
            return self._varying_entry(given, may_be_complex, refuse)
        return self._uniform_entry(given, may_be_complex, refuse)

    def _uniform_entry(
        self, given: list[Any], may_be_complex: bool, refuse: Refusal
    ) -> MatrixEntry:
        key = self.key
        read = number if self._is_real else complex_number
        parameters = [self._setting.parameter(item, key, read) for item in given]
        self.quantities += parameters
        own = parameters[0]
        mirror = parameters[-1]
        is_constant = own.is_constant and mirror.is_constant

        def checked(t: float) -> complex:
            value = own(t)
            mirrored = value if mirror is own else mirror(t)
            if abs(value - mirrored.conjugate()) > _ROUND_OFF * abs(value):
                refuse("" if is_constant else f" at t = {shown().time(t)}")
            return value

        if is_constant:
            value = checked(0)
            real = Parameter(value.real, key) if value.real else None
            imag = Parameter(value.imag, key) if value.imag else None
            return MatrixEntry(real, imag)
        real = Parameter(lambda t: checked(t).real, key)
        imag = Parameter(lambda t: checked(t).imag, key) if may_be_complex else None
        return MatrixEntry(real, imag)

    def _varying_entry(
        self, given: list[Any], may_be_complex: bool, refuse: Refusal
    ) -> MatrixEntry:
        profiles = [self._setting.profile(item, self.key) for item in given]
        parts: list[Profile]
        if len(profiles) == 1:
            parts = profiles
        elif may_be_complex and any(_may_be_complex(profile) for profile in profiles):
            own, mirror = profiles
            parts = [_Part(own, mirror, np.real, refuse), _Part(own, mirror, np.imag, refuse)]
        else:
            own, mirror = profiles
            parts = [_Part(own, mirror, None, refuse)]
        self.quantities += parts
        return MatrixEntry(*parts)


def _may_be_complex(profile: Profile) -> bool:
    if profile.formula is None or profile.arrays:
        return True
    return "j" in profile.formula.text


class _Part(Profile):
    """The real or imaginary part of an entry that varies in space, checked against its mirror.

    `take` is np.real or np.imag. For an entry that must be real as a whole it is None.
    """

    def __init__(
        self, own: Profile, mirror: Profile, take: Callable[[Any], Any] | None, refuse: Refusal
    ) -> None:
        super().__init__(0, own.axes, own.key)
        self._own = own
        self._mirror = mirror
        self._refuse = refuse
        self._is_whole = take is None
        self._take = np.positive if take is None else take
        self.is_constant = own.is_constant and mirror.is_constant
        self.arrays = {**own.arrays, **mirror.arrays}
        # It can be compiled only if both are formulas.
        self.formula = own.formula if mirror.formula else None

    def unchecked(self, place: Mapping[str, Any]) -> Any:
        return self._own.unchecked(place)

    def recorded(self, place: Mapping[str, Any]) -> Any:
        values = self._take(self._own.recorded(place))
        assert self._own.formula and self._mirror.formula
        if self._is_whole and self._own.formula.text == self._mirror.formula.text:
            return values
        mirrored = self._take(np.conj(self._mirror.recorded(place)))
        agree = np.abs(values - mirrored) <= _ROUND_OFF * (1 + np.abs(values))
        return np.where(agree, values, np.nan)

    def __call__(self, coordinates: Sequence[Real], t: float, *, real: bool = True) -> Any:
        own = self._own(coordinates, t, real=self._is_whole)
        mirror = self._mirror(coordinates, t, real=self._is_whole)
        if (np.abs(own - mirror.conj()) > _ROUND_OFF * (1 + np.abs(own))).any():
            self._refuse(f" everywhere at t = {shown().time(t)}")
        return self._take(own)


def joined(pattern: np.ndarray) -> np.ndarray:
    """Entry [j, k] says whether `pattern` links the components j and k, directly or not.

    The n-th power of a matrix of links counts the paths of n links between two components.
    """
    count = len(pattern)
    links = np.eye(count) + (pattern != 0)
    return np.linalg.matrix_power(links, count) > 0


def change_under(matrix: Complex, duration: complex) -> Complex:
    """exp(-i matrix duration) - 1, for any stack of Hermitian matrices.

    The exponential itself would have the same rounding error at every step, which would drift the
    norm. The change is small, and so is its error.
    """
    energies, vectors = np.linalg.eigh(matrix)
    changes = np.expm1(-1j * duration * energies)
    adjoint = vectors.conj().swapaxes(-1, -2)
    return (vectors * changes[..., None, :]) @ adjoint
