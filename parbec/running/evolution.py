"""The part of a job that evolves a state in real time. It can stop after any step."""

import contextlib
import time
from collections.abc import Mapping

from parbec.cases.schedule import Schedule
from parbec.parallel.field import Field
from parbec.running.callbacks import Checkpointer, ProgressLine, RowWriter, SnapshotWriter
from parbec.running.context import JobContext
from parbec.running.stopping import JobEndsEarly
from parbec.simulation.callbacks import Callback, Stop
from parbec.simulation.live import LiveState
from parbec.simulation.simulation import InPlaceSimulation
from parbec.stepping.stepper import Stepper
from parbec.units.display import shown

# Enough for the log to show a drift at the level of round-off.
_SUMMARY_DIGITS = 12


class Evolution:
    """Takes `psi` itself from the time `t` to time.end, and writes the run's output. Collective.

    Making one changes nothing in the folder, and refuses a scheme that does not suit the model.
    """

    def __init__(self, context: JobContext, psi: Field, t: float = 0.0, step: int = 0) -> None:
        case = context.case
        recorder = context.recorder
        dt = case.time.dt
        self._context = context

        # Steps count from t = 0 in every job, so a resumed run takes those of an unbroken one.
        stepper = Stepper(psi, case.equation, dt, case.time.scheme, t=t, step=step, origin=0.0)
        guards = context.guards(case.noise, recorder.ledger.first_row)
        state = recorder.state_of(psi, t, step, guards)
        self._live = LiveState(state, stepper, context.log.warn_all)
        self._simulation = InPlaceSimulation(self._live)

        self._schedule = Schedule(case)
        self._rows = RowWriter(recorder, self._schedule, dt, self._live.notice_writes)
        self._checkpoints = Checkpointer(context, self._schedule, dt, step)
        self._callbacks: list[Callback] = [
            self._rows,
            SnapshotWriter(recorder, self._schedule, dt),
            self._checkpoints,
            ProgressLine(context.log, self._schedule, dt),
        ]
        for callback in self._callbacks:
            self._simulation.attach(callback, passive=True)

    def run(self) -> None:
        """Evolve to the end, or else write a checkpoint and raise `JobEndsEarly`."""
        log = self._context.log
        state = self._live.state
        started = time.monotonic()
        first_step = state.step
        self._warn_of_late_snapshots()

        self._record_start()
        if not self._rows.has_stopped:
            self._simulation.advance(self._context.case.time.end)

        now = shown().time(state.t)
        if self._rows.has_stopped:
            self._checkpoints.save(self._live.passive_frame())
            raise JobEndsEarly(f"observe at t = {now}")
        if self._checkpoints.stopped_by:
            raise JobEndsEarly(f"{self._checkpoints.stopped_by} at t = {now}")

        log.end_progress()
        seconds = time.monotonic() - started
        log.say(f"reached t = {now}: {state.step - first_step} steps in {seconds:.1f} s")
        last_row = self._live.observables()
        self._sum_up(state.guards.first, last_row)

    def _warn_of_late_snapshots(self) -> None:
        if self._schedule.unreachable:
            times = ", ".join(shown().time(t) for t in self._schedule.unreachable)
            self._context.log.warn(f"output.snapshot_times [{times}] lie beyond time.end.")

    def _record_start(self) -> None:
        """Show the first state to the callbacks, which a simulation calls only after steps."""
        frame = self._live.passive_frame()
        if self._context.recorder.ledger.rows == 0:
            # A folder that has results but no checkpoint could not be resumed.
            self._checkpoints.save(frame)
        for callback in self._callbacks:
            with contextlib.suppress(Stop):  # The callback remembers it.
                callback(frame)

    def _sum_up(self, first: Mapping[str, float], last: Mapping[str, float]) -> None:
        """Log how the norm and the energy have changed over the whole run."""
        context = self._context
        word = "drift" if context.case.equation.is_conservative else "change"

        first_norm = f"{first['norm']:.{_SUMMARY_DIGITS}g}"
        last_norm = f"{last['norm']:.{_SUMMARY_DIGITS}g}"
        change = _relative_change(first["norm"], last["norm"])
        context.log.say(f"norm: {first_norm} to {last_norm}, relative {word} {change:.1e}")

        first_energy = context.energy_text(first["energy"], _SUMMARY_DIGITS)
        last_energy = context.energy_text(last["energy"], _SUMMARY_DIGITS)
        change = _relative_change(first["energy"], last["energy"])
        context.log.say(f"energy: {first_energy} to {last_energy}, relative {word} {change:.1e}")


def _relative_change(first: float, last: float) -> float:
    """The change as a share of `first`, or the change itself if that is zero."""
    if first == 0:
        return last
    return (last - first) / abs(first)
