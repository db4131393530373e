"""The axes along which a released gas is endless, so that it has nowhere to expand to.

A cloud may fill most of its box and still be a cloud: a wide ring, say, or a gas between walls.
So the gas must fill the axis, reach across the edge of the box, and have been held by a model that
is periodic along that axis. Nothing here is collective.
"""

from collections.abc import Sequence

import numpy as np

from parbec.errors import ParbecError
from parbec.guards.endless import EDGE_DENSITY, filled_axes, fills_lattice, is_endless
from parbec.measurement.row import Measurement
from parbec.measurement.spread import edge_density
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid, axes_of
from parbec.physics.quantities import Profile, Quantity

# A wall that is flat beyond the cloud passes for periodic. It is taken to hold the gas if the
# density at the edge of the box is below this share of the peak.
_BEHIND_A_WALL = 1e-2


def endless_axes(measured: Measurement, held: Equation, grid: Grid, t: float) -> np.ndarray:
    """True or False for each axis. `held` is the equation up to the release, at the time `t`."""
    least_density = _BEHIND_A_WALL if held.has_landscape else EDGE_DENSITY
    known = _as_far_as_known(held, grid, t)
    filled = filled_axes(measured, known)

    endless = []
    for axis in axes_of(grid):
        reaches_across = axis in filled and edge_density(measured, axis) > least_density
        is_filled = reaches_across or fills_lattice(measured, known, grid, axis)
        endless.append(is_filled and is_endless(known, grid, axis, t))
    return np.array(endless)


def _as_far_as_known(held: Equation, grid: Grid, t: float) -> Equation:
    """The equation at the time `t`, without traps that a snapshot does not hold.

    Those are Python callables and arrays from files. The gas alone must then tell.
    """
    model = held.model
    if not _have_values(held.trap, grid, t):
        model = model.replace(trap=[0] * held.dimensions)
    if not _have_values([held.omega], grid, t):
        model = model.replace(omega=0)
    if not _have_values(held.landscape, grid, t):
        model = model.replace(potential=None)
    return Equation(Equation(model, held.dimensions).frozen(t), held.dimensions)


def _have_values(quantities: Sequence[Quantity], grid: Grid, t: float) -> bool:
    corner = [grid.points(axis)[:1] for axis in range(3)]
    try:
        for quantity in quantities:
            if isinstance(quantity, Profile):
                quantity(corner, t)
            else:
                quantity(t)
    except ParbecError:
        return False
    return True
