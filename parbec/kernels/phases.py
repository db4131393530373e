"""Multiplies a block by phase factors."""

import math

import numba
import numpy as np

from parbec.arrays import Complex, Integer, Real
from parbec.kernels.intrinsics import fused, use_wide_vectors
from parbec.kernels.registry import kernel

# pi/2 as the sum of two doubles, and Taylor series that are exact to round-off within pi/4.
_HALF_PI, _HALF_PI_REST = math.pi / 2, 6.123233995736766e-17
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, 0, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, 0, -1))


@numba.njit(inline="always")
def _series(c: tuple[float, ...], u: float) -> float:
    return (((((c[0] * u + c[1]) * u + c[2]) * u + c[3]) * u + c[4]) * u + c[5]) * u + c[6]


@kernel("void(c16[:, ::1], f8[:, ::1], f8)")
def rotate(values: Complex, energy: Real, duration: float) -> None:
    """values *= exp(-i energy duration). The C library's sine would not vectorise."""
    use_wide_vectors()
    flat, energies = values.reshape(-1), energy.reshape(-1)
    for i in range(len(flat)):
        angle = -duration * energies[i]
        quarters = np.rint(angle * (2 / math.pi))
        rest = fused(-quarters, _HALF_PI_REST, fused(-quarters, _HALF_PI, angle))
        # Past 1e14 an angle has no digits left, but the factor must still have modulus 1.
        rest = 0.8 if rest > 0.8 else rest
        rest = -0.8 if rest < -0.8 else rest
        square = rest * rest
        sine = rest + rest * square * _series(_SINE, square)
        cosine = 1.0 + square * (_series(_COSINE, square) * square + _COSINE[7])
        quadrant = quarters - 4.0 * np.rint(0.25 * quarters)  # from -2 to 2
        real, imaginary = (-sine, cosine) if abs(quadrant) == 1.0 else (cosine, sine)
        sign = 1.0 if abs(quadrant - 0.5) < 1.0 else -1.0
        flat[i] *= complex(sign * real, sign * imaginary)


@kernel("void(c16[:, ::1], c16[::1])")
def multiply_lines(block: Complex, factor: Complex) -> None:
    use_wide_vectors()
    for line in range(len(block)):
        values = block[line]
        for k in range(len(values)):
            values[k] *= factor[k]


@kernel("void(c16[:, ::1], i8[::1], c16[:, ::1], c16[:, ::1])")
def multiply_sheared(block: Complex, index: Integer, coarse: Complex, fine: Complex) -> None:
    """Multiply each line by the table row `index[line]`, held as a coarse times a fine row."""
    use_wide_vectors()
    for line in range(len(block)):
        high, low = divmod(index[line], len(fine))
        values, first, second = block[line], coarse[high], fine[low]
        for k in range(len(values)):
            values[k] *= first[k] * second[k]
