"""Tiles of lines, the operations that work on them, and programs that chain those operations.

A tile holds as many lines of the grid as a vector has lanes, each line in its own lane. With four
lanes, and the lines a, b, c and d, its memory reads

    point 0:   Re a0  Re b0  Re c0  Re d0     Im a0  Im b0  Im c0  Im d0
    point 1:   Re a1  Re b1  Re c1  Re d1     Im a1  Im b1  Im c1  Im d1
    ...

Code that is written for one line, even a Fourier transform, thus does all four at once.

A rank's lines make many tiles, which are numbered. Only a few of them, a batch, exist at one time,
each in a slot of the working space `Tiles`. A program takes one batch through all of its steps,
such as "copy in, transform, multiply, transform back, copy out", before it starts on the next. So
the data stay in the processor's cache.

Several threads may run one operation at the same time, each on other tiles. An operation is told
which thread it runs on, and every thread has slots of its own. Nothing here is collective.
"""

import ctypes
import functools
import hashlib
import inspect
import itertools
import math
import struct
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.emitter import DOUBLE, POINTER, VOID, WORD, Code, Value
from parbec.compiler.machine_code import address_of
from parbec.compiler.updates import Update

# An Operation, or Python code in its place. step(first, count) works on `count` tiles, from
# number `first` on, which lie in the slots from 0 on.
Step = Callable[[int, int], None]

DOUBLES_IN_CACHE_LINE = 8
_BYTES_IN_DOUBLE = 8
_POINTER_BY_THREAD = "table of pointers"  # the type of a `PerThread`, beside those of LLVM

# In C, every operation is
# void operation(void *arguments, int64_t first, int64_t count, int64_t thread).
_C_SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64
)
_function_at = functools.cache(_C_SIGNATURE)


def address(array: np.ndarray) -> int:
    """Where the array's first entry lies in memory."""
    return int(array.ctypes.data)


def aligned_zeros(shape: Sequence[int]) -> Real:
    """An array that starts on a cache line, so that no vector in it straddles two."""
    size = math.prod(shape)
    padded = np.zeros(size + DOUBLES_IN_CACHE_LINE)
    start = (-address(padded) // _BYTES_IN_DOUBLE) % DOUBLES_IN_CACHE_LINE
    return padded[start : start + size].reshape(shape)


class PerThread:
    """An argument of which each thread sees its own part: thread n gets `array[n]`.

    The compiled code is given the table of the parts' `addresses`, and picks its own.
    """

    def __init__(self, array: Real) -> None:
        self.array = array
        self.addresses = np.array([address(part) for part in array], np.int64)


Argument = np.ndarray | PerThread | int | float


class Tiles:
    """Room for a `batch` of tiles on each thread, each of `width` lines with `length` points.

    Attributes
    ----------
    by_thread
        The array [thread, slot, point, real or imaginary, lane], as an operation takes it.
    values
        The part of the first thread, on which all steps in Python run.
    size
        The doubles in one slot.
    """

    def __init__(self, batch: int, length: int, width: int, threads: int = 1) -> None:
        self.batch = batch
        self.length = length
        self.width = width

        # A copy works on width/2 points at a time, and so may write beyond the last one. After
        # those comes the slot's forecast, which prefetching.py explains.
        points = length + width // 2 + 1
        # Addresses that lie a power of two apart compete for the same few places in the cache.
        if points % 2 == 0:
            points += 1
        self.by_thread = PerThread(aligned_zeros((threads, batch, points, 2, width)))
        self.values = self.by_thread.array[0]
        self.size = self.values[0].size


class CompiledCall:
    """A compiled function with its arguments, which is a `Step`.

    Attributes
    ----------
    function
        The address of the machine code.
    words
        The arguments, eight bytes each. `arguments` is the address of this array.
    origin
        The name of the module that wrote the code, by which benchmarks sort its time.
    updates
        What must be called before a sweep, to bring the arguments up to date.
    sums_by_thread
        Whether it adds up tiles in a total for each thread. Its round-off then depends on which
        thread takes which tile.
    """

    def __init__(self, function: int, arguments: Sequence[Argument], origin: str = "") -> None:
        self.function = function
        self.words = as_words(arguments)
        self.arguments = address(self.words)
        self.origin = origin
        self.updates: list[Update] = []
        self.sums_by_thread = False
        # The words hold bare addresses, which would not stop Python from freeing the arrays.
        self._kept: list[object] = list(arguments)

    def keeping(self, *owners: object) -> "CompiledCall":
        """Holds on to further objects whose memory the arguments point into. Returns itself."""
        self._kept.extend(owners)
        return self

    def __call__(self, first: int, count: int, thread: int = 0) -> None:
        # ctypes lets go of Python's lock during the call, so other threads can run meanwhile.
        _function_at(self.function)(self.arguments, first, count, thread)


def as_words(arguments: Sequence[Argument]) -> Integer:
    """An array as its address, a float as its 64 bits, and an int as it is."""
    words = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            words.append(address(argument))
        elif isinstance(argument, PerThread):
            words.append(address(argument.addresses))
        elif isinstance(argument, float):
            (bits,) = struct.unpack("q", struct.pack("d", argument))
            words.append(bits)
        else:
            words.append(argument)
    return np.array(words, np.int64)


class EmptyFunction(NamedTuple):
    """The empty code of an operation, and the four parameters that every operation has."""

    code: Code
    words: Value
    first: Value
    count_of_tiles: Value
    thread: Value


def begin_operation(width: int) -> EmptyFunction:
    code = Code(width, (POINTER, WORD, WORD, WORD))
    return EmptyFunction(code, *code.parameters)


def call_operation(function: Value, words: Value, first: Value, count: Value) -> None:
    """Writes a call of another operation, which runs on the same thread as its caller."""
    code = function.code
    *_, thread = code.parameters
    code.call(VOID, function, words, first, count, thread)


def operation(body: Callable[..., None]) -> Callable[..., CompiledCall]:
    """A decorator for a function that writes the code of an operation. For example,

        @operation
        def scale(code, first, count, values, factor, *, negate):
            ...

        step = scale(width, array, 0.5, negate=True)

    gives a `CompiledCall` that is ready to be called as `step(first, count)`.

    The positional arguments reach the body as Values: an array as a pointer, a `PerThread` as a
    pointer to the running thread's part, an int as a word, and a float as a vector. Keyword
    arguments reach it as they are, and so choose between variants of the code. The body runs only
    if the cache lacks the code for this width and variant.
    """
    # The body is part of what determines the code, wherever it is defined.
    source = hashlib.sha256(Path(inspect.getfile(body)).read_bytes()).hexdigest()
    origin = body.__module__.split(".")[-1]

    def bind(width: int, *arguments: Argument, **variant: Hashable) -> CompiledCall:
        types = tuple(_type_of(argument) for argument in arguments)

        def write() -> Code:
            code, words, first, count, thread = begin_operation(width)
            values = []
            for number, llvm_type in enumerate(types):
                if llvm_type == DOUBLE:
                    values.append(words.broadcast(number))
                elif llvm_type == _POINTER_BY_THREAD:
                    values.append(words.pointer(number).pointer(thread))
                else:
                    values.append((words + number).load(llvm_type))
            body(code, first, count, *values, **variant)
            return code

        key = (source, body.__qualname__, width, types, tuple(variant.items()))
        return CompiledCall(address_of(key, write), arguments, origin)

    return bind


def _type_of(argument: Argument) -> str:
    if isinstance(argument, np.ndarray):
        return POINTER
    if isinstance(argument, PerThread):
        return _POINTER_BY_THREAD
    if isinstance(argument, float):
        return DOUBLE
    return WORD


@operation
def _in_batches(
    code: Code, first: Value, count: Value, table: Value, table_size: Value, batch: Value
) -> None:
    """A row of the `table` holds the addresses of an operation's function and of its arguments."""
    with code.loop(0, count, batch) as done, code.loop(0, table_size, 2) as row:
        tiles_in_batch = (count - done).at_most(batch)
        call_operation(table.pointer(row), table.pointer(row + 1), first + done, tiles_in_batch)


def in_batches(width: int, operations: Sequence[Any], batch: int) -> CompiledCall:
    """One operation that takes any number of tiles through all of these, a batch at a time."""
    table = np.array([(step.function, step.arguments) for step in operations], np.int64)
    whole = _in_batches(width, table, table.size, batch).keeping(*operations)
    whole.sums_by_thread = any(step.sums_by_thread for step in operations)
    return whole


def program(width: int, steps: Sequence[Step], batch: int, python_batch: int) -> Step:
    """As `in_batches`, for steps among which there may be Python code.

    A call from Python takes a while, so such a program uses the longer `python_batch`.
    """
    if all(_is_compiled(step) for step in steps):
        return in_batches(width, steps, batch)

    parts: list[Step] = []
    for is_compiled, neighbours in itertools.groupby(steps, _is_compiled):
        if is_compiled:
            parts.append(in_batches(width, list(neighbours), python_batch))
        else:
            parts.extend(neighbours)

    def run_from_python(first: int, count: int) -> None:
        for done in range(0, count, python_batch):
            tiles_in_batch = min(python_batch, count - done)
            for part in parts:
                part(first + done, tiles_in_batch)

    return run_from_python


def updates_of(steps: Sequence[Step]) -> list[Update]:
    """What must be called before a sweep of these steps, so that they follow their parameters.

    Operations and interpreted loops have such updates. Plain Python functions have none.
    """
    updates: list[Update] = []
    for step in steps:
        updates.extend(getattr(step, "updates", []))
    return updates


def _is_compiled(step: Step) -> bool:
    return isinstance(step, CompiledCall)
