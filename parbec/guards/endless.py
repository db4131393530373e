"""Tells an endless gas from a cloud in too small a box.

The box is periodic. For a cloud that is a nuisance, and atoms at the edge mean that the box is too
small. But a user may also mean the box as one period of an endless gas. We take an axis as endless
if the gas fills it from the start (`filled_axes`, `fills_lattice`), and the model runs on smoothly
across the edge (`is_endless`). Nothing here is collective.
"""

import math

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.guards.survey import values_at
from parbec.measurement.row import Measurement
from parbec.measurement.spread import edge_density, fills, marginal
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Profile

# A cloud reaches the edge if the density there is this share of its peak.
EDGE_DENSITY = 1e-6
# Droplets are joined if the density between them stays above this share of their peak.
_JOINED = 1e-3
# A pattern repeats if at most this share of its modulation's power spoils the repetition.
_IRREGULARITY = 0.01
_MOST_REPEATS = 64

_LINES_ACROSS = 6  # a profile is tested on about so many lines for each other axis
_DIFFERENCE_ORDER = 4
_ROUGHER = 3  # how much rougher than anywhere inside a function may be across the edge
_NEGLIGIBLE = 1e-6  # of a function's range


def filled_axes(measured: Measurement, equation: Equation) -> list[int]:
    """The axes along which the gas is nearly uniform, or a crystal of its own making."""
    axes = range(equation.dimensions)
    spread = [axis for axis in axes if fills(measured, axis)]
    crystalline = [axis for axis in axes if _is_crystal(measured, equation, axis)]

    # A self-bound gas that fills the whole box, with no pattern, is a droplet with too little room.
    is_self_bound = equation.saturates and measured.self_energy < 0
    if is_self_bound and len(spread) == equation.dimensions and not crystalline:
        return []
    return sorted({*spread, *crystalline})


def _is_crystal(measured: Measurement, equation: Equation, axis: int) -> bool:
    """Whether the gas is a row of droplets that goes on in its periodic images.

    The density alone cannot tell one period of such a row from a lone cloud that touches the edge.
    But only a non-local term makes droplets of a fixed spacing, and only where a trap keeps them
    from growing into one. So a single droplet needs the most evidence, and several need less.
    """
    planes = marginal(measured, axis)
    if edge_density(measured, axis) <= EDGE_DENSITY or not _runs_on_smoothly(np.sqrt(planes)):
        return False
    is_joined = bool(planes.min() > _JOINED * planes.max())
    if _repeats(planes) > 1:
        return is_joined or not equation.is_local
    t = measured.observables.t
    is_confined = any(frequency(t) for frequency in equation.trap)
    return is_joined and is_confined and not equation.is_local


def fills_lattice(measured: Measurement, equation: Equation, grid: Grid, axis: Axis) -> bool:
    """Whether a term is a lattice along `axis`, and the gas fills all of its wells alike.

    In a deep lattice the density between the wells may be as low as at the edge of any cloud.
    """
    planes = marginal(measured, axis)
    t = measured.observables.t
    for profile in _profiles_with_energy(equation):
        wells = _lattice_periods(profile, grid, axis, t)
        if wells and _repeats(planes) % wells == 0:
            return True
    return False


def _lattice_periods(profile: Profile, grid: Grid, axis: Axis, t: float) -> int:
    """How many periods of a function the box holds. It is 0 unless the function is a lattice.

    A single well in flat surroundings is none: its formula does not go on beyond the box.
    """
    places = [array.copy() for array in np.broadcast_arrays(*_test_lines(grid, axis))]
    inside = values_at(profile, places, t)
    if inside is None or not np.isfinite(inside).all():
        return 0
    along_axis = np.moveaxis(inside.real, axis, 0).mean(axis=(1, 2))
    depth = np.ptp(along_axis)
    if depth <= _NEGLIGIBLE * np.ptp(inside.real):
        return 0

    places[axis] += grid.lengths[axis]
    beyond = values_at(profile, places, t)
    if beyond is None or not np.allclose(beyond, inside, rtol=0, atol=_NEGLIGIBLE * depth):
        return 0
    return _repeats(along_axis)


def _repeats(values: Real) -> int:
    """How often a pattern repeats along the axis. It is 1 if it does not, or if there is none.

    A pattern that repeats n times has only every n-th harmonic.
    """
    power = np.abs(np.fft.rfft(values)) ** 2
    modulation = power[1:].sum()
    if modulation <= _NEGLIGIBLE**2 * power[0]:
        return 1
    for count in range(min(_MOST_REPEATS, len(power) - 1), 1, -1):
        if power[count::count].sum() > (1 - _IRREGULARITY) * modulation:
            return count
    return 1


def is_endless(equation: Equation, grid: Grid, axis: Axis, t: float) -> bool:
    """Whether the model runs on smoothly across the box's edge, so that a gas may fill the axis."""
    is_trapped = bool(equation.trap[axis](t))
    is_rotating = axis != Axis.Z and bool(equation.omega(t))
    if is_trapped or is_rotating:
        return False

    for profile in _profiles_with_energy(equation):
        try:
            values = profile(_test_lines(grid, axis), t)
        except InputError:
            return False
        if not _runs_on_smoothly(np.moveaxis(values, axis, 0).astype(np.float64)):
            return False
    return True


def _profiles_with_energy(equation: Equation) -> list[Profile]:
    """The functions of space in all terms but the losses and gains."""
    return [item for item in equation.conservative_quantities if isinstance(item, Profile)]


def _test_lines(grid: Grid, axis: Axis) -> tuple[Real, ...]:
    """x, y and z on a few whole lines along `axis`, as arrays that broadcast together."""
    coordinates = []
    for other in Axis:
        points = grid.points(other)
        stride = 1 if other == axis else math.ceil(len(points) / _LINES_ACROSS)
        coordinates.append(points[::stride])
    return np.ix_(*coordinates)


def _runs_on_smoothly(values: Real) -> bool:
    """Whether joining the ends of the first axis makes no jump or kink.

    Either would make a high difference much larger across the edge than anywhere inside.
    """
    order = _DIFFERENCE_ORDER
    if len(values) <= order:
        return True
    around_edge = np.concatenate([values[-order:], values[:order]])
    inside = np.abs(np.diff(values, order, axis=0)).max(axis=0)
    across = np.abs(np.diff(around_edge, order, axis=0)).max(axis=0)
    return bool((across <= _ROUGHER * inside + _NEGLIGIBLE * np.ptp(values)).all())
