"""Finds the modes on a smaller grid first, where the user's has much room to spare."""

import math
from collections.abc import Callable

from parbec.bogoliubov.background import Background
from parbec.bogoliubov.davidson import Davidson, Request
from parbec.measurement.spread import bandwidth, extent
from parbec.operators.resample import resample
from parbec.parallel.field import Field
from parbec.parallel.process_grid import quick_size
from parbec.parallel.stack import Stack
from parbec.physics.grid import Grid
from parbec.physics.model import Equation
from parbec.stationary.coarse import aligned_grid, spread_like

_TAIL, _MARGIN = 1e-12, 1.1  # of the state's norm; and for modes, which reach further
_FEWEST_POINTS = 2**13  # below which the small eigenproblem is the main cost
_FAITHFUL = 0.03  # the largest residual of a mode that the smaller grid did not distort

# Gives the vectors of an earlier job if they lie on the grid of this field.
Earlier = Callable[[Field], Stack | None]


def search(
    psi: Field, equation: Equation, request: Request, earlier: Earlier = lambda like: None,
    watch: Callable[[Davidson], None] = lambda solver: None,
) -> Davidson:  # fmt: skip
    """Collective. `watch` may raise, on all ranks, to stop."""
    background = Background(psi, equation)
    background.require_stationary()
    if (start := earlier(psi)) or not (grid := _smaller_grid(background, equation)):
        return _converged(Davidson(background, request, start), watch)

    small = Field(spread_like(psi.decomposition, grid, 0), psi.components)
    resample(psi.read, psi.grid, small)
    solver = _converged(Davidson(Background(small, equation), request, earlier(small)), watch)
    found, was_done, iterations = solver.kept(), solver.is_done, solver.iterations
    start = Stack.like(psi, len(found))
    for source, target in zip(found, start, strict=True):
        resample(source.read, source.grid, target)
    del found, solver
    solver = Davidson(background, request, start)
    solver.assess()
    if was_done and solver.residuals[: solver.wanted].max() > _FAITHFUL:  # it may lack one too
        del solver
        solver = Davidson(background, request, None)
    solver.iterations = iterations
    return _converged(solver, watch)


def _converged(solver: Davidson, watch: Callable[[Davidson], None]) -> Davidson:
    solver.assess()
    while not solver.is_done and solver.iterations < solver.request.max_iterations:
        watch(solver)
        has_grown = solver.expand()
        solver.assess()
        if not has_grown:
            break
    return solver


def _smaller_grid(background: Background, equation: Equation) -> Grid | None:
    """Only in a harmonic trap, where a mode that reaches further in space or in k is higher."""
    grid, measured = background.psi.grid, background.measured
    is_plain = equation.is_local and not equation.velocities and all(g(0) for g in equation.trap)
    is_filled = (equation.conserved_groups @ measured.by_component["norm"]).all()
    if not (is_plain and is_filled) or equation.has_profiles:
        return None
    shape, box = [], []
    for axis, (lower, upper) in enumerate(grid.box):
        start, stop = extent(measured, grid, axis, _TAIL)
        margin = (_MARGIN - 1) * (stop - start) / 2 + grid.spacing[axis]
        start, stop = max(lower, start - margin), min(upper, stop + margin)
        points = (stop - start) * _MARGIN * bandwidth(measured, grid, axis, _TAIL) / math.pi
        shape.append(min(quick_size(points), grid.shape[axis]))
        box.append((start, stop))
    smaller = aligned_grid(Grid(shape, box), grid)
    points = math.prod(grid.shape)
    return smaller if points > max(_FEWEST_POINTS, 2 * math.prod(smaller.shape)) else None
