"""The envelope: the smooth shape of the cloud, without any vortices.

A dense lattice of vortices turns like a rigid body. Averaged over the vortices, all that is left
of the rotation is then the centrifugal potential -m omega^2 r^2 / 2. The envelope is the ground
state of the model at rest with that potential added. It is quick to find, and tells the searches
where the cloud is and how large.
"""

import numpy as np

from parbec.arrays import Complex
from parbec.initial.states import gaussian
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.model import Model
from parbec.physics.terms.centrifugal import Centrifugal
from parbec.stationary.existence import has_collapsed
from parbec.stationary.existence import refuse_collapsed as refuse_collapsed
from parbec.stationary.minimisers import Watch, conjugate_gradient, ignore, minimise
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Iterate, Problem
from parbec.stationary.self_bound import compact_guess

# The first guess is so wide that the box ends at most this many of its widths from the origin.
_WIDTHS_TO_THE_EDGE = 4

# No component starts with a smaller amplitude. An empty one might never be filled.
_LEAST_AMPLITUDE = 0.1


def envelope_problem(model: Model, decomposition: Decomposition, shares: Shares) -> Problem:
    """Collective. The problem whose minimum is the envelope."""
    dimensions = decomposition.grid.dimensions
    omega = Equation(model, dimensions).omega(0)
    at_rest = Equation(model.replace(omega=0), dimensions)
    terms = list(at_rest.terms)
    if omega != 0:
        terms.append(Centrifugal(omega, at_rest.masses))
    return Problem(Potential(at_rest, decomposition, terms=terms), shares)


def find_envelope(
    problem: Problem, tolerance: float, watch: Watch = ignore, iterations: int = 200
) -> Iterate:
    """Collective. The lower of a broad cloud and a self-bound one, unless that has collapsed."""
    broad_guess = first_guess(problem)
    narrow_guess = compact_guess(problem, broad_guess)

    broad = minimise(conjugate_gradient(problem, broad_guess), tolerance, iterations, watch)
    if narrow_guess is None:
        return broad
    narrow = minimise(conjugate_gradient(problem, narrow_guess), tolerance, iterations, watch)

    # After a collapse, the broad cloud is the metastable state that experiments see. But where
    # nothing can collapse, a spike is a droplet on too coarse a grid, and must not be passed over.
    can_collapse = not problem.equation.saturates
    if can_collapse and has_collapsed(problem.measure(narrow.psi), narrow.psi.grid):
        return broad
    return narrow if narrow.energy < broad.energy else broad


def first_guess(problem: Problem) -> Field:
    """Collective. A broad cloud that is fullest where the potential is low. Not normalised.

    It reaches all of the box, because a potential may hold the cloud far from the trap's centre.
    """
    equation = problem.equation
    frequencies = []
    for frequency, (lower, upper) in zip(
        equation.trap, problem.decomposition.grid.box, strict=True
    ):
        least_width = max(abs(lower), abs(upper)) / _WIDTHS_TO_THE_EDGE
        frequencies.append(min(abs(frequency(0)), least_width**-2))

    psi = gaussian(problem.decomposition, frequencies, problem.shares.populations)
    bare_potential = problem.local_energies(psi.zeros_like())
    psi.lines *= 1 / (1 + bare_potential)

    components_mix = problem.constraints.groups.sum() > equation.components
    if components_mix:
        psi.values[...] = np.abs(psi.values).sum(axis=0)
        psi.lines *= coupled_amplitudes(equation)[:, None, None]
    return psi


def coupled_amplitudes(equation: Equation) -> Complex:
    """The amplitudes of the components that the linear couplings alone would choose.

    Within each group of joined components, they are the lowest eigenvector of those couplings.
    """
    mixing = equation.mixing(0)
    amplitudes = np.ones(equation.components, dtype=complex)
    for group in equation.conserved_groups.astype(bool):
        _, eigenvectors = np.linalg.eigh(mixing[np.ix_(group, group)])
        amplitudes[group] = eigenvectors[:, 0]
    return np.where(np.abs(amplitudes) < _LEAST_AMPLITUDE, _LEAST_AMPLITUDE, amplitudes)
