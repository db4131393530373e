"""The whole search for modes: on a smaller grid first, if the user's has much room to spare."""

import math
from collections.abc import Callable

from parbec.bogoliubov.background import Background
from parbec.bogoliubov.davidson import Davidson, ModeRequest
from parbec.measurement.spread import bandwidth, extent
from parbec.operators.resample import resample
from parbec.parallel.field import Field
from parbec.parallel.process_grid import quick_size
from parbec.parallel.stack import Stack
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.stationary.coarse import aligned_grid, spread_like

# The smaller grid leaves out this share of the state's norm, in space and in wavenumber. It then
# adds a margin for the modes, which reach further than the state.
_TAIL = 1e-12
_MARGIN = 1.1

# On fewer points the Ritz problem is the main cost, and a smaller grid would save nothing.
_FEWEST_POINTS = 2**13

# A mode with a larger residual than this on the user's grid was distorted by the smaller one.
_FAITHFUL_RESIDUAL = 0.03

# Gives the fields that an earlier job has stored, if they lie on the grid of its argument.
EarlierFields = Callable[[Field], Stack | None]

# Is called before each iteration. It may raise, on all ranks, to stop the search.
Watcher = Callable[[Davidson], None]


def search(
    psi: Field,
    equation: Equation,
    request: ModeRequest,
    earlier: EarlierFields = lambda like: None,
    watch: Watcher = lambda solver: None,
) -> Davidson:
    """Collective. Seeks the modes of `psi`, and returns the solver, whether or not it is done."""
    background = Background(psi, equation)
    background.require_stationary()

    start = earlier(psi)
    grid = _smaller_grid(background, equation)
    if start is not None or grid is None:
        return _iterate(Davidson(background, request, start), watch)

    small_psi = Field(spread_like(psi.decomposition, grid, 0), psi.components)
    resample(psi.read, psi.grid, small_psi)
    solver = Davidson(Background(small_psi, equation), request, earlier(small_psi))
    _iterate(solver, watch)
    was_done = solver.is_done
    iterations = solver.iterations
    start = _resampled(solver.kept(), psi)

    del solver  # so that two bases never take memory at once
    solver = Davidson(background, request, start)
    solver.assess()
    if was_done and solver.residuals[: solver.wanted].max() > _FAITHFUL_RESIDUAL:
        # A grid that distorts one mode may have lost another altogether, so begin again.
        del solver
        solver = Davidson(background, request, None)
    solver.iterations = iterations
    return _iterate(solver, watch)


def _iterate(solver: Davidson, watch: Watcher) -> Davidson:
    """Goes on until the modes are found, the iterations are used up, or the basis cannot grow."""
    solver.assess()
    while not solver.is_done and solver.iterations < solver.request.max_iterations:
        watch(solver)
        has_grown = solver.expand()
        solver.assess()
        if not has_grown:
            break
    return solver


def _resampled(fields: Stack, like: Field) -> Stack:
    """The same fields on the grid of `like`."""
    result = Stack.like(like, len(fields))
    for source, target in zip(fields, result, strict=True):
        resample(source.read, source.grid, target)
    return result


def _smaller_grid(background: Background, equation: Equation) -> Grid | None:
    """A grid that just holds the state, if that has fewer than half of the points."""
    if not _modes_stay_near_state(background, equation):
        return None
    grid = background.psi.grid
    shape = []
    box = []
    for axis, (box_lower, box_upper) in enumerate(grid.box):
        lower, upper = extent(background.measured, grid, axis, _TAIL)
        margin = (_MARGIN - 1) * (upper - lower) / 2 + grid.spacing[axis]
        lower = max(box_lower, lower - margin)
        upper = min(box_upper, upper + margin)
        box.append((lower, upper))

        k = _MARGIN * bandwidth(background.measured, grid, axis, _TAIL)
        size = quick_size((upper - lower) * k / math.pi)
        shape.append(min(size, grid.shape[axis]))

    smaller = aligned_grid(Grid(shape, box), grid)
    if math.prod(grid.shape) <= max(_FEWEST_POINTS, 2 * math.prod(smaller.shape)):
        return None
    return smaller


def _modes_stay_near_state(background: Background, equation: Equation) -> bool:
    """Whether a mode that reaches further than the state, in space or in k, is sure to be high.

    That holds in a plain harmonic trap. A second well, a roton or an empty component could each
    have a low mode where the state has no atoms, and a smaller grid would cut it off.
    """
    if equation.has_profiles or equation.velocities or not equation.is_local:
        return False
    if not all(frequency(0) for frequency in equation.trap):
        return False
    group_norms = equation.conserved_groups @ background.measured.by_component["norm"]
    return bool(group_norms.all())
