"""Finds the wavelength at which a gas with a non-local term most easily forms a pattern.

Ripple the density as rho (1 + e cos(k x)). To second order in e, that costs an energy in
proportion to the stiffness

    S(k) = k^2 / (4 m) + rho U(k),

where U is the Fourier transform of the interaction. For a contact interaction U is a constant, and
S only rises. For dipoles or a soft core U falls with k, and S may have a dip, the roton. Crystals
and stripes have about that wavelength, even where they appear before the dip reaches zero.

U is not asked of the terms. It is measured, from how the potential responds to a ripple. So this
works for any terms, and allows for the shape of the cloud along the other axes.
"""

import math
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.initial.states import multiply
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, axes_of
from parbec.stationary.cloud import Cloud
from parbec.stationary.problem import Problem

# The relative size of a ripple, which is small enough for the response to be linear.
_RIPPLE = 1e-3

# The ratio from one wavenumber that is probed to the next.
_PROBE_RATIO = 1.12

# A pattern needs at least so many grid points to a wavelength.
FEWEST_POINTS_A_WAVE = 3

# A dip is deep if it falls below this share of the stiffness at the longest wave.
_DEEP = 0.6


class Roton(NamedTuple):
    """The softest ripple of a cloud.

    Attributes
    ----------
    wavenumber
        Its k. If the stiffness has no dip, one wave spans the whole cloud.
    is_deep
        Whether a pattern is likely, and not just possible.
    axes
        The axes along which the cloud has room for a pattern, with the widest first.
    """

    wavenumber: float
    is_deep: bool
    axes: list[Axis]


def find_roton(problem: Problem, psi: Field, cloud: Cloud) -> Roton | None:
    """Collective. The roton of the normalised state `psi`, or None if no pattern can pay."""
    axes = sorted(_possible_axes(problem.equation, psi), key=lambda axis: -cloud.radii[axis])
    inverse_mass = psi.norms() @ (1 / problem.masses)

    softest = Roton(np.pi / cloud.radii[axes[0]], False, axes)
    least_stiffness = math.inf
    is_ever_attractive = False
    stiffening = _stiffening_part(problem, psi)
    for axis in axes:
        k = _wavenumbers_to_probe(psi, cloud, axis)
        if len(k) == 0:
            continue
        interaction = _interaction_stiffness(problem.potential, psi, axis, k)
        between_pairs = interaction if stiffening is None else interaction - stiffening
        if (between_pairs < 0).any():
            is_ever_attractive = True

        stiffness = inverse_mass * k**2 / 4 + interaction
        dip = int(stiffness.argmin())
        if dip > 0 and stiffness[dip] < least_stiffness:
            least_stiffness = stiffness[dip]
            is_deep = stiffness[dip] < _DEEP * abs(stiffness[0])
            softest = Roton(float(k[dip]), bool(is_deep), axes)

    # A pair interaction that repels at every wavelength makes the energy convex in the density,
    # with a single minimum, and a term that only stiffens the gas keeps it so. But such a term can
    # hide an attraction: droplets are stiff, and yet another number of them may be better. So
    # where its part could not be taken out, the search must go on.
    may_hide_attraction = problem.equation.saturates and stiffening is None
    if not is_ever_attractive and not may_hide_attraction:
        return None

    # Two crests can lie side by side from about a third of a wavelength in radius.
    least_radius = 2 * np.pi / softest.wavenumber / 3
    roomy_axes = [axis for axis in axes[1:] if cloud.radii[axis] > least_radius]
    return softest._replace(axes=[axes[0], *roomy_axes])


def _possible_axes(equation: Equation, psi: Field) -> list[Axis]:
    """All axes, except in 3D that along which dipoles draw their droplets out."""
    axes = list(axes_of(psi.grid))
    dipoles = equation.long_range
    if dipoles is not None and len(axes) == 3 and not dipoles.flattens():
        long_axis = int(np.abs(dipoles.long_axis(0)).argmax())
        axes.remove(Axis(long_axis))
    return axes


def _wavenumbers_to_probe(psi: Field, cloud: Cloud, axis: Axis) -> Real:
    """From one wave across the cloud, to the shortest that the grid can carry. All fit the box."""
    grid = psi.grid
    lowest = np.pi / cloud.radii[axis]
    highest = 2 * np.pi / (FEWEST_POINTS_A_WAVE * grid.spacing[axis])
    ladder = np.exp(np.arange(math.log(lowest), math.log(highest), math.log(_PROBE_RATIO)))
    fundamental = 2 * np.pi / grid.lengths[axis]
    return np.unique(np.rint(ladder / fundamental)) * fundamental


def _stiffening_part(problem: Problem, psi: Field) -> float | None:
    """Collective. rho U of the terms that only stiffen the gas, as the Lee-Huang-Yang term does.

    They are local, so it is the same for every k, and we take k = 0.

    A mixture has None, since a ripple of the total density does not show all its soft ways.
    """
    terms = problem.equation.stiffening_terms
    if not terms or problem.equation.components > 1:
        return None
    potential = Potential(problem.equation, problem.decomposition, terms=terms)
    return float(_interaction_stiffness(potential, psi, Axis.X, k=np.zeros(1))[0])


def _interaction_stiffness(potential: Potential, psi: Field, axis: Axis, k: Real) -> Real:
    """Collective. rho U(k) for each of these wavenumbers, averaged over the cloud."""
    unrippled = potential.felt_by(psi)
    return np.array([_cost_of_ripple(potential, psi, unrippled, axis, each) for each in k])


def _cost_of_ripple(
    potential: Potential, psi: Field, unrippled: Field, axis: Axis, k: float
) -> float:
    """Collective. rho U(k) for one wavenumber. `unrippled` is the potential that psi feels."""
    # The offset makes the ripple half cosine and half sine about the middle of the box, so the
    # result hardly depends on where the crests of a small cloud fall.
    middle = sum(psi.grid.box[axis]) / 2

    def ripple(*coordinates: Real) -> Real:
        return np.cos(k * (coordinates[axis] - middle) + np.pi / 4)

    rippled = psi.copy()
    multiply(rippled, lambda x, y, z: np.sqrt(1 + _RIPPLE * ripple(x, y, z)))
    response = potential.felt_by(rippled)
    response.add(-1, unrippled)

    # The integral of rho * ripple * response, divided by the mean of ripple^2, which is 1/2.
    response.values *= psi.values
    multiply(response, ripple)
    return 2 * psi.dot(response) / _RIPPLE
