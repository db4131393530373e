"""Numbers, functions of time and functions of space, however the user wrote them."""

import functools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.formulas.formula import Formula
from parbec.physics.callables import argument_names, takes_coordinates
from parbec.units.display import shown

# Three-point Gauss-Legendre on [0, 1]: sixth order, above that of any scheme.
_QUADRATURE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


def number(value: Any, key: str) -> float:
    """A finite real number, from a number or a formula such as "1/640"."""
    return float(_finite(value, key, numbers.Real))


def complex_number(value: Any, key: str) -> complex:
    return complex(_finite(value, key, numbers.Complex))


def _finite(value: Any, key: str, kind: type) -> Any:
    result = Formula(value, (), key)({}) if isinstance(value, str) else value
    if isinstance(result, WithArrays):
        raise InputError(f"{key} = {shorten(value)} names an array, but must not vary in space.")
    if isinstance(result, np.ndarray) and result.ndim == 0:
        result = result.item()
    if isinstance(result, bool) or not isinstance(result, kind):
        raise InputError(
            f"{key} = {shorten(value)} must be a {'real ' * (kind is numbers.Real)}number."
        )
    if not abs(cast(float, result)) < 1e300:
        raise InputError(f"{key} = {shorten(value)} is not finite.")
    return result


def not_negative(value: Any, key: str) -> float:
    if (result := number(value, key)) < 0:
        raise InputError(f"{key} = {shorten(value)} must not be negative.")
    return result


def whole_number(value: Any, key: str) -> int:
    result = number(value, key)
    if not result.is_integer():
        raise InputError(f"{key} = {shorten(value)} must be a whole number.")
    return int(result)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def entries(value: Any, count: int, key: str, meaning: str) -> list[Any]:
    """`value` as a list, which must have `count` entries."""
    if not is_list(value) or len(value) != count:
        raise InputError(f"{key} = {shorten(value)} must be a list of {count}: {meaning}.")
    return list(value)


class Parameter:
    """A number that may depend on time. `read` checks each value."""

    def __init__(self, value: Any, key: str, read: Callable[[Any, str], Any] = number) -> None:
        self.key, self._read = key, read
        self.formula: Formula | None = None
        self._function: Callable[[float], Any] | None = None
        if callable(value):
            self._function = value
        elif isinstance(value, str) and (formula := Formula(value, ("t",), key)).names:
            self.formula, self._function = formula, lambda t: formula({"t": t})
        else:
            self._value: float = read(value, key)

    @property
    def is_constant(self) -> bool:
        return self._function is None

    def __call__(self, t: float) -> float:
        if self._function is None:
            return self._value
        value = self._function(t)
        if isinstance(value, float) and 0 <= value < 1e300:
            return float(value)
        return self._read(value, f"at t = {shown().time(t)}, {self.key}")

    def integral(self, start: float, duration: float) -> float:
        if self._function is None:
            return self._value * duration
        return duration * math.fsum(w * self(start + node * duration) for node, w in _QUADRATURE)


@dataclass(frozen=True)
class WithArrays:
    """A formula that may name these functions of x, y and z."""

    text: str
    arrays: Mapping[str, "Profile"]

    def __repr__(self) -> str:
        return repr(self.text)


class Profile:
    """A function of the coordinates `axes` and perhaps of time: a number, formula or callable."""

    def __init__(self, value: Any, axes: Sequence[str], key: str) -> None:
        self.key = key
        self.signed = True  # whether it may be negative
        self.is_complex = False  # whether it is known to be, and so fits no table
        self._axes = axes
        self.formula: Formula | None = None
        self.arrays: Mapping[str, Profile] = {}
        self.unchecked: Callable[[Mapping[str, Any]], Any]
        if isinstance(value, np.vectorize):
            # It would take the type of all values from the first, and so round them if that is 0.
            value = functools.wraps(value.pyfunc)(np.vectorize(value.pyfunc, otypes=[complex]))
        if callable(value):
            names = argument_names(value, axes, key)
            self.unchecked = lambda given: value(*(given[name] for name in names))
            self.is_constant = "t" not in names
        else:
            if not isinstance(value, WithArrays):
                value = WithArrays(
                    value if isinstance(value, str) else repr(number(value, key)), {}
                )
            self.formula = formula = Formula(value.text, (*axes, "t", *value.arrays), key)
            self.arrays = {name: a for name, a in value.arrays.items() if name in formula.names}
            self.unchecked = lambda given: formula(self.with_arrays(given))
            self.is_constant = "t" not in formula.names

    @property
    def tables(self) -> int:
        """How many real fields are stored for it."""
        return 1 if self.is_constant else len(self.arrays)

    def with_arrays(self, place: Mapping[str, Any]) -> dict[str, Any]:
        """All the values that its formula needs at these x, y and z."""
        return {**place, **{name: array.unchecked(place) for name, array in self.arrays.items()}}

    def recorded(self, place: Mapping[str, Any]) -> Any:
        """Its formula, for the compiler. What is wrong must not be finite."""
        assert self.formula
        return self.formula(place)

    def __call__(self, coordinates: Sequence[Real], t: float, *, real: bool = True) -> Any:
        """Finite values at `coordinates`, arrays for x, y and z that broadcast together."""
        shape = np.broadcast_shapes(*(axis.shape for axis in coordinates))
        values = np.asarray(self.unchecked(dict(zip("xyz", coordinates, strict=True), t=t)))
        if values.dtype.kind not in "biufc":
            raise InputError(f"{self.key} must give numbers, not {shorten(values)}.")
        try:
            spread = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"{self.key} gave an array of shape {values.shape} for coordinates of shape "
                f"{shape}. It must compute its result from its arguments."
            ) from None

        faults = {"is not finite": ~np.isfinite(values)}
        if real and values.dtype.kind == "c":
            faults["must be real, but is complex"] = values.imag != 0
        if not self.signed:
            faults["must never be negative, but is"] = values.real < 0
        for cause, where in faults.items():
            if where.any():
                first = tuple(np.argwhere(np.broadcast_to(where, shape))[0])
                place = ", ".join(
                    f"{name} = {shown().length(np.broadcast_to(axis, shape)[first])}"
                    for name, axis in zip(self._axes, coordinates, strict=False)
                )
                raise InputError(f"{self.key} {cause} at {place}, t = {shown().time(t)}.")
        return spread.real if real else spread


def varies_in_space(value: Any, axes: Sequence[str], key: str) -> bool:
    if isinstance(value, str):
        return bool(Formula(value, (*axes, "t"), key).names - {"t"})
    if not callable(value):
        return isinstance(value, WithArrays)
    return takes_coordinates(value, axes, key)
