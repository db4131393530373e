"""Keeps the arguments of a compiled loop in line with the runtime parameters behind them.

An input such as 2 sin(t) is worked out by NumPy, and copied to where the loop reads it. That is
done either just before the loop runs, or ahead of time for many moments at once.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.expressions.recording import (
    Clock,
    Expression,
    RuntimeParameter,
    inputs_first,
    is_elementwise,
)


class Input(NamedTuple):
    """An input that depends on runtime parameters, and the array from which a loop reads it."""

    source: Expression
    target: Any


class _Derivation(NamedTuple):
    result: Expression
    function: Callable[..., Any]
    operands: Sequence[Expression]


class Update:
    """When it is called after a parameter has been set, it works out the `inputs` afresh."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self.inputs = inputs
        sources = [item.source for item in inputs]

        parameters: dict[int, RuntimeParameter] = {}
        for source in sources:
            for parameter in source.parameters:
                parameters[id(parameter)] = parameter
        self._parameters = list(parameters.values())
        self._changes_seen: int | None = None

        self.derivations = []
        for expression in inputs_first(sources, _derived_from):
            if expression.derivation is not None:
                self.derivations.append(_Derivation(expression, *expression.derivation))

    def __call__(self) -> None:
        # Each count only grows, so their sum changes whenever one of them does.
        changes = sum([parameter.changes for parameter in self._parameters])
        if changes == self._changes_seen:
            return

        with np.errstate(all="ignore"):
            for result, function, operands in self.derivations:
                result.data = function(*[operand.data for operand in operands])
        for source, target in self.inputs:
            target[...] = source.data
        self._changes_seen = changes

    def forget(self) -> None:
        """Call this when something else has written to the targets."""
        self._changes_seen = None


class Timetable:
    """The inputs of an update as they are now, and as they will be when the clocks have moved on.

    Attributes
    ----------
    steady
        For each input that depends on no clock: its target, and a copy of its value.
    moving
        The other inputs.
    """

    def __init__(self, update: Update) -> None:
        update.forget()
        update()
        self.moving = [item for item in update.inputs if _moves(item.source)]
        self.steady = [
            (target, target.copy()) for source, target in update.inputs if not _moves(source)
        ]

        self._derivations = [item for item in update.derivations if _moves(item.result)]
        # Parameters will be set anew, so all that the moving inputs start from is noted now.
        starts = [operand for item in self._derivations for operand in item.operands]
        starts += [item.source for item in self.moving]
        self._present = {id(start): start.data for start in starts}
        self._clocks = [start for start in starts if isinstance(start, Clock)]

    def after(self, delays: Real) -> list[Real]:
        """For each moving input, its value after each of these delays, as [delay, entry]."""
        # Each of these has the delays along its first axis.
        later = {id(clock): self._present[id(clock)] + delays for clock in self._clocks}
        with np.errstate(all="ignore"):
            for derivation in self._derivations:
                later[id(derivation.result)] = self._derive(derivation, later, len(delays))
        return [later[id(item.source)].reshape(len(delays), -1) for item in self.moving]

    def _derive(self, derivation: _Derivation, later: dict[int, Any], count: int) -> Any:
        operands = []
        for operand in derivation.operands:
            if id(operand) in later:
                operands.append(later[id(operand)])
            else:
                operands.append(np.asarray(self._present[id(operand)])[None])

        if is_elementwise(derivation.function):
            return derivation.function(*_aligned(operands))
        columns = [np.broadcast_to(values, (count, *values.shape[1:])) for values in operands]
        return np.array([derivation.function(*row) for row in zip(*columns, strict=True)])


def _aligned(arrays: list[Any]) -> list[Any]:
    """The arrays with new axes after their first, so that the rest of their shapes broadcast."""
    most_axes = max(array.ndim for array in arrays)
    aligned = []
    for array in arrays:
        new_axes = (1,) * (most_axes - array.ndim)
        aligned.append(array.reshape(len(array), *new_axes, *array.shape[1:]))
    return aligned


def _moves(expression: Expression) -> bool:
    return any(isinstance(parameter, Clock) for parameter in expression.parameters)


def _derived_from(expression: Expression) -> Sequence[Expression]:
    if expression.derivation is None:
        return ()
    _, inputs = expression.derivation
    return inputs
