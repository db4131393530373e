"""Smaller grids than the user's, on which a state can be sought and settled cheaply."""

import math

import numpy as np
from mpi4py import MPI

from parbec.measurement.observables import Measurement
from parbec.measurement.spread import bandwidth, extent
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.process_grid import quick_size
from parbec.physics.grid import Axis, Grid
from parbec.physics.model import Equation
from parbec.stationary.guesses import Cloud

ONE_RANK_POINTS = 2**17  # the most that one rank takes on by itself
_NEARLY_AS_COARSE = 1.3  # a ratio of spacings


def coarse_grid(fine: Decomposition, equation: Equation, envelope: Measurement) -> Grid:
    """A box that just holds the cloud, with points that just resolve its flow and its cores."""
    grid, omega = fine.grid, abs(equation.omega(0))
    flow, mass = Cloud.of(envelope, grid).wavenumbers(equation), equation.masses.max()
    healing = math.sqrt(3 * mass * abs(envelope.observables.interaction_energy))
    shape, box = [], []
    for axis in fine.axes:
        spacing, (lower, upper) = grid.spacing[axis], grid.box[axis]
        k = bandwidth(envelope, grid, axis, 1e-7)
        if equation.velocities:
            k += flow[axis]
        if axis != Axis.Z:
            k = max(k, flow[axis] + 2.2 * healing + 1.5 * math.sqrt(mass * omega))
        start, stop = extent(envelope, grid, axis, 1e-6)
        margin = spacing * math.ceil(0.01 * (stop - start) / spacing + 1)
        start, stop = max(lower, start - margin), min(upper, stop + margin)
        if not equation.is_local:  # whose range, and distance from its images, the box sets
            start, stop = lower, upper
        points = quick_size((stop - start) * k / np.pi)
        # Never finer than the user's own grid, whose points are then kept.
        shape.append(max(2, min(points, round((stop - start) / spacing))))
        box.append((start, stop))
    return Grid(shape, box)


def aligned_grid(coarse: Grid, fine: Grid) -> Grid:
    """`coarse`, but a little wider and on the points of `fine` wherever those are hardly finer.

    Such points pin the vortices faintly, so the softest modes must settle on the very same ones.
    """
    shape, box = list(coarse.shape), list(coarse.box)
    for axis in (Axis.X, Axis.Y)[: fine.dimensions]:
        spacing, most = fine.spacing[axis], fine.shape[axis]
        if coarse.spacing[axis] < _NEARLY_AS_COARSE * spacing:
            shape[axis] = points = min(most, quick_size(1.08 * coarse.lengths[axis] / spacing))
            middle = (sum(coarse.box[axis]) / 2 - fine.box[axis][0]) / spacing
            first = min(max(0, round(middle - points / 2)), most - points)
            start = fine.box[axis][0] + first * spacing
            box[axis] = start, start + points * spacing
    return Grid(shape, box)


def spread_like(target: Decomposition, grid: Grid, fewest_to_share: int) -> Decomposition:
    """Collective. `grid` on the ranks of `target`; or, if it is small, whole on each of them."""
    if math.prod(grid.shape) <= fewest_to_share:
        return Decomposition(grid, MPI.COMM_SELF)
    process_grid = target.process_grid
    fewest = (process_grid[0], max(process_grid), process_grid[1])
    grid = Grid([max(pair) for pair in zip(grid.shape, fewest, strict=False)], grid.box)
    return Decomposition(grid, target.comm, process_grid[: grid.dimensions - 1])
