"""Ranks many first guesses on a coarse grid, since one usually ends in a local minimum."""

import itertools
import math
from collections import deque
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parbec.measurement.observables import Measurement
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.field import Field
from parbec.physics.grid import Grid
from parbec.physics.model import Equation, Model
from parbec.stationary.coarse import ONE_RANK_POINTS, aligned_grid, coarse_grid, spread_like
from parbec.stationary.envelope import envelope_problem, find_envelope
from parbec.stationary.guesses import Cloud, Guess, Guesses
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Point, Problem
from parbec.stationary.stalling import Stall
from parbec.stationary.turning import conjugate_gradient_with_turns

# For each trial's label, its energy and vortex count. It is all that a checkpoint needs to hold.
Trials = dict[str, tuple[float, int]]

_POINTS_A_RANK = 2**13  # with fewer, sharing a grid gains nothing
_SETTLED = 3e-4  # a residual at which the energy is good to about seven digits
_POLISHED = 2e-7
_TIE = 1e-7  # a relative difference too small to prefer a later guess
_OPTIMISM = 8  # how many times its latest gain a trial may still hope for


class Search:
    """Collective. `watch` is called on all ranks together, often, and may raise to interrupt."""

    def __init__(
        self, model: Model, target: Field, envelope: Measurement, shares: Shares,
        trials: Trials, watch: Callable[[], None],
    ) -> None:  # fmt: skip
        self._target, self._trials, self._watch = target, trials, watch
        equation = Equation(model, target.grid.dimensions)
        grid = coarse_grid(target.decomposition, equation, envelope)
        # While the grid is small, ranks try different guesses instead of sharing one.
        decomposition = spread_like(target.decomposition, grid, ONE_RANK_POINTS)
        self._alone = decomposition.comm == MPI.COMM_SELF

        smooth = envelope_problem(model, decomposition, shares)
        shape = find_envelope(smooth, 1e-4).psi
        cloud = Cloud.of(smooth.measure(shape), grid)
        self._guesses = Guesses(equation, shape, cloud, shares)
        self._problem = Problem(Potential(equation, decomposition), shares)
        self._most = cloud.rigid_body_count(equation)
        # A short run of iterations; large lattices relax slowly.
        self._unit = round(15 + 3 * math.sqrt(self._most))

    def run(self) -> None:
        """Put the best state found into the target."""
        most, unit = self._most, self._unit
        fewest = max(0.0, most - 3.5 * math.sqrt(most) - 2)
        counts = sorted({round(n) for n in np.linspace(fewest, most, 10)})
        phase, middle = 0, counts[len(counts) // 2]
        if (phases := self._guesses.phases) > 1:
            phase = self._rank([Guess(middle, 0, n) for n in range(phases)], 5 * unit)[0][0].phase
        scouts = self._rank([Guess(n, i % 3, phase) for i, n in enumerate(counts)], unit)
        best, energy, count = self._rank([guess for guess, _, _ in scouts[:2]], 5 * unit)[0]

        # Vortices leave and enter on the way down, so go by how many the best state has kept.
        variants = 4 if self._target.grid.dimensions == 3 else 7
        reach = (1 + int(math.sqrt(most) / 6)) if most else 0
        tried: set[int] = set()
        # In an oval cloud the best state often has stragglers, which overfull guesses supply.
        spread = np.linspace(count + reach, most, 0 if self._guesses.is_round else 3 * variants)
        pool = [Guess(round(n), i % variants, phase) for i, n in enumerate(spread)]
        while fresh := set(range(max(0, count - reach), count + reach + 1)) - tried:
            tried |= fresh
            pool += [
                Guess(n, v, phase)
                for n in sorted(fresh)
                for v in range(2 if n < 2 and most else variants)
            ]
            rival, pool = self._rank(pool, 5 * unit, energy)[0], []
            if rival[1] < energy - _TIE * abs(energy):
                best, energy, count = rival

        # The softest modes settle far more cheaply on small grids than on the user's.
        psi = self._guesses.build(best)
        psi = self._relaxed(psi, psi.grid, _SETTLED, 6)
        psi = self._relaxed(psi, aligned_grid(psi.grid, self._target.grid), _POLISHED, 120)
        resample(psi.read, psi.grid, self._target)

    def _relaxed(self, start: Field, grid: Grid, tolerance: float, runs: int) -> Field:
        """`start` on `grid`, after at most so many short runs of iterations."""
        comm, coarse = self._target.comm, self._problem
        fewest = min(ONE_RANK_POINTS, _POINTS_A_RANK * comm.size) if start.comm != comm else 0
        psi = Field(spread_like(self._target.decomposition, grid, fewest), start.components)
        resample(start.read, start.grid, psi)
        together = psi.comm == comm
        potential = Potential(coarse.potential.equation, psi.decomposition)
        points = conjugate_gradient_with_turns(Problem(potential, coarse.shares), psi)
        settled, stall = False, Stall()

        def watch(point: Point) -> None:
            stall.note(point)
            self._watch_if(together)

        for _ in range(runs):
            # Ranks that each relaxed a copy could drift apart by round-off, so one does it for all.
            if together or comm.rank == 0:
                point = minimise(points, tolerance, self._unit, watch)
                psi, settled = point.psi, stall.is_certain or not point.residual > tolerance
            self._watch()
            if comm.bcast(settled):
                break
        if not together:
            comm.Bcast(psi.values)
        return psi

    def _rank(
        self, guesses: list[Guess], iterations: int, to_beat: float = math.inf
    ) -> list[tuple[Guess, float, int]]:
        """Each guess with the energy and the number of vortices that it reaches, lowest first."""
        comm = self._target.comm
        labels = {
            guess: f"{guess.vortices}/{guess.variant}/{iterations}"
            + f"/{guess.phase}" * (guess.phase > 0)
            for guess in guesses
        }
        waiting = [guess for guess, label in labels.items() if label not in self._trials]
        teams, team = (comm.size, comm.rank) if self._alone else (1, 0)
        # Several at a time while they are quick, as some take longer than others.
        batch = teams * max(1, ONE_RANK_POINTS // math.prod(self._problem.decomposition.shape))
        for at in range(0, len(waiting), batch):
            mine = waiting[at : at + batch][team::teams]
            results = {labels[guess]: self._try(guess, iterations, to_beat) for guess in mine}
            for shared in comm.allgather(results):
                self._trials.update(shared)
            self._watch()
        ranked = [(guess, *self._trials[label]) for guess, label in labels.items()]
        return sorted(ranked, key=lambda entry: entry[1])

    def _try(self, guess: Guess, iterations: int, to_beat: float) -> tuple[float, int]:
        """Minimise until settled, or until the recent gains show that `to_beat` is out of reach."""
        energies: deque[float] = deque(maxlen=self._unit // 3 + 1)
        points = conjugate_gradient(self._problem, self._guesses.build(guess))
        for point in itertools.islice(points, iterations):
            self._watch_if(not self._alone)
            energies.append(point.energy)
            hope = _OPTIMISM * (energies[0] - point.energy)
            hopeless = len(energies) == energies.maxlen and point.energy - hope > to_beat
            if hopeless or point.residual < _SETTLED:
                break
        energy = point.energy if math.isfinite(point.energy) else math.inf
        return energy, self._guesses.count(point.psi)

    def _watch_if(self, together: bool) -> None:
        if together:
            self._watch()
