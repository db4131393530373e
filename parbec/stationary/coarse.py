"""Smaller grids than the user's, on which a state can be sought and settled cheaply."""

import math

import numpy as np
from mpi4py import MPI

from parbec.arrays import Real
from parbec.measurement.row import Measurement
from parbec.measurement.spread import bandwidth, extent
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.process_grid import quick_size
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.stationary.cloud import Cloud, interaction_scale

# The shares of the envelope's norm that may lie beyond the coarse box, and beyond its wavenumbers.
_OUTSIDE_THE_BOX = 1e-6
_OUTSIDE_THE_BAND = 1e-7

# The box is wider than that on each side by this share, and by one more point.
_MARGIN = 0.01

# A vortex core needs these multiples of the inverse healing length and of the inverse magnetic
# length, sqrt(m omega), on top of the wavenumbers of the flow.
_FOR_HEALING = 2.2
_FOR_ROTATION = 1.5

# Up to this ratio of spacings, the user's own points cost little more than the coarse ones.
_NEARLY_AS_COARSE = 1.3

# By how much a grid on the user's points is wider than the coarse one.
_ALIGNED_WIDENING = 1.08


def coarse_grid(
    fine: Grid, equation: Equation, envelope: Measurement, least_wavenumbers: Real
) -> Grid:
    """A box that just holds the cloud, with points that just resolve its flow and its cores.

    `envelope` was measured on the grid `fine`. Along each axis, the points also resolve the
    entry of `least_wavenumbers`. But they are never denser than those of `fine`.
    """
    wavenumbers = np.maximum(_wavenumbers_needed(fine, equation, envelope), least_wavenumbers)
    shape = []
    box = []
    for axis in axes_of(fine):
        # A non-local term's range, and the distance to the cloud's images, depend on the box.
        lower, upper = _snug_interval(fine, envelope, axis) if equation.is_local else fine.box[axis]
        needed = quick_size((upper - lower) * wavenumbers[axis] / np.pi)
        on_fine_grid = round((upper - lower) / fine.spacing[axis])
        shape.append(max(2, min(needed, on_fine_grid)))
        box.append((lower, upper))
    return Grid(shape, box)


def _wavenumbers_needed(fine: Grid, equation: Equation, envelope: Measurement) -> Real:
    """For each axis, the largest wavenumber of the envelope once it has its flow and vortices."""
    flow = Cloud.of(envelope, fine).wavenumbers(equation)
    mass = equation.masses.max()
    # In a harmonic trap, the chemical potential is about three times the interaction energy.
    healing = math.sqrt(3 * mass * interaction_scale(envelope.observables))
    magnetic = math.sqrt(mass * abs(equation.omega(0)))

    wavenumbers = np.zeros(fine.dimensions)
    for axis in axes_of(fine):
        k = bandwidth(envelope, fine, axis, _OUTSIDE_THE_BAND)
        if equation.velocities:
            k += flow[axis]
        if axis != Axis.Z:
            k = max(k, flow[axis] + _FOR_HEALING * healing + _FOR_ROTATION * magnetic)
        wavenumbers[axis] = k
    return wavenumbers


def _snug_interval(fine: Grid, envelope: Measurement, axis: Axis) -> tuple[float, float]:
    """The part of an axis that holds the cloud. Its ends lie on the points of `fine`."""
    start, stop = extent(envelope, fine, axis, _OUTSIDE_THE_BOX)
    spacing = fine.spacing[axis]
    margin = spacing * math.ceil(_MARGIN * (stop - start) / spacing + 1)
    lower, upper = fine.box[axis]
    return max(lower, start - margin), min(upper, stop + margin)


def aligned_grid(coarse: Grid, fine: Grid) -> Grid:
    """`coarse`, but a little wider and on the points of `fine` wherever those are hardly finer.

    Such points pin the vortices faintly, so the softest modes must settle on the very same ones.
    """
    shape = list(coarse.shape)
    box = list(coarse.box)
    for axis in axes_of(fine):
        spacing = fine.spacing[axis]
        if axis == Axis.Z or coarse.spacing[axis] >= _NEARLY_AS_COARSE * spacing:
            continue
        wanted = quick_size(_ALIGNED_WIDENING * coarse.lengths[axis] / spacing)
        points = min(wanted, fine.shape[axis])

        # Take that many of the fine points, as nearly about the coarse box's middle as they fit.
        fine_start = fine.box[axis][0]
        middle_index = (sum(coarse.box[axis]) / 2 - fine_start) / spacing
        first_index = max(0, round(middle_index - points / 2))
        first_index = min(first_index, fine.shape[axis] - points)
        start = fine_start + first_index * spacing
        shape[axis] = points
        box[axis] = (start, start + points * spacing)
    return Grid(shape, box)


def spread_like(target: Decomposition, grid: Grid, fewest_to_share: int) -> Decomposition:
    """Collective. `grid` on the ranks of `target`; or, if it is small, whole on each of them.

    It is small if it has at most `fewest_to_share` points. A shared grid gains points along any
    axis that has too few for the ranks.
    """
    if math.prod(grid.shape) <= fewest_to_share:
        return Decomposition(grid, MPI.COMM_SELF)

    # Between the pencils, y is split in turn by both numbers of ranks.
    process_grid = target.process_grid
    fewest_points = (process_grid[0], max(process_grid), process_grid[1])
    shape = [max(grid.shape[axis], fewest_points[axis]) for axis in axes_of(grid)]
    return Decomposition(Grid(shape, grid.box), target.comm, process_grid[: grid.dimensions - 1])
