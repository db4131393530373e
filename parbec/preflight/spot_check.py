"""Evaluates a case's formulas at a few places and times, to find their faults before a run does.

A formula may be well formed and still fail: 1/x at the origin, or sqrt(1 - t) after an hour of
computing. Coefficients check their own values whenever they are evaluated, so all that is done here
is to evaluate them. What slips between the samples is caught later, by the run itself.
"""

from collections.abc import Sequence

import numpy as np

from parbec.arrays import Real
from parbec.cases.case import Case
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Profile
from parbec.stepping.schemes import SCHEMES

_POINTS_ON_AN_AXIS = 12
_MOMENTS = 41  # for a model that depends on time


def spot_check(case: Case, *, evolving: bool) -> None:
    """Raises `InputError` for a formula that fails on the sample, or a step that cannot be made."""
    coordinates = _sample_points(case.grid)
    for profile in case.psi:
        profile(coordinates, 0.0, real=False)
    for profile in case.integrals.values():
        profile(coordinates, 0.0)
    _evaluate(case.initial_equation, coordinates, 0.0)

    if evolving:
        for t in _moments(case):
            _evaluate(case.equation, coordinates, t)
            _try_step(case, t)


def _sample_points(grid: Grid) -> Sequence[Real]:
    """Arrays of x, y and z that broadcast to a small part of the grid."""
    samples = []
    for axis in Axis:
        points = grid.points(axis)
        evenly_spread = np.linspace(0, len(points) - 1, _POINTS_ON_AN_AXIS).astype(int)
        nearest_zero = np.abs(points).argmin()  # where 1/r goes wrong
        samples.append(points[sorted({*evenly_spread, nearest_zero})])
    return np.meshgrid(*samples, indexing="ij", sparse=True)


def _moments(case: Case) -> list[float]:
    if not case.equation.drives:
        return [0.0]
    return np.linspace(0, case.time.end, _MOMENTS).tolist()


def _evaluate(equation: Equation, coordinates: Sequence[Real], t: float) -> None:
    for quantity in equation.quantities:
        if isinstance(quantity, Profile):
            quantity(coordinates, t)
        else:
            quantity(t)
    equation.check_at(t)


def _try_step(case: Case, t: float) -> None:
    """Lets the scheme plan a step from `t`. It refuses one in which the frame turns too far."""
    time = case.time
    if abs(t + time.dt) > abs(time.end):
        return  # a formula need not be defined beyond the end
    substeps = SCHEMES[time.scheme].substeps(t, time.dt, case.equation, rate=1)
    list(substeps)  # they are worked out only when they are asked for
