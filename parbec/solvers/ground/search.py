"""Ranks many first guesses on a coarse grid, since one usually ends in a local minimum."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from mpi4py import MPI

from parbec.analysis.observables import Measurement, measure
from parbec.analysis.spread import bandwidth, extent
from parbec.arrays import Real
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.process_grid import quick_size
from parbec.physics.grid import Axis, Grid
from parbec.physics.model import Equation, Model
from parbec.solvers.ground.envelope import envelope_problem, first_guess
from parbec.solvers.ground.guesses import Cloud, Guess, Guesses
from parbec.solvers.ground.minimisers import conjugate_gradient, minimise
from parbec.solvers.ground.problem import Point, Problem
from parbec.solvers.ground.turning import conjugate_gradient_with_turns

# For each trial's label, its energy and residual. It is all that a checkpoint needs to hold.
Trials = dict[str, tuple[float, float]]

_ONE_RANK_POINTS = 2**17  # up to here, ranks try different guesses instead of sharing one
_SETTLED = 1e-4  # a residual at which the energy is good to about eight digits


class Search:
    """Collective. `watch` is called on all ranks together, often, and may raise to interrupt."""

    def __init__(
        self, model: Model, target: Field, envelope: Measurement, populations: Real,
        trials: Trials, watch: Callable[[], None],
    ) -> None:  # fmt: skip
        self._target, self._trials, self._watch = target, trials, watch
        self._equation = equation = Equation(model, target.grid.dimensions)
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
        shape = minimise(conjugate_gradient(smooth, first_guess(smooth)), 1e-4, 200).psi
        cloud = Cloud.of(measure(shape, smooth.potential, 0.0), grid)
        self._guesses = Guesses(equation, shape, cloud, populations)
        self._problem = Problem(Potential(equation, decomposition), populations)
        self._most = cloud.rigid_body_count(equation.omega(0))

    def run(self) -> None:
        """Put the best state found into the target."""
        most, three_d = self._most, self._target.grid.dimensions == 3
        # Larger lattices relax more slowly, and have more arrangements.
        unit = round(8 + 3 * math.sqrt(most))
        variants = 4 if three_d else 7
        if most == 0:
            pool = [Guess(0, variant) for variant in range(variants)]
        else:
            fewest = max(0.0, most - 3.5 * math.sqrt(most) - 2)
            counts = sorted({round(n) for n in np.linspace(fewest, most + 1, 14)})
            scouts = self._rank([Guess(n, i % 3) for i, n in enumerate(counts)], unit)
            best = scouts[0].vortices
            reach = 1 + int(math.sqrt(most) / 4)
            near = range(max(0, best - reach), best + reach + 1)
            pool = scouts[:4] + [Guess(n, v) for n in near for v in range(variants if n > 1 else 2)]
        pool = self._rank(dict.fromkeys(pool), unit)
        for survivors, iterations in ((max(6, len(pool) // 5), 3 * unit), (4, 5 * unit)):
            pool = self._rank(pool[:survivors], iterations)

        # The softest modes settle far more cheaply here than on the user's grid.
        points = conjugate_gradient_with_turns(self._problem, self._guesses.build(pool[0]))
        winner = minimise(points, 1e-6, 40 * unit, lambda _: None).psi
        resample(winner.read, winner.grid, self._target)

    def _rank(self, guesses: Iterable[Guess], iterations: int) -> list[Guess]:
        """Best first, leaving out those that have settled on an energy already listed."""
        comm, labels = (
            self._target.comm,
            {g: f"{g.vortices}/{g.variant}/{iterations}" for g in guesses},
        )
        waiting = [guess for guess, label in labels.items() if label not in self._trials]
        teams, team = (comm.size, comm.rank) if self._alone else (1, 0)
        for at in range(0, len(waiting), teams):
            results = {}
            for guess in waiting[at : at + teams][team : team + 1]:
                point = self._try(guess, iterations)
                results[labels[guess]] = point.energy, point.residual
            for shared in comm.allgather(results):
                self._trials.update(shared)
            self._watch()

        ranked: list[Guess] = []
        previous = math.nan
        for guess in sorted(labels, key=lambda guess: self._trials[labels[guess]][0]):
            energy, _ = self._trials[labels[guess]]
            if not abs(energy - previous) < 1e-7 * abs(energy):
                ranked.append(guess)
            previous = energy
        return ranked

    def _try(self, guess: Guess, iterations: int) -> Point:
        points = conjugate_gradient(self._problem, self._guesses.build(guess))
        return minimise(
            points, _SETTLED, iterations, lambda _: None if self._alone else self._watch()
        )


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
        points = quick_size((stop - start) * k / np.pi)
        # Never finer than the user's own grid, whose points are then kept.
        shape.append(max(2, min(points, round((stop - start) / spacing))))
        box.append((start, stop))
    return Grid(shape, box)
