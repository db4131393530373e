"""Turns a vortex pattern in a round trap to the angle that the square grid faintly prefers.

That descent is a long, curved and almost flat valley, which straight steps follow only in
thousands of iterations. So the angle is frozen while all else relaxes, and is then moved by an
exact rotation, towards where the torque vanishes. Everything here is collective.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from parbec.operators.fourier import angular_momentum_of
from parbec.parallel.field import Field
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.problem import Iterate, Problem
from parbec.stepping.drifts import apply_drift
from parbec.stepping.schemes import exact_flow

# The residual from which the valley is all that is left.
_NEARLY_THERE = 1e-3

# Below this variance of Lz the state is round itself, and a turn does not change it.
_ROUND_STATE = 1e-2

# The trap counts as round if a turn changes the energy by less than this share.
_ROUND_TRAP = 1e-6

# In radians. A sixfold lattice on a square grid repeats after 0.52.
_LONGEST_TURN = 0.06
_MOST_TURNS = 20

# A turn that has raised the energy by more than its relative round-off is cut to this share.
_SHORTENING = 0.25
_ROUND_OFF = 1e-12

# The iterations that smooth away the ripples which a turn leaves at the foot of a wall.
_HEALING_ITERATIONS = 25


class _Relaxed(NamedTuple):
    """A state that has relaxed in all but its angle."""

    psi: Field
    energy: float
    torque: float


def conjugate_gradient_with_turns(problem: Problem, psi: Field) -> Iterator[Iterate]:
    """A minimiser: conjugate gradients, with exact turns if the pattern's angle is nearly free."""
    points = conjugate_gradient(problem, psi)
    for point in points:
        yield point
        if point.residual < _NEARLY_THERE:
            break

    if psi.grid.dimensions > 1 and _turns_freely(problem, point):
        del points  # to free its fields
        yield from _turn_and_relax(problem, point.psi)
    else:
        yield from points


def _turn_and_relax(problem: Problem, psi: Field) -> Iterator[Iterate]:
    """Relax at a frozen angle and turn, in alternation. End with plain conjugate gradients.

    The grid's points pin the cores, so the energy may have several hills within one long turn.
    A turn that has led uphill is therefore taken back, and replaced by a shorter one.
    """
    best: _Relaxed | None = None
    turn = 0.0
    longest = _LONGEST_TURN
    for _ in range(_MOST_TURNS):
        tangent = _tangent(problem, psi)
        for point in conjugate_gradient(problem.frozen_along(tangent), psi):
            yield point
            if point.slopes_only_along_frozen:
                break
        torque = point.frozen_slope * math.sqrt(tangent.dot(tangent))

        if best is None:
            best = _Relaxed(point.psi, point.energy, torque)
            turn = -math.copysign(longest, torque)
        elif point.energy > best.energy + _ROUND_OFF * abs(best.energy):
            longest = _SHORTENING * abs(turn)
            turn = math.copysign(longest, turn)
        else:
            stiffness = (torque - best.torque) / turn
            best = _Relaxed(point.psi, point.energy, torque)
            turn = _downhill_turn(torque, stiffness, longest)
        psi = best.psi.copy()
        _rotate(psi, turn)
    yield from conjugate_gradient(problem, psi)


def _downhill_turn(torque: float, stiffness: float, longest: float) -> float:
    """The angle to where the torque vanishes, by the secant method, but always downhill."""
    size = longest
    if stiffness > 0:
        size = min(abs(torque) / stiffness, longest)
    return -math.copysign(size, torque)


def _turns_freely(problem: Problem, point: Iterate) -> bool:
    """Whether a turn changes the state, but hardly its energy."""
    tangent = _tangent(problem, point.psi)
    if tangent.dot(tangent) < _ROUND_STATE:
        return False
    del tangent  # to free its memory

    psi = point.psi.copy()
    _rotate(psi, _LONGEST_TURN)
    if problem.has_walls:
        turned = minimise(conjugate_gradient(problem, psi), 0.0, _HEALING_ITERATIONS)
    else:
        turned = problem.point_at(psi)
    return abs(turned.energy - point.energy) < _ROUND_TRAP * abs(point.energy)


def _tangent(problem: Problem, psi: Field) -> Field:
    """i (Lz - <Lz>) psi: the rate at which a turn changes psi, less a mere change of phase."""
    tangent = angular_momentum_of(psi)
    tangent.lines *= problem.outside_walls() ** 2
    problem.project(tangent, psi)
    tangent.values *= 1j
    return tangent


def _rotate(psi: Field, angle: float) -> None:
    """Replace psi by exp(i angle Lz) psi. A rotation is a product of three shears."""
    for drift in exact_flow(0.0, angle):
        if drift.shear:
            apply_drift(drift, psi)
