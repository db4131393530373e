"""Runs the trials of a search on a coarse grid, and keeps their results.

The energy has many local minima, and a minimiser ends in the one nearest to its guess. So a
search relaxes many guesses for a short while, and goes on with the lowest. Which guesses to try
is up to pattern_search.py and vortex_search.py. This file shares the trials among the ranks.

A search can be interrupted at any time. Every trial has a label, and its result is noted under
that label. A resumed search simply starts again, and looks up each trial that is already done.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, Protocol, TypeVar

from mpi4py import MPI

from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import Grid
from parbec.stationary.coarse import aligned_grid, spread_like
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.problem import Iterate, Problem
from parbec.stationary.stalling import Stall
from parbec.stationary.turning import conjugate_gradient_with_turns

# For each trial's label, its energy and its number of vortices. Checkpoints hold this.
Trials = dict[str, tuple[float, int]]

# The most points that one rank takes on by itself.
ONE_RANK_POINTS = 2**17

# With fewer points for each rank, sharing a grid gains nothing.
_POINTS_A_RANK = 2**13

# The residual at which an energy is good to about seven digits.
SETTLED = 3e-4

# The winner settles on the coarse grid, and is then polished to this residual on an aligned one,
# whose points are among the user's. Each takes at most so many short runs.
_POLISHED = 2e-7
_RUNS_TO_SETTLE = 6
_RUNS_TO_POLISH = 120

# A trial may still hope for this many times what it gained in the last third of a short run.
_OPTIMISM = 8

AnyGuess = TypeVar("AnyGuess")
_JudgedGuess = TypeVar("_JudgedGuess", contravariant=True)


class Contest(Protocol[_JudgedGuess]):
    """The rules by which guesses of one kind compete: how each is built, and how it is judged."""

    problem: Problem  # on the search's own decomposition
    short_run: int  # the iterations after which a guess shows roughly where it is going

    def build(self, guess: _JudgedGuess) -> Field:
        """The field from which a trial starts."""

    def judge(self, point: Iterate) -> tuple[float, int]:
        """The energy with which a trial that ends here competes, and its number of vortices."""


class TrialResult(NamedTuple, Generic[AnyGuess]):
    """What became of a guess."""

    guess: AnyGuess
    energy: float
    vortices: int


class Search:
    """Trials on `grid`, on behalf of the ranks of `target`. Every method is collective.

    While the grid is small, each rank holds all of it and tries guesses of its own. Otherwise
    the ranks share it, and try one guess after another. `decomposition` is the one or the other.

    Results are added to `trials`. `watch` is called often, on all ranks together, and may raise
    to interrupt the search.
    """

    def __init__(
        self, target: Decomposition, grid: Grid, trials: Trials, watch: Callable[[], None]
    ) -> None:
        self.decomposition = spread_like(target, grid, ONE_RANK_POINTS)
        self._target = target
        self._comm = target.comm
        self._ranks_work_alone = self.decomposition.comm == MPI.COMM_SELF
        self._trials = trials
        self._watch = watch

    def compare(
        self,
        contest: Contest[AnyGuess],
        guesses: Mapping[str, AnyGuess],
        iterations: int,
        to_beat: float = math.inf,
    ) -> list[TrialResult[AnyGuess]]:
        """Relax each guess for at most `iterations`, and return the outcomes, lowest first.

        `guesses` has them by their labels. A trial is given up once it can hardly get below the
        energy `to_beat`.
        """
        waiting = [label for label in guesses if label not in self._trials]
        teams = self._comm.size if self._ranks_work_alone else 1
        own_team = self._comm.rank if self._ranks_work_alone else 0
        # Some trials take longer than others. While they are quick, each team does several
        # between two meetings, which evens that out.
        trials_a_team = max(1, ONE_RANK_POINTS // math.prod(self.decomposition.shape))
        batch_size = teams * trials_a_team

        for first in range(0, len(waiting), batch_size):
            batch = waiting[first : first + batch_size]
            own_results = {}
            for label in batch[own_team::teams]:
                own_results[label] = self._try(contest, guesses[label], iterations, to_beat)
            for results in self._comm.allgather(own_results):
                self._trials.update(results)
            self._watch()

        outcomes = []
        for label, guess in guesses.items():
            energy, vortices = self._trials[label]
            outcomes.append(TrialResult(guess, energy, vortices))
        return sorted(outcomes, key=lambda outcome: outcome.energy)

    def repeat(self, contest: Contest[AnyGuess], guess: AnyGuess, iterations: int) -> Field:
        """The state in which a trial ended. Only its energy was kept, so it is run again."""
        psi = self._relax(contest, guess, iterations, math.inf).psi
        if self._ranks_work_alone:
            # The ranks' copies may differ by round-off, and they must all decide alike.
            self._comm.Bcast(psi.values)
        self._watch()
        return psi

    def finish(self, contest: Contest[AnyGuess], guess: AnyGuess, target: Field) -> None:
        """Relax the winning guess as far as small grids allow, and put it into `target`.

        The softest modes settle far more cheaply there than on the user's grid.
        """
        psi = contest.build(guess)
        # The trials are over, so ranks that worked alone may now share this same grid.
        psi = self._moved(psi, psi.grid)
        psi = self._polish(contest, psi, SETTLED, _RUNS_TO_SETTLE)
        aligned = aligned_grid(psi.grid, target.grid)
        psi = self._polish(contest, self._moved(psi, aligned), _POLISHED, _RUNS_TO_POLISH)
        resample(psi.read, psi.grid, target)

    def _try(
        self, contest: Contest[AnyGuess], guess: AnyGuess, iterations: int, to_beat: float
    ) -> tuple[float, int]:
        """Run one trial, within this rank's team, and return its result."""
        energy, vortices = contest.judge(self._relax(contest, guess, iterations, to_beat))
        if not math.isfinite(energy):
            energy = math.inf  # A NaN would spoil the sorting.
        return energy, vortices

    def _relax(
        self, contest: Contest[AnyGuess], guess: AnyGuess, iterations: int, to_beat: float
    ) -> Iterate:
        """Minimise until settled, or until the recent gains show that `to_beat` is out of reach."""
        recent_energies: deque[float] = deque(maxlen=contest.short_run // 3 + 1)
        points = conjugate_gradient(contest.problem, contest.build(guess))
        for point in itertools.islice(points, iterations):
            if not self._ranks_work_alone:
                self._watch()
            if point.residual < SETTLED:
                break

            recent_energies.append(point.energy)
            if len(recent_energies) == recent_energies.maxlen:
                hope = _OPTIMISM * (recent_energies[0] - point.energy)
                if point.energy - hope > to_beat:
                    break
        return point

    def _moved(self, psi: Field, grid: Grid) -> Field:
        """`psi` on `grid`, which the ranks share if it is large enough to gain from that."""
        if psi.comm == self._comm:
            fewest_to_share = 0  # A field that is shared must stay so.
        else:
            fewest_to_share = min(ONE_RANK_POINTS, _POINTS_A_RANK * self._comm.size)
        moved = Field(spread_like(self._target, grid, fewest_to_share), psi.components)
        resample(psi.read, psi.grid, moved)
        return moved

    def _polish(self, contest: Contest[AnyGuess], psi: Field, tolerance: float, runs: int) -> Field:
        """`psi` after at most so many short runs of iterations, on its own grid."""
        potential = Potential(contest.problem.equation, psi.decomposition)
        # This minimiser also turns a vortex pattern as a whole; see turning.py.
        points = conjugate_gradient_with_turns(Problem(potential, contest.problem.shares), psi)
        is_shared = psi.comm == self._comm
        stall = Stall()

        def watch_iteration(point: Iterate) -> None:
            stall.note(point)
            if is_shared:
                self._watch()

        is_done = False
        for _ in range(runs):
            # Ranks that each relaxed a copy could drift apart by round-off, so one does it for all.
            if is_shared or self._comm.rank == 0:
                point = minimise(points, tolerance, contest.short_run, watch_iteration)
                psi = point.psi
                needs_more = point.residual > tolerance
                is_done = stall.is_certain or not needs_more
            self._watch()
            if self._comm.bcast(is_done):
                break

        if not is_shared:
            self._comm.Bcast(psi.values)
        return psi
