"""Operations on tiles of lines, and the loop that runs a list of them while a tile is in cache."""

import ctypes
import functools
import itertools
import math
import struct
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.emitter import POINTER, WORD, Code, Value
from parbec.compiler.machine_code import address_of

Argument = np.ndarray | int | float
_CACHE_LINE = 8  # doubles
_CALL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_callable_at = functools.cache(_CALL)


def aligned_zeros(shape: Sequence[int]) -> Real:
    """An array that starts on a cache line."""
    size = math.prod(shape)
    raw = np.zeros(size + _CACHE_LINE)
    return raw[-address(raw) // 8 % _CACHE_LINE :][:size].reshape(shape)


def address(array: np.ndarray) -> int:
    return int(array.__array_interface__["data"][0])


class Tiles:
    """Room for a batch of tiles. Each is [point, real or imaginary, lane]: a line to a lane."""

    def __init__(self, batch: int, length: int, width: int) -> None:
        self.batch, self.length, self.width = batch, length, width
        # Spare points take a copy's overhang, and keep tiles out of each other's cache sets.
        self.values = aligned_zeros((batch, (length + width // 2) | 1, 2, width))
        self.size = self.values[0].size


class Operation:
    """Compiled code with its arguments. A call does `count` tiles, from number `first` on."""

    def __init__(self, function: int, arguments: Sequence[Argument], origin: str = "") -> None:
        self.function, self.origin, self._kept = function, origin, list[object](arguments)
        self.words = np.array(list(map(_as_word, arguments)), np.int64)
        self.arguments = address(self.words)
        self.updates: list[Callable[[], None]] = []  # to be called before a sweep

    def keeping(self, *owners: object) -> "Operation":
        """Holds on to what owns memory that the arguments point into."""
        self._kept += owners
        return self

    def __call__(self, first: int, count: int) -> None:
        _callable_at(self.function)(self.arguments, first, count)


Step = Callable[[int, int], None]  # an Operation, or Python code that works in its place


def _as_word(argument: Argument) -> int:
    if isinstance(argument, np.ndarray):
        return address(argument)
    return (
        struct.unpack("q", struct.pack("d", argument))[0]
        if isinstance(argument, float)
        else argument
    )


def begin(width: int) -> tuple[Code, Value, Value, Value]:
    """The code of an operation, with its arguments' address, its first tile and their count."""
    code = Code(width, (POINTER, WORD, WORD))
    arguments, first, count = code.parameters
    return code, arguments, first, count


def operation(body: Callable[..., None]) -> Callable[..., Operation]:
    """Decorates `body(code, first, count, *arguments, **variant)`, which is compiled once for each
    width and variant. An array reaches it as a pointer, an int as a word, and a float as a vector.
    """

    def bind(width: int, *arguments: Argument, **variant: Hashable) -> Operation:
        kinds = tuple(
            POINTER if isinstance(a, np.ndarray) else "" if isinstance(a, float) else WORD
            for a in arguments
        )

        def write() -> Code:
            code, words, first, count = begin(width)
            given = [(words + n).load(k) if k else words.broadcast(n) for n, k in enumerate(kinds)]
            body(code, first, count, *given, **variant)
            return code

        key = body.__module__, body.__name__, width, kinds, tuple(variant.items())
        return Operation(address_of(key, write), arguments, body.__module__.split(".")[-1])

    return bind


@operation
def _in_batches(
    code: Code, first: Value, count: Value, table: Value, size: Value, batch: Value
) -> None:
    with code.loop(0, count, batch) as done, code.loop(0, size, 2) as entry:
        tiles = (count - done < batch).select(count - done, batch)
        code.call("void", table.pointer(entry), table.pointer(entry + 1), first + done, tiles)


def in_batches(width: int, operations: Sequence[Any], batch: int) -> Operation:
    """One that takes any number of tiles through all of `operations`, a batch at a time."""
    table = np.array([(step.function, step.arguments) for step in operations], np.int64)
    return _in_batches(width, table, table.size, batch).keeping(*operations)


def program(width: int, steps: Sequence[Step], batch: int, python_batch: int) -> Step:
    """As `in_batches`, but with Python code among the steps the batches are longer."""
    if all(isinstance(step, Operation) for step in steps):
        return in_batches(width, steps, batch)
    parts: list[Step] = []
    for is_compiled, run in itertools.groupby(steps, lambda step: isinstance(step, Operation)):
        group = list(run)
        parts += [in_batches(width, group, python_batch)] if is_compiled else group

    def interpreted(first: int, count: int) -> None:
        for done in range(0, count, python_batch):
            for part in parts:
                part(first + done, min(python_batch, count - done))

    return interpreted
