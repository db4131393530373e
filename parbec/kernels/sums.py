"""Sums over one rank's values."""

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real
from parbec.kernels.intrinsics import use_wide_vectors
from parbec.kernels.registry import kernel


@kernel("f8(f8[:, ::1], f8[:, ::1])", reorder=True)
def dot(left: Real, right: Real) -> float:
    """The sum of all products, line by line to keep round-off small."""
    use_wide_vectors()
    total = 0.0
    for line in range(len(left)):
        a, b, partial = left[line], right[line], 0.0
        for j in range(len(a)):
            partial += a[j] * b[j]
        total += partial
    return total


@kernel("void(c16[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1])", reorder=True)
def add_power(values: Complex, weight: Real, along: Real, totals: Real, moments: Real) -> None:
    """Sum |values|^2: over lines into `along`, and for each line plainly and with `weight`."""
    use_wide_vectors()
    for line in range(len(values)):
        row, total, moment = values[line], 0.0, 0.0
        for j in range(len(row)):
            power = row[j].real * row[j].real + row[j].imag * row[j].imag
            along[j] += power
            total += power
            moment += power * weight[j]
        totals[line] = total
        moments[line] = moment


@kernel("u8(u8[:, ::1], u8[::1])")
def hash_lines(words: NDArray[np.uint64], positions: NDArray[np.uint64]) -> np.uint64:
    """A sum of scrambled words, each salted with its position, so any split gives one total.

    The scrambling (SplitMix64's) is one to one: no change to a single word goes unnoticed.
    """
    total = np.uint64(0)
    for line in range(len(words)):
        for j in range(words.shape[1]):
            word = words[line, j] + (positions[line] + np.uint64(j)) * np.uint64(0x9E3779B97F4A7C15)
            word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            total += word ^ (word >> np.uint64(31))
    return total
