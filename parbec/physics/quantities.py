"""The coefficients of the equation, however the user wrote them: as numbers, formulas or callables.

A `Parameter` is the same everywhere, and may depend on time. A `Profile` may vary in space too.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.formulas.formula import Formula, Watch
from parbec.physics.callables import argument_names, takes_coordinates
from parbec.physics.values import LARGEST, WithArrays, number
from parbec.units.display import shown

# Reads and checks a value, given with its key.
Reader = Callable[[Any, str], Any]
# Like a formula, it takes arrays by their names, and shows each of its operations to a watcher.
Watchable = Callable[[Mapping[str, Any], Watch], Any]

# The nodes and weights of the three-point Gauss-Legendre rule on [0, 1]. It is of sixth order,
# which is above that of any scheme.
_QUADRATURE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


class Parameter:
    """A number that may depend on time. Call it with a time to get its value.

    `read` checks each value. With `frozen_at`, the parameter keeps its value of that time.
    """

    def __init__(
        self, value: Any, key: str, read: Reader = number, frozen_at: float | None = None
    ) -> None:
        self.key = key
        self.formula: Formula | None = None
        self._read = read
        self._function: Callable[[float], Any] | None = None
        self._value = 0.0

        if callable(value):
            self._function = value
        elif isinstance(value, str) and (formula := Formula(value, ("t",), key)).names:
            self.formula = formula
            self._function = lambda t: formula({"t": t})
        else:
            self._value = read(value, key)

        if frozen_at is not None:
            self._value = self(frozen_at)
            self._function = None
            self.formula = None

    @property
    def is_constant(self) -> bool:
        return self._function is None

    @property
    def watchable(self) -> Watchable | None:
        """A way to evaluate it that shows its parts. A callable has none."""
        return self.formula

    @property
    def is_black_box(self) -> bool:
        """Whether we can see only its values and not how they come about, as with a callable."""
        return self.watchable is None

    @property
    def is_zero(self) -> bool:
        """Whether it is zero at all times."""
        return self.is_constant and self._value == 0

    def __call__(self, t: float) -> float:
        if self._function is None:
            return self._value
        value = self._function(t)
        # This runs at every substep, so the common case skips the checks, which it would pass.
        if isinstance(value, float) and 0 <= value < LARGEST:
            return float(value)
        try:
            return self._read(value, self.key)
        except InputError as error:
            raise error.replace(moment=shown().time(t)) from None

    def integral(self, start: float, duration: float) -> float:
        """Over the time from `start` to `start` + `duration`."""
        if self._function is None:
            return self._value * duration
        samples = (weight * self(start + node * duration) for node, weight in _QUADRATURE)
        return duration * math.fsum(samples)


class Profile:
    """A function of the coordinates `axes`, such as "xy", and perhaps of time.

    Unless it is `signed`, a negative value is refused. With `frozen_at`, the profile keeps its
    shape of that time.
    """

    def __init__(
        self,
        value: Any,
        axes: Sequence[str],
        key: str,
        *,
        signed: bool = True,
        frozen_at: float | None = None,
    ) -> None:
        self.key = key
        self.axes = axes
        self.signed = signed
        self.is_complex = False  # whether it is known to be, and so fits no table of real values
        self.is_from_file = False  # whether it is an array, which is fitted to the grid already
        self.formula: Formula | None = None
        self.arrays: Mapping[str, Profile] = {}  # those from files that its formula names
        self._frozen_at = frozen_at

        if callable(value):
            self._function = _with_complex_results(value)
            self._arguments = argument_names(self._function, axes, key)
            uses_time = "t" in self._arguments
        else:
            if not isinstance(value, str | WithArrays):
                value = repr(number(value, key))
            self.formula, self.arrays = formula_with_arrays(value, [*axes, "t"], key)
            uses_time = "t" in self.formula.names
        self.is_constant = frozen_at is not None or not uses_time

    @property
    def watchable(self) -> Watchable | None:
        """A way to evaluate it that shows its parts. A callable has none."""
        return self.formula

    @property
    def is_black_box(self) -> bool:
        """Whether we can see only its values and not how they come about, as with a callable."""
        return self.watchable is None

    @property
    def tables(self) -> int:
        """How many real fields are stored for it: itself if it is constant, or else its arrays."""
        if self.is_constant:
            return 1
        return len(self.arrays)

    def with_arrays(self, place: Mapping[str, Any]) -> dict[str, Any]:
        """`place`, which has x, y and z, and beside them the values of its arrays there."""
        values = dict(place)
        for name, array in self.arrays.items():
            values[name] = array.unchecked(place)
        return values

    def unchecked(self, place: Mapping[str, Any]) -> Any:
        """Whatever the formula or callable gives for the x, y, z and t in `place`."""
        if self._frozen_at is not None:
            place = {**place, "t": self._frozen_at}
        if self.formula is not None:
            return self.formula(self.with_arrays(place))
        return self._function(*(place[name] for name in self._arguments))

    def recorded(self, place: Mapping[str, Any]) -> Any:
        """Its formula of recorded expressions. Where a value is wrong, it must not be finite."""
        assert self.formula is not None
        return self.formula(place)

    def __call__(self, coordinates: Sequence[Real], t: float, *, real: bool = True) -> Any:
        """Checked values at `coordinates`, which are arrays of x, y and z that broadcast."""
        x, y, z = coordinates
        shape = np.broadcast_shapes(x.shape, y.shape, z.shape)
        values = np.asarray(self.unchecked({"x": x, "y": y, "z": z, "t": t}))
        if values.dtype.kind not in "biufc":
            raise InputError(f"must give numbers, not {shorten(values)}.", key=self.key)
        try:
            everywhere = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"gave an array of shape {values.shape} for coordinates of shape {shape}.",
                key=self.key,
                advice="It must compute its result from its arguments.",
            ) from None

        faults = {"is not finite": ~np.isfinite(values)}
        if real and values.dtype.kind == "c":
            faults["must be real, but is complex"] = values.imag != 0
        if not self.signed:
            faults["must never be negative, but is"] = values.real < 0
        for cause, is_wrong in faults.items():
            if is_wrong.any():
                place = self._first_place(coordinates, np.broadcast_to(is_wrong, shape))
                raise InputError(f"{cause} at {place}, t = {shown().time(t)}.", key=self.key)

        if real:
            return everywhere.real
        return everywhere

    def _first_place(self, coordinates: Sequence[Real], is_wrong: np.ndarray) -> str:
        """Such as "x = 1, y = -2"."""
        first = tuple(np.argwhere(is_wrong)[0])
        parts = []
        for name, along_axis in zip(self.axes, coordinates, strict=False):
            position = np.broadcast_to(along_axis, is_wrong.shape)[first]
            parts.append(f"{name} = {shown().length(position)}")
        return ", ".join(parts)


Quantity = Parameter | Profile


def formula_with_arrays(
    value: str | WithArrays, variables: Sequence[str], key: str
) -> tuple[Formula, dict[str, Profile]]:
    """The parsed formula, and those arrays that it really names."""
    if isinstance(value, str):
        return Formula(value, variables, key), {}
    formula = Formula(value.text, [*variables, *value.arrays], key)
    used = formula.names - set(variables)
    return formula, {name: array for name, array in value.arrays.items() if name in used}


def varies_in_space(value: Any, axes: Sequence[str], key: str) -> bool:
    """Whether the user's value needs a `Profile`, or else a `Parameter` will do."""
    if isinstance(value, str):
        names = Formula(value, (*axes, "t"), key).names
        return bool(names - {"t"})
    if callable(value):
        return takes_coordinates(value, axes, key)
    return isinstance(value, WithArrays)


def _with_complex_results(function: Callable[..., Any]) -> Callable[..., Any]:
    """np.vectorize takes the type of all results from the first, and rounds them if that is 0."""
    if not isinstance(function, np.vectorize):
        return function
    widened = np.vectorize(function.pyfunc, otypes=[complex])
    return functools.wraps(function.pyfunc)(widened)
