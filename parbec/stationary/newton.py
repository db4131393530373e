"""Newton's method, which finds the stationary state near a guess whether or not it is a minimum."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from parbec.operators.linearised import Linearised
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.stationary.minimisers import conjugate_gradient
from parbec.stationary.preconditioner import energy_scales, for_conjugate_gradient
from parbec.stationary.problem import Line, Point, Problem

_ROUGH = 0.02  # a residual, relative to the state's energies, at which the cloud has the wrong size
_SAME_NODES = 0.95  # a likeness
_MOST_DESCENTS = 200
_MOST_INNER = 400  # iterations
_MOST_CORRECTIONS = 4
_LONGEST_STEP = 0.05  # on the unit sphere; a longer one loses the nodes that it moves

Operator = Callable[[Field, Field], None]  # from its first argument to its second


def newton(problem: Problem, psi: Field) -> Iterator[Point]:
    """Takes over `psi`, and yields its point after every inner iteration.

    A dense cloud first descends, to find its size, for as long as it keeps its nodes.
    """
    guess = psi.copy()
    for count, point in enumerate(conjugate_gradient(problem, psi)):
        yield point
        size, interaction = energy_scales(problem, point.psi)
        if count == _MOST_DESCENTS or point.residual < _ROUGH * size or 2 * interaction < size:
            break
        if likeness(guess, point.psi) < _SAME_NODES:
            break
    del guess
    problem.evaluate(point)
    linearised, longest = Linearised(problem.potential), _LONGEST_STEP
    step, correction = psi.zeros_like(), psi.zeros_like()
    while True:
        before = point.residual
        yield from _step(problem, linearised, point, step, longest)
        if point.residual < before / 2 or not step.dot(step):
            continue
        # Moving a node is soft and far from linear, so all else must first catch up with it.
        for _ in range(_MOST_CORRECTIONS):
            problem.project(step, point.psi)
            frozen = problem.frozen_along(step)
            frozen.evaluate(point)
            yield from _step(frozen, linearised, point, correction, _LONGEST_STEP)
            if abs(point.frozen_slope) > 0.99 * point.residual:
                break
        problem.evaluate(point)
        longest = float(
            np.clip(longest * (1.5 if point.residual < before else 0.5), 0.02, _LONGEST_STEP)
        )


def likeness(guess: Field, psi: Field) -> float:
    """Collective. 1 if their phases differ by a constant, wherever the guess has its atoms."""
    sums = np.zeros(3)
    for block in psi.decomposition.blocks:
        first, second = guess.lines[:, block], psi.lines[:, block]
        product = np.vdot(first * np.abs(first), np.exp(1j * np.angle(second)))
        sums += product.real, product.imag, np.vdot(first, first).real
    real, imag, norm = total(psi.comm, sums)
    return math.hypot(real, imag) / norm


def _step(
    problem: Problem, linearised: Linearised, point: Point, step: Field, longest: float
) -> Iterator[Point]:
    """Moves `point`, in place."""
    linearised.about(point.psi, point.mu)
    preconditioner, crossed = for_conjugate_gradient(problem, point.psi), step.zeros_like()

    def hessian(source: Field, target: Field) -> None:
        linearised.apply(source, target, crossed)
        target.add(1, crossed)
        problem.project(target, point.psi)

    def precondition(source: Field, target: Field) -> None:
        preconditioner.apply(source, target)
        problem.project(target, point.psi)

    enough = min(0.03, max(1e-3, math.sqrt(point.residual / preconditioner.shift)))
    for count, left in enumerate(_minres(hessian, precondition, point.gradient, step)):
        yield point
        if left < enough or count == _MOST_INNER:
            break
    line = Line(step, problem.project(step, point.psi))
    length = min(1.0, longest / (line.norm + 1e-300))
    problem.evaluate(point, problem.step(point.psi, line, length, point.psi))
    yield point


def _minres(
    matrix: Operator, precondition: Operator, right: Field, solution: Field
) -> Iterator[float]:
    """After Paige and Saunders, for a symmetric matrix of either sign. SciPy's is not distributed.

    Yields the share of the preconditioned residual that is left.
    """
    earlier, current, following = right.zeros_like(), right.copy(), right.zeros_like()
    lanczos, direction, last_direction = (right.zeros_like() for _ in range(3))
    solution.values[...] = 0
    precondition(current, lanczos)
    first = left = size = math.sqrt(max(0.0, current.dot(lanczos)))
    cosine = last_cosine = last_size = 1.0
    sine = last_sine = 0.0
    while size > 0:
        lanczos.scale(1 / size)
        matrix(lanczos, following)
        diagonal = following.dot(lanczos)
        following.add(-diagonal / size, current)
        following.add(-size / last_size, earlier)
        earlier, current, following = current, following, earlier
        # The two rotations before this one act on the tridiagonal matrix's new column.
        far, near = last_sine * size, sine * diagonal + last_cosine * cosine * size
        pivot = cosine * diagonal - last_cosine * sine * size
        last_direction.combine(-far, last_direction, -near, direction)
        last_direction.add(1, lanczos)
        direction, last_direction = last_direction, direction
        precondition(current, lanczos)
        last_size, size = size, math.sqrt(max(0.0, current.dot(lanczos)))
        if not (length := math.hypot(pivot, size)):
            return
        last_cosine, last_sine, cosine, sine = cosine, sine, pivot / length, size / length
        direction.scale(1 / length)
        solution.add(cosine * left, direction)
        left *= -sine
        yield abs(left) / first
