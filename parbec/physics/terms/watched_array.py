"""Arrays that show each operation on them to a watcher, as a `Formula` does with its own.

A user's term is Python code, so we cannot read its parts as we can a formula's. But NumPy hands
every operation on an array of this class to the class itself. So evaluating the term on such arrays
shows us its parts all the same, such as the t - 3 that marks the middle of a short pulse.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.formulas.formula import Watch


class WatchedArray(np.ndarray):
    """An array whose results are watched arrays too. Make one with `watched`."""

    watch: Watch

    def __array_finalize__(self, parent: Any) -> None:
        # NumPy calls this for views and copies, which keep the watcher of the array they are from.
        if isinstance(parent, WatchedArray):
            self.watch = parent.watch

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        # For `a += b` NumPy asks us to write into a. A new array will do, and may be larger than a.
        # An `out=` of the user's own never gets here, since recording the term has refused it.
        options.pop("out", None)
        function = ufunc if method == "__call__" else getattr(ufunc, method)
        return self._apply(function, operands, options)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.where:
            return self._apply(function, operands, options)
        return super().__array_function__(function, types, operands, options)

    def _apply(self, function: Callable[..., Any], operands: Any, options: dict[str, Any]) -> Any:
        plain_operands = [_plain(operand) for operand in operands]
        result = function(*plain_operands, **options)
        self.watch(function, [_as_numbers(item) for item in plain_operands], _as_numbers(result))
        return watched(result, self.watch)


def watched(values: Any, watch: Watch) -> WatchedArray:
    """The same values, but `watch` is shown all that is computed from them."""
    array = np.asarray(values).view(WatchedArray)
    array.watch = watch
    return array


def _plain(value: Any) -> Any:
    if isinstance(value, WatchedArray):
        return value.view(np.ndarray)
    return value


def _as_numbers(value: Any) -> Any:
    """A formula's comparisons give 0 or 1, and that is what a watcher expects."""
    if isinstance(value, np.ndarray) and value.dtype == bool:
        return value.astype(np.float64)
    return value
