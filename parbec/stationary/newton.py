"""Newton's method, which finds the stationary state near a guess even if it is no minimum.

A minimiser slides off a dark soliton or an excited vortex, because those are saddles of the
energy. Newton's method only asks where the gradient g = H psi - mu psi vanishes. If psi changes
by -w, then g changes by -J w to first order, where J is the Hessian of the energy. So each step
solves J w = g, and moves psi by -w. At a saddle J has eigenvalues of both signs, which is why
MINRES does the solving. Everything here is collective.
"""

import math
from collections.abc import Iterator

import numpy as np

from parbec.operators.linearised import Linearised
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.stationary.minimisers import conjugate_gradient
from parbec.stationary.minres import minres
from parbec.stationary.preconditioner import energy_scales, for_conjugate_gradient
from parbec.stationary.problem import Iterate, Line, Problem

# The first descent ends after so many iterations, or once the residual is this share of the
# state's energies, or once the state's `likeness` to the guess falls below the last value.
_MOST_DESCENTS = 200
_RIGHT_SIZE = 0.02
_SAME_NODES = 0.95

# The limit on a step, on the sphere of radius 1, adapts between these. A longer step would lose
# the nodes that it moves.
_LONGEST_STEP = 0.05
_LEAST_LIMIT = 0.02
_LIMIT_GROWTH = 1.5
_LIMIT_SHRINKING = 0.5

# How many steps may let the rest of the state catch up with a node that has moved.
_MOST_CORRECTIONS = 4

# The share of its residual that a linear solve may leave lies between these.
_LOOSEST_SOLVE = 0.03
_TIGHTEST_SOLVE = 1e-3
_MOST_INNER_ITERATIONS = 400


def newton(problem: Problem, psi: Field) -> Iterator[Iterate]:
    """Like a minimiser, it takes over `psi`. It yields after every iteration of MINRES too."""
    for point in _find_size(problem, psi):
        yield point
    problem.evaluate(point)

    linearised = Linearised(problem.potential)
    step = psi.zeros_like()
    correction = psi.zeros_like()
    limit = _LONGEST_STEP
    while True:
        residual_before = point.residual
        yield from _take_step(problem, linearised, point, step, limit)
        is_converging = point.residual < residual_before / 2
        if is_converging or step.dot(step) == 0:
            continue

        # The step has probably moved a node. That costs little energy and is far from linear,
        # so it disturbs the rest of the state. Hold the node still while the rest catches up.
        for _ in range(_MOST_CORRECTIONS):
            problem.project(step, point.psi)
            frozen = problem.frozen_along(step)
            frozen.evaluate(point)
            yield from _take_step(frozen, linearised, point, correction, _LONGEST_STEP)
            if point.slopes_only_along_frozen:
                break

        problem.evaluate(point)
        if point.residual < residual_before:
            limit = min(limit * _LIMIT_GROWTH, _LONGEST_STEP)
        else:
            limit = max(limit * _LIMIT_SHRINKING, _LEAST_LIMIT)


def likeness(guess: Field, psi: Field) -> float:
    """How alike the phases of two states are, wherever the guess has its atoms.

    It is 1 if they differ by a constant, and falls if a node or a vortex has moved or gone.
    """
    sums = np.zeros(3)
    for block in psi.decomposition.blocks:
        of_guess = guess.lines[:, block]
        phase_factor = np.exp(1j * np.angle(psi.lines[:, block]))
        overlap = np.vdot(of_guess * np.abs(of_guess), phase_factor)
        sums += [overlap.real, overlap.imag, np.vdot(of_guess, of_guess).real]
    real, imag, norm = total(psi.comm, sums)
    return math.hypot(real, imag) / norm


def _find_size(problem: Problem, psi: Field) -> Iterator[Iterate]:
    """Descend until a dense cloud has about the right size, but only while it keeps its nodes.

    Newton's method needs a close guess, and users seldom know the size that repulsion gives.
    """
    guess = psi.copy()
    for iteration, point in enumerate(conjugate_gradient(problem, psi)):
        yield point
        scales = energy_scales(problem, point.psi)
        is_dilute = scales.interaction < scales.total / 2
        has_right_size = point.residual < _RIGHT_SIZE * scales.total
        if is_dilute or has_right_size or iteration == _MOST_DESCENTS:
            return
        if likeness(guess, point.psi) < _SAME_NODES:
            return


def _take_step(
    problem: Problem, linearised: Linearised, point: Iterate, step: Field, limit: float
) -> Iterator[Iterate]:
    """Solve J step = gradient, and move `point` in place by -step, but no further than `limit`."""
    linearised.about(point.psi, point.mu)
    preconditioner = for_conjugate_gradient(problem, point.psi)
    antilinear_part = step.zeros_like()

    def hessian(source: Field, target: Field) -> None:
        linearised.apply(source, target, antilinear_part)
        target.add(1, antilinear_part)
        problem.project(target, point.psi)

    def precondition(source: Field, target: Field) -> None:
        preconditioner.apply(source, target)
        problem.project(target, point.psi)

    # Far from the solution, the linear equation is too rough to be worth solving well.
    relative_residual = point.residual / preconditioner.shift
    enough = min(_LOOSEST_SOLVE, max(_TIGHTEST_SOLVE, math.sqrt(relative_residual)))
    for iteration, share_left in enumerate(minres(hessian, precondition, point.gradient, step)):
        yield point
        if share_left < enough or iteration == _MOST_INNER_ITERATIONS:
            break

    line = Line(step, problem.project(step, point.psi))
    length = limit / line.norm if line.norm > limit else 1.0
    local_norms = problem.step(point.psi, line, length, point.psi)
    problem.evaluate(point, local_norms)
    yield point
