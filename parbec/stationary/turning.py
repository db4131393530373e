"""Turns a vortex pattern in a round trap to the angle that the square grid faintly prefers.

That descent is a long, curved and almost flat valley, which straight steps follow in thousands
of iterations. So the angle is frozen while all else relaxes, and moved by exact rotations.
"""

import math
from collections.abc import Iterator

from parbec.operators.fourier import angular_momentum_of
from parbec.parallel.field import Field
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.problem import Point, Problem
from parbec.stepping.drifts import apply_drift
from parbec.stepping.schemes import exact_flow

_NEARLY_THERE = 1e-3  # the residual from which the valley is all that is left
_ROUND = 1e-6  # the relative change of energy, on a turn, below which the trap counts as round
_LONGEST_TURN = 0.06  # radians; a sixfold lattice on a square grid repeats after 0.52
_MOST_TURNS = 20
_HEALING = 25  # iterations


def conjugate_gradient_with_turns(problem: Problem, psi: Field) -> Iterator[Point]:
    points = conjugate_gradient(problem, psi)
    for point in points:
        yield point
        if point.residual < _NEARLY_THERE:
            break
    if psi.grid.dimensions > 1 and _turns_freely(problem, point):
        del points
        turn, previous_torque = 0.0, 0.0
        for _ in range(_MOST_TURNS):
            frozen = problem.frozen_along(tangent := _tangent(problem, point.psi))
            for point in conjugate_gradient(frozen, point.psi):  # noqa: B020
                yield point
                if abs(point.frozen_slope) > 0.99 * point.residual:
                    break
            torque = point.frozen_slope * math.sqrt(tangent.dot(tangent))
            stiffness = (torque - previous_torque) / turn if turn else 0.0
            step = abs(torque) / stiffness if stiffness > 0 else math.inf
            turn, previous_torque = -math.copysign(min(step, _LONGEST_TURN), torque), torque
            _rotate(point.psi, turn)
        points = conjugate_gradient(problem, point.psi)
    yield from points


def _turns_freely(problem: Problem, point: Point) -> bool:
    """Whether a turn changes the state, but hardly its energy."""
    turned = Point(_tangent(problem, point.psi), point.psi.zeros_like())
    if turned.psi.dot(turned.psi) < 1e-2:
        return False
    turned.psi.values[...] = point.psi.values
    _rotate(turned.psi, _LONGEST_TURN)
    if problem.has_walls:  # a turn ripples the state at their foot
        turned = minimise(conjugate_gradient(problem, turned.psi), 0.0, _HEALING)
    else:
        problem.evaluate(turned)
    return abs(turned.energy - point.energy) < _ROUND * abs(point.energy)


def _tangent(problem: Problem, psi: Field) -> Field:
    """i (Lz - <Lz>) psi: the rate of change under a turn, less a mere change of phase."""
    tangent = angular_momentum_of(psi)
    tangent.lines *= problem.outside_walls() ** 2
    problem.project(tangent, psi)
    tangent.values *= 1j
    return tangent


def _rotate(psi: Field, angle: float) -> None:
    """psi = exp(i angle Lz) psi."""
    for drift in exact_flow(0.0, angle):
        if drift.shear:
            apply_drift(drift, psi)
