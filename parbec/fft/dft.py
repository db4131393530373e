"""The discrete Fourier transform of a few values, written out as instructions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.emitter import WORD, Pair, Value

LARGEST_UNROLLED_PRIME = 13
_OUTPUTS_AT_ONCE = 3  # pairs of them, which takes twelve registers


def root_of_unity(steps: Any, n: int) -> Any:
    """exp(2 pi i steps/n), in extended precision."""
    turns = np.longdouble((steps + n // 2) % n - n // 2) / n
    return np.exp(8j * np.arctan(np.longdouble(1)) * turns)


def _rounded(constant: Any, direction: int) -> float:
    """The way back makes up for the error of the way there, or it would drift the norm."""
    return float(constant if direction < 0 else 2 * constant - float(constant))


def dft(values: Sequence[Pair], sign: int) -> list[Pair]:
    """In registers: sum_j values[j] exp(sign 2 pi i j k/n)."""
    n = len(values)
    if n <= 2:
        return [values[0] + values[1], values[0] - values[1]] if n == 2 else list(values)
    factor = 4 if n > 4 and n % 4 == 0 else next(f for f in range(2, n + 1) if n % f == 0)
    if factor == n:
        return _odd_dft(values, sign)
    rest = n // factor
    parts = [dft(values[j::factor], sign) for j in range(factor)]
    columns = [
        dft([_turned(part[k], sign * j * k, n) for j, part in enumerate(parts)], sign)
        for k in range(rest)
    ]
    return [columns[k % rest][k // rest] for k in range(n)]


def _turned(value: Pair, steps: int, n: int) -> Pair:
    """Times exp(2 pi i steps/n). The last scaling is left where it can fuse with the next sum."""
    quarters = round(4 * steps / n)
    for _ in range(quarters % 4):
        value = value.times_i()
    if 4 * steps == quarters * n:
        return value
    rest = root_of_unity(4 * steps - quarters * n, 4 * n)
    if abs(8 * steps - 2 * quarters * n) == n:
        return (value + value.times_i() if rest.imag > 0 else value - value.times_i()).scaled(
            _rounded(rest.real, steps)
        )
    return (value + value.times_i().scaled(_rounded(rest.imag / rest.real, steps))).scaled(
        _rounded(rest.real, steps)
    )


def _odd_dft(values: Sequence[Pair], sign: int) -> list[Pair]:
    """Terms j and n - j share a cosine, and their sines differ in sign."""
    n, first = len(values), values[0]
    half = range(1, n // 2 + 1)
    sums, gaps = [values[j] + values[-j] for j in half], [values[j] - values[-j] for j in half]
    result = [sum(sums, first)] * n
    for k in half:
        roots = [root_of_unity(sign * j * k, n) for j in half]
        even = sum(
            (part.scaled(_rounded(w.real, sign)) for part, w in zip(sums, roots, strict=True)),
            first,
        )
        odd = [part.scaled(_rounded(w.imag, sign)) for part, w in zip(gaps, roots, strict=True)]
        turned = sum(odd[1:], odd[0]).times_i()
        result[k], result[-k] = even + turned, even - turned
    return result


def looped_dft(values: Sequence[Pair], sign: int, table: Value) -> list[Pair]:
    """As `_odd_dft`, but in loops over `prime_table`: written out, it would be slow to compile."""
    code, n, half = table.code, len(values), len(values) // 2
    row, zero = 2 * code.width, code.constant(code.vector, 0)
    inputs, outputs = (code.scratch(code.vector, 2 * n + 4 * _OUTPUTS_AT_ONCE) for _ in range(2))
    total = values[0]
    for j in range(half):
        total += (both := values[j + 1] + values[-j - 1])
        both.store(inputs + 2 * j * row)
        (values[j + 1] - values[-j - 1]).store(inputs + (2 * j + 1) * row)
    with code.loop(0, code.constant(WORD, half), _OUTPUTS_AT_ONCE) as k:
        sums = [code.scratch(code.vector, 2) for _ in range(2 * _OUTPUTS_AT_ONCE)]
        for m, place in enumerate(sums):
            (Pair(zero, zero) if m % 2 else values[0]).store(place)
        with code.loop(0, code.constant(WORD, half)) as term:
            parts = [Pair.load(inputs + (term * 2 + m) * row) for m in range(2)]
            for m, place in enumerate(sums):
                weight = table.broadcast(((k + m // 2) * half + term) * 2 + m % 2)
                (Pair.load(place) + parts[m % 2].scaled(weight)).store(place)
        for m, place in enumerate(sums):
            Pair.load(place).store(outputs + (k * 2 + m) * row)
    result = [total] * n
    for j in range(half):
        even, odd = (Pair.load(outputs + (2 * j + m) * row) for m in range(2))
        result[sign * (j + 1)], result[-sign * (j + 1)] = even + odd.times_i(), even - odd.times_i()
    return result


def prime_table(n: int) -> Real:
    """The cosine and sine of 2 pi j k/n, for k and j from 1."""
    steps = np.outer(np.arange(1, n // 2 + _OUTPUTS_AT_ONCE), np.arange(1, n // 2 + 1))
    return root_of_unity(steps, n).astype(np.complex128).view(np.float64)
