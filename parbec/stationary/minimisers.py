"""Two ways down the energy. Each takes over `psi` and yields its point after every iteration."""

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
from parbec.stationary.problem import Line, Point, Problem

_LONGEST_STEP = 0.3  # on the unit sphere
_REBUILD_AT = (0, 8, 32, 128)  # iterations by which the density has moved on
_ROUND_OFF = 1e-13  # of an energy, relative
_LINEAR = 0.01  # the gradient's curvature along a step, relative to the gradient
_LEAST_FLATTENING = 0.55  # extrapolating twice as far as was tried would let errors grow


def conjugate_gradient(problem: Problem, psi: Field) -> Iterator[Point]:
    """Preconditioned Polak-Ribiere on the sphere, after Antoine, Levitt and Tang."""
    point, trial = _start(problem, psi)
    yield point
    uphill, steepest = psi.zeros_like(), psi.zeros_like()
    length, previous = 1.0, math.inf
    for iteration in itertools.count():
        if iteration in _REBUILD_AT:
            preconditioner, previous = for_conjugate_gradient(problem, point.psi), math.inf
        preconditioner.apply(point.gradient, steepest)
        current = steepest.dot(point.gradient)
        # `trial` is now the point before this one.
        memory = max(0.0, (current - steepest.dot(trial.gradient)) / previous)
        uphill.combine(memory, uphill, 1, steepest)
        line = Line(uphill, problem.project(uphill, point.psi))
        if found := _descend(problem, point, line, trial, length, preconditioner.shift):
            point, trial, length, previous = trial, point, found, current
        else:
            length, previous = 1.0, math.inf
            problem.evaluate(point)  # which an interpolation may have misjudged
        yield point


def _start(problem: Problem, psi: Field) -> tuple[Point, Point]:
    point = Point(psi, psi.zeros_like())
    problem.settle(point)
    return point, Point(psi.zeros_like(), psi.zeros_like())


def _descend(
    problem: Problem, point: Point, line: Line, trial: Point, length: float, scale: float
) -> float | None:
    """Put the line's minimum into `trial`, and return the distance to it.

    The soft modes of a lattice converge only if that minimum is really hit. It is found from
    slopes, because near the end the energies differ by less than their round-off.
    `scale` is the size of the state's energies.
    """
    slope = 2 * line.direction.dot(point.gradient)
    if not slope > 0:
        return None
    longest = _LONGEST_STEP / line.norm
    length = min(length, longest)
    noise = _ROUND_OFF * (abs(point.energy) + scale) + point.energy_error
    slack = 0.25 if point.residual > 1e-3 else 0.01
    for attempt in range(12):
        problem.evaluate(trial, problem.step(point.psi, line, length, trial.psi))
        rise = trial.energy - point.energy
        flattening = 1.0 if attempt else 1 - 2 * line.direction.dot(trial.gradient) / slope
        # Over so short a way the gradient is linear, and H need not be applied again.
        is_short = (length * line.norm) ** 2 * scale < _LINEAR * point.residual
        if is_short and flattening > _LEAST_FLATTENING and not attempt and not problem.has_walls:
            best = length / flattening
            problem.interpolate(point, trial, 1 / flattening)
            problem.step(point.psi, line, best, trial.psi)
            trial.energy -= slope * (length - best) ** 2 / (2 * best)
            trial.energy_error = 0.05 * slope * best
            return best
        if abs(flattening - 1) > slack:
            length = min(length / max(flattening, 0.05), longest)
        elif rise <= noise - 1e-4 * length * slope:
            return length
        else:
            length *= max(0.1, slope * length / (2 * (rise + slope * length)))
    return None


def gradient_flow(problem: Problem, psi: Field) -> Iterator[Point]:
    """The paper's normalised gradient flow: implicit in the Laplacian, explicit in the rest.

    Written as psi -= (a + k^2/2)^-1 (H - mu) psi, its fixed point has no time-step error. The
    stabiliser a is half the range of the potential, and grows if the energy ever rises.
    """
    point, trial = _start(problem, psi)
    yield point
    size = energy_scales(problem, psi)[0]
    highest = float(total(psi.comm, problem.local_energies(psi).max(), MPI.MAX))
    stabiliser = size + min(highest, problem.top_kinetic if problem.has_walls else highest) / 2
    while True:
        implicit = Preconditioner(problem, stabiliser, np.ones(psi.lines.shape))
        while True:
            implicit.apply(point.gradient, trial.psi)
            problem.evaluate(trial, trial.psi.combine(1, point.psi, -1, trial.psi))
            if not trial.energy <= point.energy + _ROUND_OFF * (abs(point.energy) + size):
                break
            point, trial = trial, point
            yield point
        stabiliser *= 1.5
        yield point


def minimise(
    points: Iterator[Point], tolerance: float, iterations: int,
    watch: Callable[[Point], None] = lambda point: None,
) -> Point:  # fmt: skip
    """Follow a minimiser until its residual is within `tolerance` or the iterations run out."""
    point = next(points)
    remaining = itertools.islice(points, max(0, iterations))
    while point.residual > tolerance and (following := next(remaining, None)):
        watch(point := following)
    return point
