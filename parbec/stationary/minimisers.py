"""Two ways down the energy: conjugate gradients, and the gradient flow.

A minimiser is a generator. It takes over the field that it is given, and yields its `Iterate` at
the start and after every iteration, for ever. `minimise` follows one until it is good enough.
The points reuse their memory, so only the latest one is valid. Everything here is collective.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from mpi4py import MPI

from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.stationary.preconditioner import (
    Preconditioner,
    energy_scales,
    for_conjugate_gradient,
)
from parbec.stationary.problem import Iterate, Line, Problem

# Called with each new point. It may raise, on all ranks together, to interrupt.
Watch = Callable[[Iterate], None]

# The preconditioner depends on the density, which changes much at first and little later.
_REBUILD_AT = (0, 8, 32, 128)

# The relative round-off of an energy.
_ROUND_OFF = 1e-13

# A step is at most this long, on the sphere of radius 1, and is tried at most so many times.
_LONGEST_STEP = 0.3
_MOST_ATTEMPTS = 12

# A step is good enough if the slope at its end is at most this share of the slope at its start.
# Below the residual `_NEAR_THE_END` only soft modes are left, and they need an exact minimum.
_SLOPE_LEFT_EARLY = 0.25
_SLOPE_LEFT_LATE = 0.01
_NEAR_THE_END = 1e-3

# A step must gain this share of the energy that its first slope promises (Armijo's rule).
_LEAST_GAIN = 1e-4

# From one attempt to the next, a step grows at most 20-fold and shrinks at most 10-fold.
_LEAST_SLOPE_LOST = 0.05
_LEAST_SHRINKING = 0.1

# The gradient counts as linear along a step if its second-order change is below this share of it.
_LINEAR = 0.01

# Extrapolating twice as far as was tried, or further, would let errors grow from step to step.
_LEAST_SLOPE_LOST_TO_EXTRAPOLATE = 0.55

# The error of an interpolated energy, as a share of the gain that the first slope promises.
_INTERPOLATION_ERROR = 0.05

# By how much the gradient flow's stabiliser grows when a step fails.
_STABILISER_GROWTH = 1.5


def ignore(point: Iterate) -> None:
    """The `Watch` that does nothing."""


def minimise(
    points: Iterator[Iterate], tolerance: float, iterations: int, watch: Watch = ignore
) -> Iterate:
    """Follow a minimiser until its residual is within `tolerance`, or the iterations run out."""
    point = next(points)
    remaining = itertools.islice(points, max(0, iterations))
    while point.residual > tolerance:
        following = next(remaining, None)
        if following is None:
            break
        point = following
        watch(point)
    return point


def conjugate_gradient(problem: Problem, psi: Field) -> Iterator[Iterate]:
    """Preconditioned conjugate gradients on the sphere, after Antoine, Levitt and Tang.

    Steps along the gradient g alone zigzag down a narrow valley. Two things prevent that. The
    preconditioner P, which is roughly the inverse of H, makes the valley rounder. And each
    direction d keeps some of the one before, by the rule of Polak and Ribiere:

        d = P g + memory * d_before,    memory = <P g, g - g_before> / <P g_before, g_before>.

    The state then moves to the lowest point along -d. Whenever that fails, or P changes, the
    memory is wiped.
    """
    point = problem.point_at(psi)
    yield point

    # The line search writes into `other`, and the two then swap. So in between, `other` is the
    # point before this one.
    other = Iterate(psi.zeros_like(), psi.zeros_like())
    direction = psi.zeros_like()
    preconditioned = psi.zeros_like()
    length = 1.0
    previous_overlap = math.inf  # which makes the memory zero

    for iteration in itertools.count():
        if iteration in _REBUILD_AT:
            preconditioner = for_conjugate_gradient(problem, point.psi)
            previous_overlap = math.inf

        preconditioner.apply(point.gradient, preconditioned)
        overlap = preconditioned.dot(point.gradient)
        memory = max(0.0, (overlap - preconditioned.dot(other.gradient)) / previous_overlap)
        direction.combine(memory, direction, 1, preconditioned)
        line = Line(direction, problem.project(direction, point.psi))

        line_search = _LineSearch(problem, point, line, preconditioner.shift)
        found_length = line_search.find_minimum(length, other)
        if found_length is None:
            length = 1.0
            previous_overlap = math.inf
            problem.evaluate(point)  # An interpolation may have misjudged it.
        else:
            point, other = other, point
            length = found_length
            previous_overlap = overlap
        yield point


class _LineSearch:
    """Seeks the lowest energy on the way from `start` along minus the direction of `line`.

    Near the end of a solve, energies differ by less than their round-off, but slopes are still
    accurate. So the minimum is found from two slopes. On a parabola the slope falls linearly:
    if a trial step has lost the share s of it, the minimum lies at 1/s times that step.

        slope |*
              |   *                 s = 1 - (slope at the trial) / (slope at the start)
              |      * trial
            0 +---------*------     length
                        minimum

    `energy_scale` is the size of the state's energies.
    """

    def __init__(self, problem: Problem, start: Iterate, line: Line, energy_scale: float) -> None:
        self._problem = problem
        self._start = start
        self._line = line
        self._energy_scale = energy_scale
        self._slope = self._slope_at(start)

    def find_minimum(self, length: float, trial: Iterate) -> float | None:
        """Put the minimum into `trial`, beginning with a step of this `length`.

        Returns the length of the step that was taken, or None if there is no way down.
        """
        if not self._slope > 0:
            return None
        longest = _LONGEST_STEP / self._line.norm
        length = min(length, longest)

        self._move(trial, length)
        slope_lost = 1 - self._slope_at(trial) / self._slope
        if self._may_interpolate(length, slope_lost):
            return self._interpolate(trial, length, slope_lost)

        is_late = self._start.residual <= _NEAR_THE_END
        allowed = _SLOPE_LEFT_LATE if is_late else _SLOPE_LEFT_EARLY
        if abs(1 - slope_lost) > allowed:
            length = min(length / max(slope_lost, _LEAST_SLOPE_LOST), longest)
            self._move(trial, length)
        return self._back_off(trial, length)

    def _slope_at(self, point: Iterate) -> float:
        """The rate at which the energy falls along the line, at `point`."""
        return 2 * self._line.direction.dot(point.gradient)

    def _move(self, trial: Iterate, length: float) -> None:
        """Put the point at this `length` into `trial`. This applies H, and is the costly part."""
        local_norms = self._problem.step(self._start.psi, self._line, length, trial.psi)
        self._problem.evaluate(trial, local_norms)

    def _may_interpolate(self, length: float, slope_lost: float) -> bool:
        """Whether the gradient is linear all the way to the minimum."""
        if self._problem.has_walls:
            return False
        curvature = (length * self._line.norm) ** 2 * self._energy_scale
        is_short = curvature < _LINEAR * self._start.residual
        return is_short and slope_lost > _LEAST_SLOPE_LOST_TO_EXTRAPOLATE

    def _interpolate(self, trial: Iterate, length: float, slope_lost: float) -> float:
        """Move `trial` from `length` to the minimum without applying H again."""
        best = length / slope_lost
        self._problem.interpolate(self._start, trial, 1 / slope_lost)
        self._problem.step(self._start.psi, self._line, best, trial.psi)
        trial.energy -= self._slope * (length - best) ** 2 / (2 * best)
        trial.energy_error = _INTERPOLATION_ERROR * self._slope * best
        return best

    def _back_off(self, trial: Iterate, length: float) -> float | None:
        """Shorten the step to `trial` until the energy falls, as far as round-off can tell."""
        start = self._start
        uncertainty = _ROUND_OFF * (abs(start.energy) + self._energy_scale) + start.energy_error
        for _ in range(_MOST_ATTEMPTS):
            rise = trial.energy - start.energy
            promised_gain = length * self._slope
            if rise <= uncertainty - _LEAST_GAIN * promised_gain:
                return length
            # Go to the minimum of the parabola that has the first slope and both energies.
            length *= max(_LEAST_SHRINKING, promised_gain / (2 * (rise + promised_gain)))
            self._move(trial, length)
        return None


def gradient_flow(problem: Problem, psi: Field) -> Iterator[Iterate]:
    """The paper's normalised gradient flow: implicit in the Laplacian, explicit in the rest.

    It is evolution in imaginary time, with each step written as

        psi -> psi - (a + k^2/2)^-1 (H - mu) psi.

    In this form its fixed point has no error from the time step. The stabiliser a stands for
    the inverse of that step. It starts at half the range of the potential, and grows whenever
    a step would raise the energy.
    """
    point = problem.point_at(psi)
    yield point

    trial = Iterate(psi.zeros_like(), psi.zeros_like())
    energy_scale = energy_scales(problem, psi).total
    highest = float(total(psi.comm, problem.local_energies(psi).max(), MPI.MAX))
    if problem.has_walls:
        highest = min(highest, problem.top_kinetic)  # The preconditioner handles the rest.
    stabiliser = energy_scale + highest / 2

    implicit_part = Preconditioner(problem, stabiliser, np.ones(psi.lines.shape))
    while True:
        implicit_part.apply(point.gradient, trial.psi)
        local_norms = trial.psi.combine(1, point.psi, -1, trial.psi)
        problem.evaluate(trial, local_norms)

        round_off = _ROUND_OFF * (abs(point.energy) + energy_scale)
        if trial.energy <= point.energy + round_off:
            point, trial = trial, point
        else:
            stabiliser *= _STABILISER_GROWTH
            implicit_part = Preconditioner(problem, stabiliser, np.ones(psi.lines.shape))
        yield point
