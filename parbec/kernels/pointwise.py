"""Small arithmetic on blocks, without NumPy's temporary arrays."""

from parbec.arrays import Complex, Real
from parbec.kernels.intrinsics import use_wide_vectors
from parbec.kernels.registry import kernel


@kernel("void(f8[:, ::1], c16[:, ::1])")
def square_modulus(out: Real, values: Complex) -> None:
    use_wide_vectors()
    target, source = out.reshape(-1), values.reshape(-1)
    for i in range(len(target)):
        target[i] = source[i].real * source[i].real + source[i].imag * source[i].imag


@kernel("void(f8[:, ::1], f8[::1], f8[::1])")
def add_outer_sum(out: Real, by_line: Real, along: Real) -> None:
    """out[line, j] += by_line[line] + along[j]."""
    use_wide_vectors()
    for line in range(len(out)):
        row, offset = out[line], by_line[line]
        for j in range(len(row)):
            row[j] += offset + along[j]


@kernel("void(f8[:, ::1], f8, f8[:, ::1])")
def add_scaled(out: Real, factor: float, values: Real) -> None:
    use_wide_vectors()
    target, source = out.reshape(-1), values.reshape(-1)
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel("void(c16[:, ::1], f8[:, ::1], c16[:, ::1])")
def add_product(out: Complex, factor: Real, values: Complex) -> None:
    use_wide_vectors()
    target, weights, source = out.reshape(-1), factor.reshape(-1), values.reshape(-1)
    for i in range(len(target)):
        target[i] += complex(weights[i] * source[i].real, weights[i] * source[i].imag)


@kernel("void(c16[:, ::1], f8[:, ::1])")
def multiply_real(values: Complex, factor: Real) -> None:
    use_wide_vectors()
    target, weights = values.reshape(-1), factor.reshape(-1)
    for i in range(len(target)):
        target[i] = complex(weights[i] * target[i].real, weights[i] * target[i].imag)


@kernel("void(c16[:, ::1], f8[::1], f8[::1], f8[::1])")
def multiply_dispersion(spectrum: Complex, kinetic: Real, velocity: Real, k: Real) -> None:
    """spectrum[line, j] *= kinetic[j] + velocity[line] k[j]."""
    use_wide_vectors()
    for line in range(len(spectrum)):
        row, speed = spectrum[line], velocity[line]
        for j in range(len(row)):
            weight = kinetic[j] + speed * k[j]
            row[j] = complex(weight * row[j].real, weight * row[j].imag)
