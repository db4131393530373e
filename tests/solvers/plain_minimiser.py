"""Minimises a scalar gas' energy with SciPy's L-BFGS. It shares no code with parbec."""

import numpy as np
from scipy.optimize import minimize

from tests.reference import wavenumbers


def lowest_energy(grid, interaction, guess):
    """The energy of the minimum that is nearest to the real array `guess`.

    `interaction(rho)` gives the density of all energy but the kinetic, and its derivative.
    """
    half_k_squared = sum(k**2 for k in wavenumbers(grid)) / 2

    def energy_and_gradient(unknowns):
        size = np.sqrt(unknowns @ unknowns * grid.cell_volume)
        psi = unknowns.reshape(grid.shape) / size
        kinetic = np.fft.ifftn(half_k_squared * np.fft.fftn(psi)).real
        energy_density, potential = interaction(psi**2)
        energy = (psi * kinetic + energy_density).sum() * grid.cell_volume

        h_psi = kinetic + potential * psi
        mu = (psi * h_psi).sum() * grid.cell_volume
        gradient = 2 * (h_psi - mu * psi) * grid.cell_volume / size
        return energy, gradient.ravel()

    options = {"maxiter": 3000, "ftol": 1e-15, "gtol": 1e-10}
    start = guess.ravel() / np.sqrt((guess**2).sum() * grid.cell_volume)
    return minimize(energy_and_gradient, start, jac=True, method="L-BFGS-B", options=options).fun
