"""How much of a uniform matrix M in the components the time step has to follow.

The flow of M is exact, so a step need only resolve what M does to the other terms. A magnetic field
p Fz turns the spins at 140 kHz, say, but collisions that conserve Fz never notice.

The flow turns the phase of each eigenvector of M, at the rate of its eigenvalue. Some patterns of
such phases leave every other term's energy as it is: for a spinor, a phase that is the same for all
m or grows in proportion to m. We find those patterns by trial on random states, and take them out
of the eigenvalues. What remains limits the step.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from parbec.arrays import Complex, Real
from parbec.flight.release import Release
from parbec.physics.grid import Grid
from parbec.physics.terms.term import NonLocalTerm

# Gives one number for each sample of psi[component, sample].
Energy = Callable[[Complex], Real]

_SAMPLES = 64
_TRIAL_ANGLE = 1e-4
# An energy is taken as unchanged if it changes by less than this share for each radian.
_UNCHANGED = 1e-7


def felt_frequency(matrix: Complex, release: Release, grid: Grid) -> float:
    """The size of the part of `matrix` that does not commute with the release's other terms."""
    if not matrix.any():
        return 0.0
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    psi = _trial_states(len(matrix))
    slopes = [_slopes(energy, psi, eigenvectors) for energy in _other_energies(release, grid)]

    # The patterns that some energy feels are the singular vectors whose values are not zero.
    _, sizes, patterns = np.linalg.svd(np.concatenate(slopes), full_matrices=False)
    felt = patterns[sizes > _UNCHANGED * np.sqrt(_SAMPLES)]
    return float(np.abs(felt.T @ (felt @ eigenvalues)).sum())


def _trial_states(components: int) -> Complex:
    """From a thin gas to a dense one. The seed is fixed, so all ranks take the same steps."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, components, _SAMPLES))
    return (real + 1j * imaginary) * np.geomspace(1e-3, 10, _SAMPLES)


def _other_energies(release: Release, grid: Grid) -> list[Energy]:
    """All that must stay unchanged. For a term that is not pointwise, that is what it sees."""
    energies: list[Energy] = [functools.partial(_weighted_density, 1 / release.equation.masses)]
    for probe in release.probes:
        if isinstance(probe.term, NonLocalTerm):
            energies += [functools.partial(_weighted_density, mix) for mix in probe.mixes(grid)]
        elif probe.matrix is None:
            energies.append(probe.energies)
    return energies


def _weighted_density(weights: Sequence[float] | Real, psi: Complex) -> Real:
    return np.asarray(weights) @ np.abs(psi) ** 2


def _slopes(energy: Energy, psi: Complex, eigenvectors: Complex) -> Real:
    """The energy's relative change with each eigenvector's phase, as [sample, vector]."""
    columns = []
    for vector in eigenvectors.T:
        part = np.outer(vector, vector.conj() @ psi)
        ahead = energy(psi + np.expm1(1j * _TRIAL_ANGLE) * part)
        behind = energy(psi + np.expm1(-1j * _TRIAL_ANGLE) * part)
        columns.append((ahead - behind) / (2 * _TRIAL_ANGLE))
    slopes = np.array(columns).T
    sizes = np.abs(energy(psi)) + np.abs(slopes).max(axis=1)
    # A formula may be 0, or have no value, at some of these densities.
    is_usable = np.isfinite(sizes) & (sizes > 0)
    return slopes[is_usable] / sizes[is_usable, None]
