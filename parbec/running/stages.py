"""The two long loops of a run, each able to stop at any iteration and go on later."""

import dataclasses
import time

from parbec.analysis.meter import measure
from parbec.cases.case import Case
from parbec.cases.schedule import Schedule
from parbec.errors import ParbecError
from parbec.parallel.field import Field
from parbec.running.log import Log
from parbec.running.record import Recorder
from parbec.running.stopping import StopConditions
from parbec.solvers.ground.problem import Point
from parbec.solvers.ground.solver import GroundStateSolver, Progress
from parbec.solvers.stepper import Stepper


class Stopped(Exception):
    """The run has written a checkpoint and ends early, for the reason given."""


@dataclasses.dataclass
class Stages:
    case: Case
    recorder: Recorder
    stop: StopConditions
    log: Log

    def find_ground_state(self, solver: GroundStateSolver, guess: Field | None) -> Field:
        """Collective. Records the state too, if the run ends with it."""
        ledger, started = self.recorder.ledger, time.monotonic()
        progress = Progress(**ledger.ground or {})
        inherited = len(progress.trials), progress.iterations

        def save(point: Point) -> None:
            ledger.ground = dataclasses.asdict(progress)
            self._checkpoint(point.psi, 0.0, 0)

        def watch(point: Point) -> None:
            self.log.progress(
                f"ground state: iteration {progress.iterations}, energy {point.energy:.9f}, "
                f"residual {point.residual:.1e}"
                if progress.refining
                else f"ground state: {len(progress.trials)} trials of first guesses"
            )
            # As in `evolve`: a job that ran out of time before it got anywhere would never end.
            decision = self.stop.poll(
                timed=(len(progress.trials), progress.iterations) != inherited
            )
            if decision.checkpoint:
                save(point)
            if decision.stop_because:
                raise Stopped(decision.stop_because)

        point = solver.solve(guess, progress, watch)
        self.log.end_progress()
        measured = measure(point.psi, solver.problem.potential, 0.0)
        self.recorder.inspect_ground_state(measured)
        row = measured.observables
        shortfall = solver.shortfall(point, "go on with --resume and a larger")
        self.log.say(
            f"ground state: energy {row.energy:.10g}, chemical potential "
            f"{row.chemical_potential:.10g}, lz {row.lz:.6g}, residual {point.residual:.2e} "
            f"({len(progress.trials)} trials, {progress.iterations} iterations, "
            f"{time.monotonic() - started:.1f} s)"
        )
        if shortfall:
            save(point)  # before the row and the snapshot, which a resumed run then replaces
        if shortfall or not ledger.evolving:
            self.recorder.row(measured, 0)
            self.recorder.snapshot(point.psi, 0.0, 0)
        if shortfall:
            raise ParbecError(f"{shortfall} Its best state is {self.recorder.folder.snapshot(0)}.")
        ledger.ground = None
        if not ledger.evolving:
            self._checkpoint(point.psi, 0.0, 0)
        return point.psi

    def evolve(self, stepper: Stepper) -> None:
        """Collective. A checkpoint always follows the row and the snapshot of its own step."""
        recorder, end, schedule = self.recorder, self.case.time.end, Schedule(self.case)
        if schedule.unreachable:
            self.log.warn(f"output.snapshot_times {schedule.unreachable} lie beyond time.end.")
        started, first_step = time.monotonic(), stepper.step
        if recorder.ledger.rows == 0:
            recorder.inspect(stepper.measure(), {})
            self._checkpoint(stepper.field(), stepper.t, stepper.step)
        while True:
            position, finished = stepper.position, stepper.position == schedule.end
            # At least one step a job, so that a chain of very short jobs still ends.
            save, stop_because = self.stop.poll() if stepper.step > first_step else (False, None)
            row, snapshot = schedule.has_row(position), schedule.has_snapshot(position)
            if row or snapshot or save:
                measured = stepper.measure()
                recorder.inspect(measured, stepper.too_quick)
            if row:
                recorder.row(measured, stepper.step)
            if snapshot:
                recorder.snapshot(stepper.field(), stepper.t, stepper.step)
            if save or finished:
                self._checkpoint(stepper.field(), stepper.t, stepper.step)
            if finished:
                break
            if stop_because:
                raise Stopped(f"{stop_because} at t = {stepper.t:g}")
            self.log.progress(f"t = {stepper.t:<8.5g} step {stepper.step}", position / schedule.end)
            stepper.advance(end, most_steps=1)

        self.log.end_progress()
        first, last = recorder.ledger.first_row, measured.observables
        self.log.say(
            f"reached t = {stepper.t:g}: {stepper.step - first_step} steps in "
            f"{time.monotonic() - started:.1f} s"
        )
        word = "drift" if self.case.equation.is_conservative else "change"
        for name in ("norm", "energy"):
            change = (last[name] - first[name]) / (abs(first[name]) or 1)
            self.log.say(
                f"{name}: {first[name]:.12g} to {last[name]:.12g}, relative {word} {change:.1e}"
            )

    def _checkpoint(self, psi: Field, t: float, step: int) -> None:
        with self.stop.checkpointing():
            self.recorder.checkpoint(psi, t, step)
