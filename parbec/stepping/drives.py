"""A term that depends on time, as a few numbers that can be sampled far more often than a step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Parameter, Profile

# A function of space is sampled on a square table of places, with so many on a side.
_SIDE = 12
# For x, y and z. Irrational strides leave no gaps, and share no symmetry with the function.
_STRIDES = (0.618034, 0.754878, 0.569840)
# A complex value becomes its real part plus this much of its imaginary part, so that a jump of
# either shows. It is not 1, since the two parts are often equal and opposite.
_IMAGINARY_WEIGHT = 0.7
_LARGEST_VALUE = 1e200  # differences of anything larger might overflow


class Drive:
    """Samples one coefficient of the equation at many times. It is not collective.

    Both methods return a table with a row for each time. A bad value becomes 0 here, since it is
    the step itself that reports it. What is said of formulas holds for a user's own term too.

    Parameters
    ----------
    source
        A coefficient that depends on time, and perhaps on space.
    grid
        The grid, among whose points the samples are scattered.
    """

    def __init__(self, source: Parameter | Profile, grid: Grid) -> None:
        self.key = source.key
        self._source = source
        self._places = {
            "x": _scattered(grid, Axis.X, _SIDE)[:, None],
            "y": np.sort(_scattered(grid, Axis.Y, _SIDE))[None, :],
            "z": _scattered(grid, Axis.Z, _SIDE)[:, None],
        }
        if grid.dimensions == 1 and source.is_black_box:
            # There is no y to fill the table with, and a callable shows us nothing but its values.
            self._places["x"] = _scattered(grid, Axis.X, _SIDE**2).reshape(_SIDE, _SIDE)
        if isinstance(source, Profile):
            self._places = source.with_arrays(self._places)

    def values(self, times: Real) -> Real:
        """The coefficient at the scattered places, one column for each.

        A formula adds a column for each of its factors that depends on time alone. So in
        "(t > 1) * exp(-1000*x^2)" the jump shows even if no place lies within the narrow beam.
        """
        formula = self._source.watchable
        if formula is None:
            return _table([self._called(times)], times)

        factors = []

        def keep_factors(function: Callable[..., Any], operands: list[Any], result: Any) -> None:
            if _depends_on_time_alone(result, times):
                return
            for operand in operands:
                if _depends_on_time_alone(operand, times):
                    factors.append(operand)
            if function is np.where and _depends_on_time_alone(operands[0], times):
                factors.append(np.where(operands[0], 1.0, 0.0))

        whole = formula({**self._places, "t": times[:, None, None]}, keep_factors)
        return _table([whole, *factors], times)

    def landmarks(self, times: Real) -> Real:
        """Whole numbers that change wherever a formula may have a feature, however short.

        They are the signs of all its parts that depend on time alone. A pulse such as
        exp(-((t - 3)/1e-6)^2) falls between any samples, but t - 3 changes its sign in the middle
        of it. For a remainder, as in t % 2, the landmark is the count of whole cycles.
        """
        columns = [np.zeros(len(times))]

        def keep_signs(function: Callable[..., Any], operands: list[Any], result: Any) -> None:
            if not _depends_on_time_alone(result, times):
                return
            if function is np.mod:
                dividend, divisor = operands
                columns.append(np.floor_divide(dividend, divisor))
            else:
                columns.append(np.sign(result.real))

        formula = self._source.watchable
        if formula is not None:
            # Two places, so that what depends on space has another shape than what does not.
            anywhere = dict.fromkeys(self._places, np.zeros((1, 2)))
            formula({**anywhere, "t": times[:, None, None]}, keep_signs)
        return _table(columns, times)

    def _called(self, times: Real) -> Any:
        """The values of a callable, which takes one time at once."""
        source = self._source
        with np.errstate(all="ignore"):
            if isinstance(source, Parameter):
                return np.array([_parameter_at(source, t) for t in times.tolist()])
            return np.array([self._profile_at(source, t) for t in times.tolist()])

    def _profile_at(self, profile: Profile, t: float) -> Any:
        table_shape = (_SIDE, _SIDE)
        try:
            values = np.asarray(profile.unchecked({**self._places, "t": t}))
        except InputError:
            return np.zeros(table_shape)
        is_numeric = values.dtype.kind in "biufc"
        if is_numeric and values.shape == table_shape:
            return values
        if is_numeric and values.ndim <= 2 and set(values.shape) <= {1, _SIDE}:
            return values + np.zeros(table_shape)
        return np.zeros(table_shape)


def _parameter_at(parameter: Parameter, t: float) -> float:
    try:
        return parameter(t)
    except InputError:
        return 0.0


def _scattered(grid: Grid, axis: Axis, count: int) -> Real:
    """The coordinates of so many of the grid's points, scattered over an axis."""
    points = grid.points(axis)
    fractions = (0.5 + _STRIDES[axis] * np.arange(count)) % 1
    return points[(fractions * len(points)).astype(int)]


def _depends_on_time_alone(value: Any, times: Real) -> bool:
    """Values are indexed [time, row, column] of the table of places, so their shape tells."""
    return bool(np.shape(value) == (len(times), 1, 1))


def _table(parts: list[Any], times: Real) -> Real:
    """The `parts` side by side, as finite real numbers with a row for each time."""
    columns = [np.reshape(part, (len(times), -1)) for part in parts]
    table = np.concatenate(columns, axis=1)
    if np.iscomplexobj(table):
        table = table.real + _IMAGINARY_WEIGHT * table.imag
    return np.where(np.abs(table) < _LARGEST_VALUE, table, 0.0)
