"""States that hold themselves together: a guess for one, and its place where nothing pins it."""

import itertools
import math

import numpy as np

from parbec.arrays import Real
from parbec.expressions.recording import ComplexExpression
from parbec.initial.states import multiply
from parbec.operators.fourier import filter_in_place, wavenumber
from parbec.parallel.field import Field
from parbec.physics.grid import Axis
from parbec.stationary.problem import Point, Problem

_KINETIC_DISCOUNT = 0.3  # a Gaussian overprices a droplet's surface, and would miss a marginal one
_UNPINNED = 1e-5  # the relative change of energy, on a shift, that the grid alone may cause


def compact_guess(problem: Problem, broad: Field) -> Field | None:
    """Collective. `broad` cut down to the most promising blob, which descent alone never finds."""
    equation, grid = problem.potential.equation, broad.grid
    trapped = all(frequency(0) for frequency in equation.trap)
    if not equation.attracts or (trapped and not equation.saturates):
        return None
    centre = _fullest_point(broad)
    axis = equation.long_range.long_axis(0) if equation.long_range else np.zeros(3)

    def blob(width: float, length: float) -> Field:
        def gaussian(*coordinates: Real) -> Real:
            offsets = [x - middle for x, middle in zip(coordinates, centre, strict=True)]
            along = sum(n * offset for n, offset in zip(axis, offsets, strict=True))
            square = sum(offset**2 for offset in offsets) - along**2 * (1 - (width / length) ** 2)
            return np.exp(-square / (2 * width**2))

        psi = broad.copy()
        multiply(psi, gaussian)
        problem.normalise(psi)
        return psi

    def score(width: float, length: float) -> float:
        row = problem.measure(blob(width, length)).observables
        return row.energy - _KINETIC_DISCOUNT * row.kinetic_energy

    narrowest, widest = min(grid.spacing) / 2, max(grid.lengths) / 6
    widths = np.geomspace(narrowest, widest, 2 + int(2 * math.log2(max(1, widest / narrowest))))
    dips = []
    for stretch in (1, 2, 4, 8) if axis.any() else (1,):
        sizes = [(width, min(stretch * width, widest)) for width in widths]
        scores = [score(*size) for size in sizes]
        # A score that falls all the way to the narrowest blob is a collapse.
        steps = zip(itertools.pairwise(scores), sizes[1:], strict=True)
        dips += [(own, size) for (narrower, own), size in steps if own < narrower]
    return blob(*min(dips)[1]) if dips else None


def _fullest_point(psi: Field) -> list[float]:
    """Collective. Among equals, the one nearest the middle of the box."""
    grid, weighted = psi.grid, psi.copy()
    middle = np.mean(grid.box, axis=1)

    def preference(*coordinates: Real) -> Real:
        offsets = zip(coordinates, middle, grid.lengths, strict=False)
        return np.exp(-1e-3 * sum(((x - at) / length) ** 2 for x, at, length in offsets))

    multiply(weighted, preference)
    density = (np.abs(weighted.natural) ** 2).sum(axis=0)
    index = np.unravel_index(density.argmax(), density.shape)
    place = [
        grid.points(axis)[owned[index[axis]]] for axis, owned in enumerate(psi.decomposition.ranges)
    ]
    return max(psi.comm.allgather((density.max(), place)))[1]


def centred(problem: Problem, psi: Field) -> Field:
    """Collective. Moved to the middle of the box along each axis on which that costs no energy."""
    equation, grid = problem.potential.equation, psi.grid
    free = [axis for axis in psi.decomposition.axes if not equation.trap[axis](0)]
    if not free:
        return psi
    point = Point(psi, psi.zeros_like())
    problem.settle(point)
    measured = problem.measure(psi)
    scale = abs(point.energy) + measured.observables.kinetic_energy
    for axis in free:
        planes = measured.in_space[axis].sum(axis=0)
        # A mean on the circle, as the state may lie across the edge.
        mean = -planes @ np.exp(2j * np.pi * np.arange(len(planes)) / len(planes))
        if abs(mean) < 1e-3 * planes.sum():
            continue
        moved = Point(point.psi.copy(), point.gradient)
        distance = np.angle(mean) * grid.lengths[axis] / (2 * np.pi)
        shift = np.exp(1j * distance * wavenumber(psi.decomposition, axis)) / len(planes)
        filter_in_place(moved.psi, axis, ComplexExpression.of(shift))
        problem.settle(moved)
        nothing_pins = not equation.has_profiles and (axis == Axis.Z or not equation.omega(0))
        if nothing_pins or moved.energy - point.energy < _UNPINNED * scale:
            point = moved
    return point.psi
