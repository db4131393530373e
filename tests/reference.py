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


def kinetic(psi, grid):
    return -sum(derivative(psi, grid, axis, 2) for axis in range(len(grid.shape))) / 2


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
