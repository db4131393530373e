"""A case's initial state as a pilot: built from its formula, or found as a rough ground state."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from parbec.advice.features import lattice_wavenumbers
from parbec.advice.needs import Needs, NoAdviceError
from parbec.advice.pilot import MOST_POINTS, Pilot, adapt, moved, on_one_rank
from parbec.arrays import Real
from parbec.cases.case import Case
from parbec.cases.starting import disturb, stated_state
from parbec.initial.states import multiply
from parbec.measurement.spread import OUTER_BAND
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.model import Model
from parbec.stationary.cloud import Cloud
from parbec.stationary.envelope import envelope_problem, find_envelope
from parbec.stationary.existence import refuse_collapsed
from parbec.stationary.guesses import Guess, Guesses
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.pattern_search import roton_of, wavenumbers_for_patterns
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Problem

# By the number of dimensions: the points along each axis of the first trial grid.
_FIRST_SIZE = {1: 48, 2: 48, 3: 20}

# The first box reaches at least this many oscillator lengths from the centre of a trap.
_TRAP_CORE = 4

# A rough ground state stops at this residual, or after so many points times iterations.
_TOLERANCE = 1e-4
_WORK = 5e6
_FEWEST_ITERATIONS = 30
_MOST_ITERATIONS = 150

# Atoms are slow to leave the outer wells of a lattice, where they would pass for a wide cloud.
_MOST_ITERATIONS_IN_A_LANDSCAPE = 1000


def is_stated(case: Case) -> bool:
    """Whether the pilot comes straight from a formula, rather than from a ground state.

    No grid resolves the edge of a Thomas-Fermi profile, so the ground state stands in for that.
    """
    return not _is_solved_for(case) and case.spec.initial.kind != "thomas-fermi"


def initial_pilot(case: Case) -> Pilot:
    """The state at t = 0, with its vortices but without its noise. Raises `NoAdviceError`."""
    initial = case.spec.initial
    equation = case.initial_equation
    if initial.path and not _is_solved_for(case):
        raise NoAdviceError("the initial state comes from a file, which has a grid of its own")

    first = _first_needs(case)
    if is_stated(case):
        # A plane wave can hide between the points as a lattice does.
        first = first.with_k(first.k + lattice_wavenumbers(case.psi, first, [0.0]))
        return _with_vortices(case, functools.partial(stated_state, case), first)

    model = equation.frozen(0)
    if not _is_solved_for(case):
        model = model.replace(omega=0)  # a Thomas-Fermi profile has no vortices of its own
    guess = functools.partial(stated_state, case) if case.psi else None
    ground = ground_pilot(model, case.shares, first, guess)
    if guess is None and _is_solved_for(case):
        ground = _with_any_pattern(case, ground, first)
    if not initial.vortices or case.spec.time is None:
        return ground

    # The cores of the vortices are finer than anything in the smooth cloud.
    finer = ground.needs.scaled(width=1.1, k=1.5).with_box_from(first, ground.endless)
    return _with_vortices(case, functools.partial(moved, ground.psi), finer)


def ground_pilot(
    model: Model, shares: Shares, first: Needs, guess: Callable[[Decomposition], Field] | None
) -> Pilot:
    """A rough ground state: the smooth cloud, and then the vortices that rotation gives it."""
    equation = Equation(model, first.dimensions)

    def build(decomposition: Decomposition, previous: Field | None) -> Field:
        problem = envelope_problem(model, decomposition, shares)
        if previous is not None:
            return _relaxed(problem, moved(previous, decomposition))
        if guess is not None:
            return _relaxed(problem, guess(decomposition))
        return find_envelope(problem, _TOLERANCE, iterations=_iterations(problem)).psi

    smooth = adapt(build, equation, first)
    if not smooth.is_resolved:
        problem = Problem(Potential(equation, smooth.psi.decomposition), shares)
        refuse_collapsed(problem, smooth.psi)
    if equation.omega(0) or equation.velocities:
        return _with_vortex_lattice(smooth, equation, shares, first)
    return smooth


def _is_solved_for(case: Case) -> bool:
    return case.needs_ground_state(evolving=case.spec.time is not None)


def _first_needs(case: Case) -> Needs:
    """A few points on the case's own box, widened if that leaves out the centre of a trap."""
    own = Needs.of(case.grid)
    frequencies = np.abs([frequency(0) for frequency in case.initial_equation.trap])
    is_free = frequencies == 0
    core = _TRAP_CORE / np.sqrt(np.where(is_free, 1, frequencies))
    box = own.joined(Needs(-core, core, own.k)).with_box_from(own, is_free)
    return box.with_k(np.pi * _FIRST_SIZE[box.dimensions] / box.widths)


def _with_vortices(case: Case, make: Callable[[Decomposition], Field], first: Needs) -> Pilot:
    """The state that `make` gives on any grid, with any vortices of the case imprinted."""

    def build(decomposition: Decomposition, previous: Field | None) -> Field:
        psi = make(decomposition)
        disturb(case, psi, with_noise=False)
        return psi

    return adapt(build, case.initial_equation, first)


def _with_vortex_lattice(smooth: Pilot, equation: Equation, shares: Shares, first: Needs) -> Pilot:
    """The smooth cloud with about as many vortices as its ground state has."""
    cloud = Cloud.of(smooth.measured, smooth.psi.grid)

    # Rigid rotation overstates the count by a ring of vortices at the rim.
    rigid_count = cloud.rigid_body_count(equation)
    count = math.ceil(rigid_count - 2.3 * math.sqrt(rigid_count))
    fewest = 1 if rigid_count > 3 else 0
    count = max(count, fewest)

    def build(decomposition: Decomposition, previous: Field | None) -> Field:
        if previous is None:
            guesses = Guesses(equation, moved(smooth.psi, decomposition), cloud, shares)
            psi = guesses.build(Guess(count, 0, guesses.phases - 1))
        else:
            psi = moved(previous, decomposition)
        return _relaxed(Problem(Potential(equation, decomposition), shares), psi)

    # Vortices push the cloud outwards, and their flow adds to its wavenumbers.
    roomy = smooth.needs.scaled(width=1.25).with_k(smooth.needs.k + cloud.wavenumbers(equation))
    return adapt(build, equation, roomy.with_box_from(first, smooth.endless))


def _with_any_pattern(case: Case, smooth: Pilot, first: Needs) -> Pilot:
    """The crystal that a non-local term makes of the smooth cloud, if one has a lower energy.

    A grid that suits the smooth cloud may be too coarse even to show that it is unstable. So we
    look for a roton on a finer one, and try a ripple of that wavelength. This need not be the best
    pattern, since all have similar needs.
    """
    equation = Equation(case.initial_equation.frozen(0), first.dimensions)
    if equation.is_local or not smooth.is_resolved:
        return smooth

    def problem_on(decomposition: Decomposition) -> Problem:
        return Problem(Potential(equation, decomposition), case.shares)

    # A roton lies at about the inverse of the healing length, or where the user expects it.
    healing_k = math.sqrt(4 * equation.masses.max() * abs(smooth.measured.self_energy))
    probing_k = np.maximum(Needs.of(case.grid).k, 2 * healing_k)
    probing = on_one_rank(smooth.needs.with_k(probing_k).grid(MOST_POINTS))
    problem = problem_on(probing)
    cloud = moved(smooth.psi, probing)
    roton = roton_of(problem, cloud, problem.measure(cloud))
    if roton is None or not roton.is_deep:
        return smooth

    def ripple(*coordinates: Real) -> Real:
        waves = [np.cos(roton.wavenumber * coordinates[axis]) for axis in roton.axes]
        return 1 + np.mean(np.broadcast_arrays(*waves), axis=0)

    def build(decomposition: Decomposition, previous: Field | None) -> Field:
        if previous is None:
            psi = moved(smooth.psi, decomposition)
            multiply(psi, ripple)
        else:
            psi = moved(previous, decomposition)
        return _relaxed(problem_on(decomposition), psi)

    k = np.maximum(smooth.needs.k, wavenumbers_for_patterns(roton, probing.grid))
    roomy = smooth.needs.scaled(width=1.15).with_k(k).with_box_from(first, smooth.endless)
    try:
        crystal = adapt(build, equation, roomy)
    except NoAdviceError:
        return smooth

    # A crystal that no grid resolves may be collapsing, and the real search passes over those.
    is_lower = crystal.measured.observables.energy < smooth.measured.observables.energy
    may_be_collapsing = not crystal.is_resolved and not equation.saturates
    if may_be_collapsing or not is_lower:
        return smooth

    # The best pattern may have sharper droplets than this one, so leave room for another harmonic.
    k = crystal.needs.k.copy()
    k[roton.axes] += roton.wavenumber / OUTER_BAND
    return dataclasses.replace(crystal, needs=crystal.needs.with_k(k))


def _relaxed(problem: Problem, psi: Field) -> Field:
    """`psi` after a limited descent towards the nearest minimum of the energy."""
    return minimise(conjugate_gradient(problem, psi), _TOLERANCE, _iterations(problem)).psi


def _iterations(problem: Problem) -> int:
    """As many as the work allows on this grid."""
    most = _MOST_ITERATIONS
    if problem.potential.equation.has_landscape:
        most = _MOST_ITERATIONS_IN_A_LANDSCAPE
    affordable = _WORK / math.prod(problem.decomposition.shape)
    return int(np.clip(affordable, _FEWEST_ITERATIONS, most))
