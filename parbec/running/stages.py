"""The two stages of a run, each able to stop at any iteration and go on later."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping

from parbec.cases.cautions import too_thick
from parbec.cases.schedule import Schedule
from parbec.errors import ParbecError
from parbec.guards.guards import Guards, require_finite
from parbec.parallel.field import Field
from parbec.running.context import JobContext
from parbec.running.stopping import Stopped
from parbec.simulation.loop import Frame, Loop
from parbec.simulation.state import State
from parbec.stationary.problem import Point
from parbec.stationary.solver import GroundStateSolver, Progress
from parbec.stepping.stepper import Stepper
from parbec.units.display import shown


class Stages(JobContext):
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
        measured = solver.problem.measure(point.psi)
        require_finite(measured)
        guards = Guards(self.case.grid, warned=ledger.warned, others=self._other_guards)
        self._warn(solver.cautions + guards.inspect(measured, self.case.initial_equation))
        row = measured.observables
        shortfall = solver.shortfall(point, "go on with --resume and a larger")
        self.log.say(
            f"ground state: energy {self._energy(row.energy)}, chemical potential "
            f"{self._energy(row.chemical_potential)}, lz {row.lz:.6g}, residual "
            f"{point.residual:.2e} "
            f"({len(progress.trials)} trials, {progress.iterations} iterations, "
            f"{time.monotonic() - started:.1f} s)"
        )
        if shortfall:
            save(point)  # before the row and the snapshot, which a resumed run then replaces
        if shortfall or not ledger.evolving:
            self.recorder.row(Frame(self._state(point.psi, 0.0, 0), lambda: row))
            self.recorder.snapshot(point.psi, 0.0, 0)
        if shortfall:
            raise ParbecError(f"{shortfall} Its best state is {self.recorder.folder.snapshot(0)}.")
        ledger.ground = None
        if not ledger.evolving:
            self._checkpoint(point.psi, 0.0, 0)
        return point.psi

    def evolve(self, stepper: Stepper) -> None:
        """Collective. A checkpoint always follows the row and the snapshot of its own step."""
        recorder, ledger, schedule = self.recorder, self.recorder.ledger, Schedule(self.case)
        if schedule.unreachable:
            times = ", ".join(shown().time(t) for t in schedule.unreachable)
            self.log.warn(f"output.snapshot_times [{times}] lie beyond time.end.")
        started, first_step = time.monotonic(), stepper.step
        state = self._state(stepper.field(), stepper.t, stepper.step)
        noise, others = self.case.noise, self._other_guards
        loop = Loop(
            state,
            stepper,
            Guards(state.grid, noise, ledger.warned, ledger.first_row, others),
            self._warn,
        )

        def record(loop: Loop) -> None:
            if schedule.has_row(stepper.position):
                row = loop.measure().observables
                recorder.row(Frame(state, lambda: row))
                if recorder.observe:
                    loop.forget()
            if schedule.has_snapshot(stepper.position):
                loop.measure()
                recorder.snapshot(stepper.field(), stepper.t, stepper.step)

        def save_or_stop(loop: Loop) -> None:
            finished = stepper.position == schedule.end
            # At least one step a job, so that a chain of very short jobs still ends.
            save, stop_because = self.stop.poll() if stepper.step > first_step else (False, None)
            if save or finished:
                self._save(loop)
            if stop_because and not finished:
                raise Stopped(f"{stop_because} at t = {shown().time(stepper.t)}")

        def report(loop: Loop) -> None:
            if stepper.position < schedule.end:
                text = f"t = {shown().time(stepper.t, 5):<8} step {stepper.step}"
                self.log.progress(text, stepper.position / schedule.end)

        loop.attached += [record, save_or_stop, report]
        if ledger.rows == 0:
            self._save(loop)
        loop.attend()
        loop.advance(self.case.time.end)
        self.log.end_progress()
        self.log.say(
            f"reached t = {shown().time(stepper.t)}: {stepper.step - first_step} steps in "
            f"{time.monotonic() - started:.1f} s"
        )
        self._sum_up(ledger.first_row, loop.measure().observables)

    def _sum_up(self, first: Mapping[str, float], last: Mapping[str, float]) -> None:
        word = "drift" if self.case.equation.is_conservative else "change"
        for name in ("norm", "energy"):
            change = (last[name] - first[name]) / (abs(first[name]) or 1)
            ends = (
                self._energy(row[name], 12) if name == "energy" else f"{row[name]:.12g}"
                for row in (first, last)
            )
            self.log.say(f"{name}: {' to '.join(ends)}, relative {word} {change:.1e}")

    def _energy(self, value: float, digits: int = 10) -> str:
        return f"{value:.{digits}g}" + f" ({shown().energy(value)})" * bool(self.case.scales)

    @property
    def _other_guards(self) -> dict[str, Callable[[Mapping[str, float]], str | None]]:
        return {"thickness": functools.partial(too_thick, self.case)}

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            self.log.warn(warning)

    def _state(self, psi: Field, t: float, step: int) -> State:
        return State(psi, self.recorder.labels(t, step), self.case.noise)

    def _save(self, loop: Loop) -> None:
        loop.measure()  # so that what is not finite never replaces a sound checkpoint
        self._checkpoint(loop.stepper.field(), loop.stepper.t, loop.stepper.step)

    def _checkpoint(self, psi: Field, t: float, step: int) -> None:
        with self.stop.checkpointing():
            self.recorder.checkpoint(psi, t, step)
