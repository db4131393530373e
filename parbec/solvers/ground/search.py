"""Ranks many first guesses on a coarse grid, since one usually ends in a local minimum."""

import itertools
import math
from collections import deque
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parbec.analysis.meter import measure
from parbec.analysis.observables import Measurement
from parbec.analysis.spread import bandwidth, extent
from parbec.arrays import Real
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.process_grid import quick_size
from parbec.physics.grid import Axis, Grid
from parbec.physics.model import Equation, Model
from parbec.solvers.ground.envelope import envelope_problem, find_envelope
from parbec.solvers.ground.guesses import Cloud, Guess, Guesses
from parbec.solvers.ground.minimisers import conjugate_gradient, minimise
from parbec.solvers.ground.problem import Problem
from parbec.solvers.ground.turning import conjugate_gradient_with_turns

# For each trial's label, its energy and vortex count. It is all that a checkpoint needs to hold.
Trials = dict[str, tuple[float, int]]

_ONE_RANK_POINTS = 2**17  # up to here, ranks try different guesses instead of sharing one
_QUICK_POINTS = 2**15
_SETTLED = 3e-4  # a residual at which the energy is good to about seven digits
_POLISHED = 1e-6
_TIE = 1e-7  # a relative difference too small to prefer a later guess
_OPTIMISM = 8  # how many times its latest gain a trial may still hope for


class Search:
    """Collective. `watch` is called on all ranks together, often, and may raise to interrupt."""

    def __init__(
        self, model: Model, target: Field, envelope: Measurement, populations: Real,
        trials: Trials, watch: Callable[[], None],
    ) -> None:  # fmt: skip
        self._target, self._trials, self._watch = target, trials, watch
        equation = Equation(model, target.grid.dimensions)
        grid = coarse_grid(target.decomposition, equation, envelope)
        self._alone = math.prod(grid.shape) <= _ONE_RANK_POINTS
        if self._alone:
            decomposition = Decomposition(grid, MPI.COMM_SELF)
        else:
            process_grid = target.decomposition.process_grid
            fewest = (process_grid[0], max(process_grid), process_grid[1])
            grid = Grid([max(pair) for pair in zip(grid.shape, fewest, strict=False)], grid.box)
            decomposition = Decomposition(grid, target.comm, process_grid[: grid.dimensions - 1])

        smooth = envelope_problem(model, decomposition, populations)
        shape = find_envelope(smooth, 1e-4).psi
        cloud = Cloud.of(measure(shape, smooth.potential, 0.0), grid)
        self._guesses = Guesses(equation, shape, cloud, populations)
        self._problem = Problem(Potential(equation, decomposition), populations)
        self._most = cloud.rigid_body_count(equation.omega(0))
        # A short run of iterations; large lattices relax slowly.
        self._unit = round(15 + 3 * math.sqrt(self._most))

    def run(self) -> None:
        """Put the best state found into the target."""
        most, unit = self._most, self._unit
        fewest = max(0.0, most - 3.5 * math.sqrt(most) - 2)
        counts = sorted({round(n) for n in np.linspace(fewest, most, 10)})
        scouts = self._rank([Guess(n, i % 3) for i, n in enumerate(counts)], unit)
        best, energy, count = self._rank([guess for guess, _, _ in scouts[:2]], 5 * unit)[0]

        # Vortices leave and enter on the way down, so go by how many the best state has kept.
        variants = 4 if self._target.grid.dimensions == 3 else 7
        reach = (1 + int(math.sqrt(most) / 6)) if most else 0
        tried: set[int] = set()
        # In an oval cloud the best state often has stragglers, which overfull guesses supply.
        spread = np.linspace(count + reach, most, 0 if self._guesses.is_round else 3 * variants)
        pool = [Guess(round(n), i % variants) for i, n in enumerate(spread)]
        while fresh := set(range(max(0, count - reach), count + reach + 1)) - tried:
            tried |= fresh
            pool += [
                Guess(n, v) for n in sorted(fresh) for v in range(2 if n < 2 and most else variants)
            ]
            rival, pool = self._rank(pool, 5 * unit, energy)[0], []
            if rival[1] < energy - _TIE * abs(energy):
                best, energy, count = rival

        winner = self._polished(best)
        resample(winner.read, winner.grid, self._target)

    def _polished(self, guess: Guess) -> Field:
        """The softest modes settle far more cheaply here than on the user's grid."""
        comm, psi = self._target.comm, self._guesses.build(guess)
        # Ranks that each polished a copy could drift apart by round-off, so one does it for all.
        works = comm.rank == 0 or not self._alone
        points, settled = conjugate_gradient_with_turns(self._problem, psi), False
        for _ in range(25):
            if works:
                point = minimise(points, _POLISHED, self._unit, lambda _: self._watch_if_together())
                psi, settled = point.psi, not point.residual > _POLISHED
            self._watch()
            if comm.bcast(settled):
                break
        if self._alone:
            comm.Bcast(psi.values)
        return psi

    def _rank(
        self, guesses: list[Guess], iterations: int, to_beat: float = math.inf
    ) -> list[tuple[Guess, float, int]]:
        """Each guess with the energy and the number of vortices that it reaches, lowest first."""
        comm = self._target.comm
        labels = {guess: f"{guess.vortices}/{guess.variant}/{iterations}" for guess in guesses}
        waiting = [guess for guess, label in labels.items() if label not in self._trials]
        teams, team = (comm.size, comm.rank) if self._alone else (1, 0)
        # Several at a time while they are quick, as some take longer than others.
        batch = teams * max(1, _QUICK_POINTS // math.prod(self._problem.decomposition.shape))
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
            self._watch_if_together()
            energies.append(point.energy)
            hope = _OPTIMISM * (energies[0] - point.energy)
            hopeless = len(energies) == energies.maxlen and point.energy - hope > to_beat
            if hopeless or point.residual < _SETTLED:
                break
        energy = point.energy if math.isfinite(point.energy) else math.inf
        return energy, self._guesses.count(point.psi)

    def _watch_if_together(self) -> None:
        if not self._alone:
            self._watch()


def coarse_grid(fine: Decomposition, equation: Equation, envelope: Measurement) -> Grid:
    """A box that just holds the cloud, with points that just resolve its flow and its cores."""
    grid, omega = fine.grid, abs(equation.omega(0))
    radii = Cloud.of(envelope, grid).radii
    healing = math.sqrt(3 * abs(envelope.observables.interaction_energy))
    shape, box = [], []
    for axis in fine.axes:
        spacing, (lower, upper) = grid.spacing[axis], grid.box[axis]
        k = bandwidth(envelope, grid, axis, 1e-7)
        if axis != Axis.Z:
            k = max(k, omega * radii[1 - axis] + 2.2 * healing + 1.5 * math.sqrt(omega))
        start, stop = extent(envelope, grid, axis, 1e-6)
        margin = spacing * math.ceil(0.01 * (stop - start) / spacing + 1)
        start, stop = max(lower, start - margin), min(upper, stop + margin)
        if equation.non_local:  # whose range, and distance from its images, the box sets
            start, stop = lower, upper
        points = quick_size((stop - start) * k / np.pi)
        # Never finer than the user's own grid, whose points are then kept.
        shape.append(max(2, min(points, round((stop - start) / spacing))))
        box.append((start, stop))
    return Grid(shape, box)
