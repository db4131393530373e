"""Small rehearsals on one rank, each on a grid that adapts until it holds the state."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.advice.needs import Finding, Flags, Needs, NoAdvice, assess
from parbec.arrays import Real
from parbec.guards.guards import filled_axes, is_endless
from parbec.measurement.meter import measure
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import bulk
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import Grid, axes_of
from parbec.physics.model import Equation, Model
from parbec.stationary.envelope import envelope_problem, find_envelope, refuse_collapsed
from parbec.stationary.guesses import Cloud, Guess, Guesses
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Problem

MOST_POINTS = 2**17
_ROUNDS = 12
_TOLERANCE = 1e-4
_WORK = 5e6  # points times iterations in one round

Builder = Callable[[Decomposition, Field | None], Field]  # may start from the last round's state


class Sketch(NamedTuple):
    """A state on a pilot grid, and what it needs of a real one."""

    psi: Field
    measured: Measurement
    needs: Needs
    endless: Flags
    is_resolved: bool


def alone(grid: Grid) -> Decomposition:
    return Decomposition(grid, MPI.COMM_SELF)


def moved(psi: Field, decomposition: Decomposition) -> Field:
    target = Field(decomposition, psi.components)
    resample(psi.read, psi.grid, target)
    return target


def breadth(measured: Measurement, grid: Grid) -> Real:
    """The most that a finer grid can find the cloud's bulk to be."""
    return bulk(measured, grid) + np.array(grid.spacing)


def adapt(build: Builder, equation: Equation, start: Needs) -> Sketch:
    """Widen, refine and trim the grid in turns. An endless axis keeps the box of `start`."""
    plan, psi = start, None
    for _ in range(_ROUNDS):
        grid = plan.grid(MOST_POINTS)
        psi = build(decomposition := alone(grid), psi)
        measured = measure(psi, Potential(equation, decomposition), 0.0)
        filled = filled_axes(measured, equation)
        endless = np.array(
            [a in filled and is_endless(equation, grid, a, 0) for a in axes_of(grid)]
        )
        found = assess(measured, grid, endless)
        following = _roomy(
            found, endless, start, breadth(measured, grid).max() * bool(equation.long_range)
        )
        is_tight = (following.widths > 0.6 * plan.widths).all()
        at_limit = not found.cramped.any() and plan.points > MOST_POINTS
        if is_tight and (found.is_sure or at_limit):
            break
        plan = following
        if found.cramped.any():  # a state that met its image is a poor start
            psi = None
    if psi is None:
        name = "xyz"[(plan.widths / start.widths).argmax()]
        raise NoAdvice(f"nothing seems to hold the cloud along {name}, in a box of any size")
    return Sketch(psi, measured, found.needs, endless, found.is_sure)


def _roomy(found: Finding, endless: Flags, start: Needs, least_width: float) -> Needs:
    room = np.maximum(np.where(found.cramped, 1, 1.15), least_width / found.needs.widths)
    return found.needs.scaled(room, 1.1).with_box(start, endless)


def stationary(
    model: Model, shares: Shares, start: Needs, guess: Callable[[Decomposition], Field] | None
) -> Sketch:
    """The envelope; then, in rotation, about as many vortices as the ground state has."""
    equation = Equation(model, len(start.k))
    omega = equation.omega(0)

    def relaxed(problem: Problem, psi: Field | None) -> Field:
        iterations = int(np.clip(_WORK / math.prod(problem.decomposition.shape), 30, 150))
        if psi is None:
            return find_envelope(problem, _TOLERANCE, iterations=iterations).psi
        return minimise(conjugate_gradient(problem, psi), _TOLERANCE, iterations).psi

    def envelope(decomposition: Decomposition, previous: Field | None) -> Field:
        psi = moved(previous, decomposition) if previous else guess and guess(decomposition)
        return relaxed(envelope_problem(model, decomposition, shares), psi or None)

    smooth = adapt(envelope, equation, start)
    if not smooth.is_resolved:
        refuse_collapsed(Problem(Potential(equation, smooth.psi.decomposition), shares), smooth.psi)
    if not (omega or equation.velocities):
        return smooth
    cloud = Cloud.of(smooth.measured, smooth.psi.grid)
    most = cloud.rigid_body_count(equation)
    count = max(math.ceil(most - 2.3 * math.sqrt(most)), int(most > 3))

    def lattice(decomposition: Decomposition, previous: Field | None) -> Field:
        psi = moved(previous or smooth.psi, decomposition)
        if previous is None:
            guesses = Guesses(equation, psi, cloud, shares)
            psi = guesses.build(Guess(count, 0, guesses.phases - 1))
        return relaxed(Problem(Potential(equation, decomposition), shares), psi)

    flow = cloud.wavenumbers(equation)
    roomy = smooth.needs.scaled(1.25, 1)._replace(k=smooth.needs.k + flow)
    return adapt(lattice, equation, roomy.with_box(start, smooth.endless))
