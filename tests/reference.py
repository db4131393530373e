"""Plain NumPy versions of the method and the equation, sharing no code with parbec."""

import numpy as np
from scipy.integrate import solve_ivp

from tests.support import mesh


def wavenumbers(grid):
    """2 pi p/(b - a) for p = -M/2 .. M/2 - 1, in the FFT's order."""
    axes = [
        2 * np.pi * np.fft.ifftshift(np.arange(n) - n // 2) / (b - a)
        for n, (a, b) in zip(grid.shape, grid.box, strict=True)
    ]
    return np.meshgrid(*axes, indexing="ij")


def _spectral(factor, psi, axes):
    return np.fft.ifftn(factor * np.fft.fftn(psi, axes=axes), axes=axes)


def _pointwise(psi, dt, beta, v, w):
    rho = np.abs(psi) ** 2
    lossless = np.exp(-1j * dt * (v + beta * rho)) * psi
    spent = -np.expm1(-2 * dt * w) / (2 * np.where(w > 0, w, 1))
    lossy = psi / np.exp(dt * w) * np.exp(-1j * (dt * v + beta * rho * spent))
    return np.where(w > 0, lossy, lossless)


def appendix_a(psi, grid, dt, beta, omega, v, w):
    """One step of the paper's equation (A.7)."""
    (x, y), (mu, lam) = mesh(grid), wavenumbers(grid)
    psi1 = _spectral(np.exp(-1j * dt * (mu**2 + 2 * omega * y * mu) / 4), psi, [0])
    psi2 = _spectral(np.exp(-1j * dt * (lam**2 - 2 * omega * x * lam) / 4), psi1, [1])
    psi3 = _pointwise(psi2, dt, beta, v, w)
    psi4 = _spectral(np.exp(-1j * dt * (lam**2 - 2 * omega * x * lam) / 4), psi3, [1])
    return _spectral(np.exp(-1j * dt * (mu**2 + 2 * omega * y * mu) / 4), psi4, [0])


def appendix_b(psi, grid, dt, beta, omega, v, w):
    """One step of the paper's equation (B.1)."""
    (x, y, _), (mu, lam, gam) = mesh(grid), wavenumbers(grid)
    along_x = np.exp(-1j * dt * (2 * mu**2 + gam**2 + 4 * omega * y * mu) / 8)
    along_y = np.exp(-1j * dt * (2 * lam**2 + gam**2 - 4 * omega * x * lam) / 8)
    psi1 = _spectral(along_x, psi, [0, 2])
    psi2 = _spectral(along_y, psi1, [1, 2])
    psi3 = _pointwise(psi2, dt, beta, v, w)
    psi4 = _spectral(along_y, psi3, [1, 2])
    return _spectral(along_x, psi4, [0, 2])


def derivative(psi, grid, axis, order=1):
    """Along a grid axis; `psi` may have a leading component axis."""
    return _spectral((1j * wavenumbers(grid)[axis]) ** order, psi, [axis - len(grid.shape)])


def lz(psi, grid):
    x, y = mesh(grid)[:2]
    return -1j * (x * derivative(psi, grid, 1) - y * derivative(psi, grid, 0))


def kinetic(psi, grid, masses=None):
    laplacian = sum(derivative(psi, grid, axis, 2) for axis in range(len(grid.shape)))
    return -laplacian / 2 if masses is None else -laplacian / (2 * by_component(masses, grid))


def by_component(values, grid):
    return np.reshape(values, (-1, *[1] * len(grid.shape)))


def spin_matrices(f):
    m = np.arange(f, -f - 1, -1)
    up = np.diag(np.sqrt(f * (f + 1) - m[1:] * (m[1:] + 1)), 1)
    return np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])


SX, SY, SZ = 2 * spin_matrices(0.5)


def times(matrix, psi):
    return np.einsum("jk...,k...->j...", matrix, psi)


def spin_interaction(psi, c1, c2=0):
    """The derivative of c1 |F|^2/2 + c2 |A|^2/2."""
    images = [times(matrix, psi) for matrix in spin_matrices(len(psi) // 2)]
    result = c1 * sum((psi.conj() * image).sum(axis=0).real * image for image in images)
    if c2:
        singlet = np.fliplr(np.diag([1, -1, 1, -1, 1])) / np.sqrt(5)
        result += c2 * (psi * times(singlet, psi)).sum(axis=0) * times(singlet, psi.conj())
    return result


def sheet_dipolar(rho, grid, axis, thickness):
    """Without a cut-off, for the axial density exp(-z^2/thickness^2)."""
    from scipy.special import erfcx

    (kx, ky), n = wavenumbers(grid), axis / np.linalg.norm(axis)
    q, along = np.array([np.hypot(kx, ky), n[0] * kx + n[1] * ky]) * thickness / np.sqrt(2)
    upright = n[2] ** 2 * (2 - 3 * np.sqrt(np.pi) * q * erfcx(q))
    lying = 3 * np.sqrt(np.pi) * erfcx(q) * along**2 / (q + 1e-100) - (1 - n[2] ** 2)
    kernel = 4 * np.pi / 3 * (upright + lying) / (np.sqrt(2 * np.pi) * thickness)
    return np.fft.ifft2(kernel * np.fft.fft2(rho)).real


def trap(grid, frequencies):
    return sum((g * x) ** 2 for g, x in zip(frequencies, mesh(grid), strict=True)) / 2


def dipolar(rho, grid, axis, cutoff):
    """The truncated kernel's transform, from the spherical Bessel function j1."""
    from scipy.special import spherical_jn

    k = wavenumbers(grid)
    size = np.sqrt(sum(part**2 for part in k)) + 1e-100
    cosine = sum(n * part for n, part in zip(axis, k, strict=True)) / size / np.linalg.norm(axis)
    kernel = (
        4 * np.pi * (cosine**2 - 1 / 3) * (1 - 3 * spherical_jn(1, size * cutoff) / (size * cutoff))
    )
    kernel.flat[0] = 0
    return np.fft.ifftn(kernel * np.fft.fftn(rho)).real


def integrate(rate, psi, until):
    """Solves dpsi/dt = rate(t, psi) with SciPy's eighth-order Runge-Kutta."""
    solution = solve_ivp(
        lambda t, flat: rate(t, flat.reshape(psi.shape)).ravel(),
        (0, until),
        psi.ravel(),
        method="DOP853",
        rtol=1e-12,
        atol=1e-13,
        t_eval=[until],
    )
    return solution.y[:, -1].reshape(psi.shape)
