"""The discrete Fourier transform of a few values, written out as instructions.

These small transforms are the butterflies of the FFT. Their length is known while the code is
written, so every root of unity is a constant, and the values never leave the registers.

`sign` is that of the exponent: -1 for the forward transform, and +1 for the backward one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.emitter import Pair, Value

FORWARD = -1
BACKWARD = 1

# The code for a prime n grows as n^2. Beyond this one it would be slow to compile.
LARGEST_UNROLLED_PRIME = 13

# `looped_dft` works on this many k at once. Each has two complex sums, so they take 12 registers.
_HARMONICS_AT_ONCE = 3


def root_of_unity(steps: Any, n: int) -> Any:
    """exp(2 pi i steps/n), in extended precision, for whole `steps` or an array of them."""
    within_half_turn = (steps + n // 2) % n - n // 2
    turns = np.longdouble(within_half_turn) / n
    eighth_of_turn = np.arctan(np.longdouble(1))  # np.pi has only the digits of a double.
    return np.exp(8j * eighth_of_turn * turns)


def _rounded(constant: Any, sign: int) -> float:
    """A constant of extended precision as a double, for the transform with this sign.

    If both directions rounded it the same way, each round trip would change the norm by the same
    tiny factor, and over a million steps that would show. So the backward transform aims at the
    opposite of the forward transform's error.
    """
    nearest = float(constant)
    if sign < 0:
        return nearest
    return float(2 * constant - nearest)


def dft(values: Sequence[Pair], sign: int) -> list[Pair]:
    """For each k, the sum over j of values[j] exp(sign 2 pi i j k/n).

    A length n = factor * rest is split as by Cooley and Tukey. Every `factor`-th value makes a
    transform of length `rest`. Those are turned by roots of unity, and are then combined by
    transforms of length `factor`.
    """
    n = len(values)
    if n == 1:
        return list(values)
    if n == 2:
        return [values[0] + values[1], values[0] - values[1]]

    factor = _factor_to_split_off(n)
    if factor == n:
        return _odd_dft(values, sign)

    rest = n // factor
    if math.gcd(factor, rest) == 1:
        return _coprime_dft(values, sign, factor)

    parts = [dft(values[j::factor], sign) for j in range(factor)]
    combined = []
    for k in range(rest):
        turned = [_turned(part[k], sign * j * k, n) for j, part in enumerate(parts)]
        combined.append(dft(turned, sign))
    return [combined[k % rest][k // rest] for k in range(n)]


def _coprime_dft(values: Sequence[Pair], sign: int, factor: int) -> list[Pair]:
    """The same split where `factor` and the rest share no divisor, after Good and Thomas.

    Each j is then (a rest + b factor) modulo n for just one a and b. That makes the transform a
    plain one over a and b, with no roots of unity between the two.
    """
    n = len(values)
    rest = n // factor
    parts = []
    for a in range(factor):
        parts.append(dft([values[(a * rest + b * factor) % n] for b in range(rest)], sign))
    combined = [dft([part[k] for part in parts], sign) for k in range(rest)]
    return [combined[k % rest][k % factor] for k in range(n)]


def _factor_to_split_off(n: int) -> int:
    """Four if possible, whose transform needs no multiplication, and else the smallest prime."""
    if n > 4 and n % 4 == 0:
        return 4
    return min(factor for factor in range(2, n + 1) if n % factor == 0)


def _turned(value: Pair, steps: int, n: int) -> Pair:
    """value exp(2 pi i steps/n), in as few instructions as possible.

    Whole quarter turns only swap parts and signs. The angle a that is left is applied as
    cos(a) (1 + i tan(a)). The product with cos(a) comes last, where it fuses with the next sum.
    """
    quarter_turns = round(4 * steps / n)
    for _ in range(quarter_turns % 4):
        value = value.times_i()

    steps_left = 4 * steps - quarter_turns * n  # of which 4 n make a turn
    if steps_left == 0:
        return value

    root = root_of_unity(steps_left, 4 * n)
    if 2 * steps_left == n:  # tan(a) = 1
        value = value + value.times_i()
    elif 2 * steps_left == -n:  # tan(a) = -1
        value = value - value.times_i()
    else:
        tangent = _rounded(root.imag / root.real, steps)
        value = value + value.times_i().scaled(tangent)
    return value.scaled(_rounded(root.real, steps))


def _odd_dft(values: Sequence[Pair], sign: int) -> list[Pair]:
    """The transform of an odd length, with a quarter of the products of the plain sum.

    The terms j and n - j have the same cosine and opposite sines, and so have k and n - k. With
    v for the values, and sums over j from 1 to (n - 1)/2,

        even = v[0] + sum (v[j] + v[n - j]) cos(2 pi j k/n)
        odd = sum (v[j] - v[n - j]) sin(sign 2 pi j k/n)
        result[k] = even + i odd,    result[n - k] = even - i odd
    """
    n = len(values)
    lower_half = range(1, n // 2 + 1)
    sums = [values[j] + values[n - j] for j in lower_half]
    differences = [values[j] - values[n - j] for j in lower_half]

    result = {0: sum(sums, start=values[0])}
    for k in lower_half:
        roots = [root_of_unity(sign * j * k, n) for j in lower_half]
        even = values[0]
        for term, root in zip(sums, roots, strict=True):
            even = even + term.scaled(_rounded(root.real, sign))

        odd_terms = []
        for term, root in zip(differences, roots, strict=True):
            odd_terms.append(term.scaled(_rounded(root.imag, sign)))
        i_odd = sum(odd_terms[1:], start=odd_terms[0]).times_i()

        result[k] = even + i_odd
        result[n - k] = even - i_odd
    return [result[k] for k in range(n)]


def looped_dft(values: Sequence[Pair], sign: int, table: Value) -> list[Pair]:
    """The formula of `_odd_dft` for a large prime, as loops that read the `prime_table`.

    A loop cannot pick a register by its index, so the terms and the results pass through memory.
    """
    code = table.code
    n = len(values)
    half = n // 2

    # The sum and the difference for each j, and the even and the odd part for each k. The last
    # group of k may reach beyond the end.
    terms = _PairsOfPairs(code.scratch(code.vector, 4 * half))
    parts = _PairsOfPairs(code.scratch(code.vector, 4 * (half + _HARMONICS_AT_ONCE)))

    total = values[0]
    for j in range(1, half + 1):
        both = values[j] + values[n - j]
        total = total + both
        terms.store(j - 1, both, values[j] - values[n - j])

    zero = code.constant(code.vector, 0.0)
    with code.loop(0, half, _HARMONICS_AT_ONCE) as first_row:
        running = [_PairsOfPairs(code.scratch(code.vector, 4)) for _ in range(_HARMONICS_AT_ONCE)]
        for sums in running:
            sums.store(0, values[0], Pair(zero, zero))

        with code.loop(0, half) as column:
            both, difference = terms.load(column)
            for row, sums in enumerate(running):
                entry = ((first_row + row) * half + column) * 2
                even, odd = sums.load(0)
                even = even + both.scaled(table.broadcast(entry))
                odd = odd + difference.scaled(table.broadcast(entry + 1))
                sums.store(0, even, odd)

        for row, sums in enumerate(running):
            even, odd = sums.load(0)
            parts.store(first_row + row, even, odd)

    # The table's sines are those for sign = +1. The other sign swaps k and n - k.
    result = [total] * n
    for k in range(1, half + 1):
        even, odd = parts.load(k - 1)
        result[sign * k] = even + odd.times_i()
        result[-sign * k] = even - odd.times_i()
    return result


class _PairsOfPairs:
    """An array in scratch memory, each of whose entries is two complex vectors."""

    def __init__(self, start: Value) -> None:
        self._start = start
        self._pair_size = 2 * start.code.width

    def store(self, index: Value | int, first: Pair, second: Pair) -> None:
        place = self._start + index * (2 * self._pair_size)
        first.store(place)
        second.store(place + self._pair_size)

    def load(self, index: Value | int) -> tuple[Pair, Pair]:
        place = self._start + index * (2 * self._pair_size)
        return Pair.load(place), Pair.load(place + self._pair_size)


def prime_table(n: int) -> Real:
    """The cosine and the sine of 2 pi j k/n, side by side. Row 0 is k = 1, and column 0 is j = 1.

    It has spare rows, for the last group of k in `looped_dft`.
    """
    k = np.arange(1, n // 2 + _HARMONICS_AT_ONCE)
    j = np.arange(1, n // 2 + 1)
    return root_of_unity(np.outer(k, j), n).astype(np.complex128).view(np.float64)
