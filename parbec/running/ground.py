"""The part of a job that finds the ground state. It can stop at any iteration."""

import dataclasses
import time

from parbec.errors import ParbecError
from parbec.guards.guards import require_finite
from parbec.measurement.row import Observables
from parbec.parallel.field import Field
from parbec.running.context import JobContext
from parbec.running.stopping import JobEndsEarly, how_to_resume
from parbec.simulation.callbacks import Frame, Stop
from parbec.stationary.problem import Iterate
from parbec.stationary.solver import GroundStateSolver, Progress, Start


class GroundStateSearch:
    """Runs a solver under a job's log, checkpoints and stop conditions. Collective.

    A checkpoint keeps the solver's progress in the run's ledger, beside its counts of rows and
    snapshots. If an earlier job has left any progress there, the search goes on from it.
    """

    def __init__(self, context: JobContext, solver: GroundStateSolver) -> None:
        self._context = context
        self._solver = solver

        earlier_progress = context.recorder.ledger.ground
        self._progress = Progress(**earlier_progress) if earlier_progress else Progress()
        self._work_of_earlier_jobs = self._work_done()

    def run(self, guess: Start | None) -> Field:
        """The ground state. If the run ends with it, it is recorded too."""
        context = self._context
        started = time.monotonic()
        point = self._solver.solve(guess, self._progress, self._watch)
        context.log.end_progress()

        observables = self._guarded_observables(point)
        self._sum_up(point, observables, time.monotonic() - started)

        folder = context.recorder.folder
        # The solver ends this advice with the name of the key, ground_state.max_iterations.
        start_of_advice = f"go on with {how_to_resume(folder)} and a larger"
        shortfall = self._solver.shortfall(point, start_of_advice)
        if shortfall is not None:
            # The checkpoint comes first, so that a resumed run replaces the row and the snapshot.
            self._save_progress(point)
            self._record(point, observables)
            raise ParbecError(f"{shortfall} Its best state is {folder.snapshot(0)}.")

        if not context.recorder.ledger.evolving:
            self._record(point, observables)
            context.checkpoint(context.recorder.state_of(point.psi))
        return point.psi

    def _watch(self, point: Iterate) -> None:
        """The solver calls this at every iteration."""
        self._context.log.progress(self._progress_text(point))

        # The time limit waits until this job has got somewhere, or short jobs would never end.
        has_got_somewhere = self._work_done() != self._work_of_earlier_jobs
        decision = self._context.stop.poll(timed=has_got_somewhere)
        if decision.checkpoint:
            self._save_progress(point)
        if decision.stop_because:
            raise JobEndsEarly(decision.stop_because)

    def _work_done(self) -> tuple[int, int]:
        return len(self._progress.trials), self._progress.iterations

    def _progress_text(self, point: Iterate) -> str:
        if not self._progress.refining:
            return f"ground state: {len(self._progress.trials)} trials of first guesses"
        return (
            f"ground state: iteration {self._progress.iterations}, energy {point.energy:.9f}, "
            f"residual {point.residual:.1e}"
        )

    def _save_progress(self, point: Iterate) -> None:
        state = self._context.recorder.state_of(point.psi)
        self._context.checkpoint(state, ground=dataclasses.asdict(self._progress))

    def _guarded_observables(self, point: Iterate) -> Observables:
        """Measure the state, and log what the solver and the guards have against it."""
        context = self._context
        measured = self._solver.problem.measure(point.psi)
        require_finite(measured)

        # Any noise is added later, and the evolution makes a first measurement of its own.
        guards = context.guards(noise=0.0, first_row={})
        context.log.warn_all(self._solver.cautions)
        context.log.warn_all(guards.inspect(measured, context.case.initial_equation, point.psi))
        return measured.observables

    def _sum_up(self, point: Iterate, observables: Observables, seconds: float) -> None:
        energy = self._context.energy_text(observables.energy)
        chemical_potential = self._context.energy_text(observables.chemical_potential)
        trials, iterations = self._work_done()
        self._context.log.say(
            f"ground state: energy {energy}, chemical potential {chemical_potential}, "
            f"lz {observables.lz:.6g}, residual {point.residual:.2e} "
            f"({trials} trials, {iterations} iterations, {seconds:.1f} s)"
        )

    def _record(self, point: Iterate, observables: Observables) -> None:
        """Write the run's one row and its one snapshot."""
        recorder = self._context.recorder
        state = recorder.state_of(point.psi)
        try:
            recorder.row(Frame(state, lambda: observables))
        except Stop:
            # The user's `observe` function has asked to stop.
            self._save_progress(point)
            raise JobEndsEarly("observe") from None
        recorder.snapshot(state)
