"""Sums over, and combinations of, whole contiguous arrays, each in one pass."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex
from parbec.compiler.emitter import Code, Value
from parbec.compiler.machine_code import native_width
from parbec.compiler.program import Operation, operation

_start: Any = ctypes.c_char.from_buffer  # far quicker than asking NumPy for the address
_RUN = 1024  # doubles that are summed apart, which keeps round-off small
_CHAINS = 4  # sums kept side by side, as each must wait for its last addition


def _summed(
    code: Code, count: Value, out: Value, term: Callable[[Value, Value | None], Value]
) -> None:
    """Stores, lane by lane, the sum of `term(place, mask)` over `count` doubles."""
    zero, width = code.constant(code.vector, 0), code.width
    total, whole = code.variable(zero), count.apply("and", -_CHAINS * width)
    with code.loop(0, whole, _RUN) as start:
        chains = [code.variable(zero) for _ in range(_CHAINS)]
        with code.loop(
            start, (whole < start + _RUN).select(whole, start + _RUN), _CHAINS * width
        ) as at:
            for n, chain in enumerate(chains):
                chain.store(chain.load() + term(at + n * width, None))
        total.store(sum((chain.load() for chain in chains[1:]), chains[0].load()) + total.load())
    with code.loop(whole, count, width) as at:
        total.store(total.load() + term(at, code.lane_numbers() < code.spread(count - at)))
    out.store(total.load())


@operation
def _dot(code: Code, _: Value, count: Value, total: Value, left: Value, right: Value) -> None:
    _summed(
        code,
        count,
        total,
        lambda at, mask: (left + at).load(mask=mask) * (right + at).load(mask=mask),
    )


@operation
def _combine(
    code: Code,
    _: Value,
    count: Value,
    total: Value,
    out: Value,
    x: Value,
    y: Value,
    a: Value,
    b: Value,
) -> None:
    def term(at: Value, mask: Value | None) -> Value:
        value = (x + at).load(mask=mask) * a + (y + at).load(mask=mask) * b
        (out + at).store(value, mask)
        return value * value

    _summed(code, count, total, term)


class _Call:
    """An operation whose arguments are filled in afresh for each call."""

    def __init__(self, kernel: Callable[..., Operation], arrays: int, numbers: int) -> None:
        self._total = np.zeros(native_width())
        self._operation = kernel(len(self._total), *[self._total] * (1 + arrays), *[0.0] * numbers)
        words = self._operation.words
        self._arrays, self._numbers = words[1 : 1 + arrays], words[1 + arrays :].view(np.float64)

    def __call__(self, arrays: tuple[Complex, ...], *numbers: float) -> float:
        self._arrays[:], self._numbers[:] = [ctypes.addressof(_start(a)) for a in arrays], numbers
        self._operation(0, 2 * arrays[0].size)
        return sum(self._total.tolist())


_prepared = functools.cache(_Call)


def dot(left: Complex, right: Complex) -> float:
    """Re sum conj(left) right."""
    return _prepared(_dot, 2, 0)((left, right))


def combine(out: Complex, a: float, x: Complex, b: float, y: Complex) -> float:
    """out = a x + b y, where `out` may be x or y. Returns sum |out|^2."""
    return _prepared(_combine, 3, 2)((out, x, y), a, b)


def hash_lines(words: NDArray[np.uint64], positions: NDArray[np.uint64]) -> int:
    """A sum of scrambled words, each salted with its position, so any split gives one total.

    The scrambling (SplitMix64's) is one to one: no change to a single word goes unnoticed.
    """
    total = np.zeros(1, np.uint64)
    _hash(native_width(), total, words, words.shape[1], positions)(0, len(words))
    return int(total[0])


@operation
def _hash(
    code: Code, _: Value, count: Value, out: Value, words: Value, length: Value, positions: Value
) -> None:
    total = code.variable(code.constant(count.kind, 0))
    with code.loop(0, count) as line, code.loop(0, length) as at:
        word = words.word(line * length + at) + (positions.word(line) + at) * 0x9E3779B97F4A7C15
        word = word.apply("xor", word.apply("lshr", 30)) * 0xBF58476D1CE4E5B9
        word = word.apply("xor", word.apply("lshr", 27)) * 0x94D049BB133111EB
        total.store(total.load(count.kind) + word.apply("xor", word.apply("lshr", 31)))
    out.store(total.load(count.kind))
