"""The whole search for modes, from a rough grid through a snug one to the user's own.

An iteration's cost is in proportion to the points, and the first iterations need few of them. So
each grid starts from the modes of the one before:

    rough    has at most a fifth of the points of the next, and gives the modes their shapes
    snug     holds the state to round-off, if the user's grid has much room to spare
    own      decides the result

A smaller grid that distorts one mode may have lost another altogether, and the later iterations
would never miss it. So where the next grid finds the modes distorted, it begins again from noise.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from parbec.arrays import Complex
from parbec.bogoliubov.background import Background
from parbec.bogoliubov.chebyshev import POLISHING
from parbec.bogoliubov.davidson import Davidson, ModeRequest
from parbec.measurement.spread import bandwidth, extent
from parbec.operators.resample import resample
from parbec.parallel.field import Field
from parbec.parallel.process_grid import quick_size
from parbec.parallel.stack import Stack
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.stationary.coarse import aligned_grid, spread_like

# The snug grid leaves out this share of the state's norm, in space and in wavenumber. It then
# adds a margin for the modes, which reach further than the state.
_TAIL = 1e-12
_MARGIN = 1.1

# On fewer points the Ritz problem is the main cost, and a smaller grid would save nothing.
_FEWEST_POINTS = 2**13

# A mode with a larger residual than this on the user's grid was distorted by the snug one.
_FAITHFUL_RESIDUAL = 0.03

# The rough grid has at most this share of the points. It leaves out the least of these tails of the
# spectrum that allows it, and is solved only to this residual.
_ROUGH_SHARE = 1 / 5
_ROUGH_TAILS = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
_ROUGH_TAIL_IN_SPACE = 1e-7
_ROUGH_MARGIN = 1.2
_ROUGH_TOLERANCE = 5e-3
_MOST_ROUGH_ITERATIONS = 40  # The state is not quite stationary there, so some modes never settle.
_FEWEST_POINTS_FOR_A_ROUGH_GRID = 2**15
_POINTS_PER_ROUGH_MODE = 100

# How far a frequency may move from the rough grid to the next: this share of the distance from the
# last wanted mode to the last watched one, or else this share of the frequencies themselves.
_SHARE_OF_ROOM = 1 / 4
_NEGLIGIBLE_MOVE = 1e-3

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
    with threadpool_limits(1, "blas"):  # The products are shared among parbec's own threads.
        if start is not None or not _modes_stay_near_state(background, equation):
            return _iterate(Davidson(background, request, start), watch)
        return _Ladder(background, equation, request, earlier, watch).climb()


class _Ladder:
    """One search over the three grids. Every method is collective."""

    def __init__(
        self,
        background: Background,
        equation: Equation,
        request: ModeRequest,
        earlier: EarlierFields,
        watch: Watcher,
    ) -> None:
        self._own = background
        self._equation = equation
        self._request = request
        self._earlier = earlier
        self._watch = watch

    def climb(self) -> Davidson:
        snug_grid = _snug_grid(self._own)
        if snug_grid is None:
            return self._solve_after_rough_grid(self._own, start=None)

        snug = self._background_on(snug_grid)
        found = _Found.by(self._solve_after_rough_grid(snug, self._earlier(snug.psi)), self._own)
        solver = self._assessed(self._own, found.fields)
        if found.is_done and solver.residuals[: solver.wanted].max() > _FAITHFUL_RESIDUAL:
            del solver  # so that two bases never take memory at once
            solver = self._assessed(self._own, None)
        solver.iterations = found.iterations
        return _iterate(solver, self._watch)

    def _solve_after_rough_grid(self, background: Background, start: Stack | None) -> Davidson:
        solver = None
        if start is None:
            solver = self._start_from_rough_grid(background)
        if solver is None:
            solver = Davidson(background, self._request, start)
        return _iterate(solver, self._watch)

    def _start_from_rough_grid(self, background: Background) -> Davidson | None:
        """A solver that has the modes of a rough grid, or None if those cannot be trusted.

        The rough iterations are cheap, and do not count towards the user's limit.
        """
        request = self._request
        grid = _rough_grid(self._own, background.psi.grid, request)
        if grid is None:
            return None

        rough = self._background_on(grid)
        loose = ModeRequest(
            request.count,
            tolerance=max(_ROUGH_TOLERANCE, request.tolerance),
            max_iterations=min(_MOST_ROUGH_ITERATIONS, request.max_iterations),
        )
        solver = _iterate(Davidson(rough, loose, self._earlier(rough.psi)), self._watch)
        if not solver.is_done:
            return None

        found = _Found.by(solver, background)
        solver = self._assessed(background, found.fields)
        solver.polynomial = POLISHING
        return solver if _have_hardly_moved(found.values, solver) else None

    def _background_on(self, grid: Grid) -> Background:
        own_psi = self._own.psi
        psi = Field(spread_like(own_psi.decomposition, grid, 0), own_psi.components)
        resample(own_psi.read, own_psi.grid, psi)
        return Background(psi, self._equation)

    def _assessed(self, background: Background, start: Stack | None) -> Davidson:
        solver = Davidson(background, self._request, start)
        solver.assess()
        return solver


class _Found(NamedTuple):
    """What a smaller grid hands on. Its solver, with the basis, can then be freed."""

    fields: Stack  # on the next grid
    values: Complex
    iterations: int
    is_done: bool

    @classmethod
    def by(cls, solver: Davidson, following: Background) -> "_Found":
        is_done = solver.is_done
        fields = _resampled(solver.kept(), following.psi)
        return cls(fields, solver.ritz.values, solver.iterations, is_done)


def _have_hardly_moved(rough_values: Complex, solver: Davidson) -> bool:
    """Whether a rough grid's frequencies are so near the solver's that it has lost no mode.

    A lost mode would have been pushed up beyond all the watched ones. That is far more than any of
    the wanted modes may have moved.
    """
    watched = solver.request.watched
    rough = np.abs(rough_values[:watched])
    fine = np.abs(solver.ritz.values[:watched])
    if len(rough) != len(fine) or solver.wanted > watched:
        return False
    wanted = slice(solver.wanted)
    room = fine[-1] - fine[wanted][-1]
    allowed = max(_SHARE_OF_ROOM * room, _NEGLIGIBLE_MOVE * fine[-1])
    return bool(np.abs(rough - fine)[wanted].max() <= allowed)


def _iterate(solver: Davidson, watch: Watcher) -> Davidson:
    """Goes on until the modes are found, the iterations are used up, or the basis cannot grow."""
    if not solver.is_assessed:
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


def _snug_grid(own: Background) -> Grid | None:
    """A grid that just holds the state, if that has fewer than half of the points."""
    grid = own.psi.grid
    snug = aligned_grid(_grid_that_holds(own, _TAIL, _TAIL, _MARGIN), grid)
    if math.prod(grid.shape) <= max(_FEWEST_POINTS, 2 * math.prod(snug.shape)):
        return None
    return snug


def _rough_grid(own: Background, following: Grid, request: ModeRequest) -> Grid | None:
    """The best grid that is much smaller than the `following`, unless that would be too poor."""
    points = math.prod(following.shape)
    if points < _FEWEST_POINTS_FOR_A_ROUGH_GRID:
        return None
    for tail in _ROUGH_TAILS:
        rough = _grid_that_holds(own, _ROUGH_TAIL_IN_SPACE, tail, _ROUGH_MARGIN)
        rough_points = math.prod(rough.shape)
        if rough_points <= _ROUGH_SHARE * points:
            has_room = rough_points >= _POINTS_PER_ROUGH_MODE * request.watched
            return rough if has_room else None
    return None


def _grid_that_holds(own: Background, tail: float, spectral_tail: float, k_margin: float) -> Grid:
    """It leaves out these shares of the state's norm, but adds margins for the modes."""
    grid = own.psi.grid
    shape = []
    box = []
    for axis, (box_lower, box_upper) in enumerate(grid.box):
        lower, upper = extent(own.measured, grid, axis, tail)
        margin = (_MARGIN - 1) * (upper - lower) / 2 + grid.spacing[axis]
        lower = max(box_lower, lower - margin)
        upper = min(box_upper, upper + margin)
        box.append((lower, upper))

        k = k_margin * bandwidth(own.measured, grid, axis, spectral_tail)
        size = quick_size((upper - lower) * k / math.pi)
        shape.append(min(size, grid.shape[axis]))
    return Grid(shape, box)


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
