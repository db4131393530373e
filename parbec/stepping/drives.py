"""A term that depends on time, as a few numbers that can be sampled far more often than a step."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.grid import Grid
from parbec.physics.quantities import Parameter, Profile

_SAMPLES = 12
_SCATTER = (0.618034, 0.754878, 0.569840)  # strides that leave no gaps and share no symmetry


class Drive:
    """Gives arrays [time, column]. A bad value becomes 0 here, and is reported by the step."""

    def __init__(self, source: Parameter | Profile, grid: Grid) -> None:
        self.key, self._source = source.key, source
        x, y, z = (
            points[((0.5 + stride * np.arange(_SAMPLES)) % 1 * len(points)).astype(int)]
            for points, stride in zip(map(grid.points, range(3)), _SCATTER, strict=True)
        )
        self._places = {"x": x[:, None], "y": np.sort(y)[None, :], "z": z[:, None]}
        if isinstance(source, Profile):
            self._places = source.with_arrays(self._places)

    def values(self, times: Real) -> Real:
        """At scattered points, and each factor of a formula that depends on time alone."""
        formula = self._source.formula
        columns: list[Any] = []
        if formula is None:
            return _table([np.array([self._called(t) for t in times.tolist()])], times)

        def keep_factors(function: Callable[..., Any], operands: list[Any], result: Any) -> None:
            if not _is_of_time(result, times):
                columns.extend(operand for operand in operands if _is_of_time(operand, times))

        whole = formula({**self._places, "t": times[:, None, None]}, keep_factors)
        return _table([whole, *columns], times)

    def landmarks(self, times: Real) -> Real:
        """Whole numbers that change wherever a formula may have a feature, however short."""
        columns = [np.zeros(len(times))]

        def keep_signs(function: Callable[..., Any], operands: list[Any], result: Any) -> None:
            if _is_of_time(result, times):
                is_cycle = function is np.mod
                columns.append(np.floor_divide(*operands) if is_cycle else np.sign(result.real))

        if formula := self._source.formula:
            origin = dict.fromkeys(self._places, np.zeros((1, 2)))
            formula({**origin, "t": times[:, None, None]}, keep_signs)
        return _table(columns, times)

    def _called(self, t: float) -> Any:
        if isinstance(self._source, Parameter):
            with contextlib.suppress(InputError):
                return self._source(t)
            return 0.0
        with contextlib.suppress(InputError), np.errstate(all="ignore"):
            values = np.asarray(self._source.unchecked({**self._places, "t": t}))
            if (
                values.dtype.kind in "biufc"
                and values.ndim <= 2
                and {*values.shape} <= {1, _SAMPLES}
            ):
                return values + np.zeros((_SAMPLES, _SAMPLES))
        return np.zeros((_SAMPLES, _SAMPLES))


def _is_of_time(value: Any, times: Real) -> bool:
    return bool(np.shape(value) == (len(times), 1, 1))


def _table(columns: list[Any], times: Real) -> Real:
    table = np.concatenate([np.reshape(column, (len(times), -1)) for column in columns], axis=1)
    table = table.real + 0.7 * table.imag  # so that a jump of either part shows
    return np.where(np.abs(table) < 1e200, table, 0.0)
