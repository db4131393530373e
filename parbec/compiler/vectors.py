"""Sums over whole contiguous arrays, and combinations of them, each in one pass over memory.

These operations have no tiles. Their `count` is one of doubles, or of lines for the hash. Each
sees only this rank's array, so none is collective.
"""

import ctypes
import functools
from collections.abc import Callable, Sequence
from threading import get_ident
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex
from parbec.compiler.emitter import WORD, Code, Value
from parbec.compiler.machine_code import native_width
from parbec.compiler.program import CompiledCall, operation

# This many doubles are summed apart before they join the total, which keeps round-off small.
_BLOCK = 1024

# Each addition must wait for the one before, so this many sums are kept side by side.
_CHAINS = 4

# The constants of the random number generator SplitMix64 (Steele, Lea and Flood 2014).
_GOLDEN_RATIO = 0x9E3779B97F4A7C15
_FIRST_MULTIPLIER = 0xBF58476D1CE4E5B9
_SECOND_MULTIPLIER = 0x94D049BB133111EB

# With ctypes.addressof, this finds an array's address far more quickly than NumPy does.
_first_byte: Any = ctypes.c_char.from_buffer

# Writes the code for one vector of terms, given its offset and the mask of the lanes that exist.
_Term = Callable[[Value, Value | None], Value]


def dot(left: Complex, right: Complex) -> float:
    """Re sum conj(left) right."""
    return _reusable(_dot, arrays=2, numbers=0, thread=get_ident())([left, right], [])


def combine(a: float, b: float, out: Complex, x: Complex, y: Complex) -> float:
    """Sets out = a x + b y, where `out` may be x or y. Returns sum |out|^2."""
    return _reusable(_combine, arrays=3, numbers=2, thread=get_ident())([out, x, y], [a, b])


def hash_lines(words: NDArray[np.uint64], positions: NDArray[np.uint64]) -> int:
    """A checksum of the array `words` [line, word], whose lines start at these `positions`.

    Each word is mixed with its position in the whole field, and scrambled. The results are added
    up, so the ranks' checksums add up to the same total however the field is split. The scrambling
    is one to one, so no change to a single word goes unnoticed.
    """
    total = np.zeros(1, np.uint64)
    line_count, length = words.shape
    hashing = _hash(native_width(), total, words, length, positions)
    hashing(0, line_count)
    return int(total[0])


class _ReusableSum:
    """An operation whose arguments are filled in afresh for each call, which saves building it.

    Those arguments are room for the sums of the lanes, then some arrays, and then some numbers.
    """

    def __init__(
        self, bind: Callable[..., CompiledCall], array_count: int, number_count: int
    ) -> None:
        width = native_width()
        self._lane_sums = np.zeros(width)
        stand_in_arrays = [self._lane_sums] * array_count
        stand_in_numbers = [0.0] * number_count
        self._operation = bind(width, self._lane_sums, *stand_in_arrays, *stand_in_numbers)

        words = self._operation.words
        self._addresses = words[1 : 1 + array_count]
        self._numbers = words[1 + array_count :].view(np.float64)

    def __call__(self, arrays: Sequence[Complex], numbers: Sequence[float]) -> float:
        self._addresses[:] = [ctypes.addressof(_first_byte(array)) for array in arrays]
        self._numbers[:] = numbers
        doubles = 2 * arrays[0].size
        self._operation(0, doubles)
        return float(sum(self._lane_sums.tolist()))


@functools.lru_cache(256)
def _reusable(
    bind: Callable[..., CompiledCall], arrays: int, numbers: int, thread: int
) -> _ReusableSum:
    """Each thread needs its own, since that holds the arguments of the call under way."""
    return _ReusableSum(bind, arrays, numbers)


def _write_sum(code: Code, count: Value, lane_sums: Value, term: _Term) -> None:
    """Writes the loops that sum the terms for `count` doubles, each lane for itself."""
    width = code.width
    zero = code.constant(code.vector, 0.0)
    total = code.variable(zero)
    stride = _CHAINS * width
    in_whole_strides = count.rounded_down(stride)

    with code.loop(0, in_whole_strides, _BLOCK) as block_start:
        chains = [code.variable(zero) for _ in range(_CHAINS)]
        block_end = in_whole_strides.at_most(block_start + _BLOCK)
        with code.loop(block_start, block_end, stride) as offset:
            for number, chain in enumerate(chains):
                chain.increase(term(offset + number * width, None))

        block_sum = chains[0].load()
        for chain in chains[1:]:
            block_sum = block_sum + chain.load()
        total.increase(block_sum)

    with code.loop(in_whole_strides, count, width) as offset:
        total.increase(term(offset, code.first_lanes(count - offset)))
    lane_sums.store(total.load())


@operation
def _dot(code: Code, _: Value, count: Value, lane_sums: Value, left: Value, right: Value) -> None:
    def term(offset: Value, mask: Value | None) -> Value:
        return (left + offset).load(mask=mask) * (right + offset).load(mask=mask)

    _write_sum(code, count, lane_sums, term)


@operation
def _combine(
    code: Code,
    _: Value,
    count: Value,
    lane_sums: Value,
    out: Value,
    x: Value,
    y: Value,
    a: Value,
    b: Value,
) -> None:
    def term(offset: Value, mask: Value | None) -> Value:
        value = (x + offset).load(mask=mask) * a + (y + offset).load(mask=mask) * b
        (out + offset).store(value, mask)
        return value * value

    _write_sum(code, count, lane_sums, term)


@operation
def _hash(
    code: Code, _: Value, count: Value, out: Value, words: Value, length: Value, positions: Value
) -> None:
    total = code.variable(code.constant(WORD, 0))
    with code.loop(0, count) as line, code.loop(0, length) as offset:
        position = positions.word(line) + offset
        word = words.word(line * length + offset) + position * _GOLDEN_RATIO
        word = (word ^ (word >> 30)) * _FIRST_MULTIPLIER
        word = (word ^ (word >> 27)) * _SECOND_MULTIPLIER
        total.increase(word ^ (word >> 31))
    out.store(total.load(WORD))
