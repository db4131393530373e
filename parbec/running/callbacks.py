"""The callbacks that turn a `Simulation` into a run: its writers, checkpoints and progress line.

All of them are attached as passive, and are self-timed. They decide for themselves whether there is
anything to do, and only then have the state synchronised, by asking for its observables. That also
shows it to the guards, so that a state which is no longer finite never reaches the disk.
"""

import math
from collections.abc import Callable

from parbec.cases.schedule import Schedule
from parbec.running.context import JobContext
from parbec.running.log import Log
from parbec.running.record import Recorder
from parbec.simulation.callbacks import Frame, SelfTimed, Stop
from parbec.stepping.stepper import steps_in
from parbec.units.display import shown


class RowWriter(SelfTimed):
    """Writes the rows of observables.csv. Collective.

    The user's `observe` is free to change the state, which a passive callback must not do unseen.
    So `notice_writes` is called after it.

    Attributes
    ----------
    has_stopped
        Whether `observe` has raised `Stop`.
    """

    def __init__(
        self, recorder: Recorder, schedule: Schedule, dt: float, notice_writes: Callable[[], None]
    ) -> None:
        self._recorder = recorder
        self._schedule = schedule
        self._dt = dt
        self._notice_writes = notice_writes
        self.has_stopped = False

    def steps_to_wait(self, position: float) -> float:
        return self._schedule.steps_to_row(position)

    def __call__(self, frame: Frame) -> None:
        if not self._schedule.has_row(steps_in(frame.t, self._dt)):
            return
        try:
            self._recorder.row(frame)
        except Stop:
            self.has_stopped = True
            raise
        finally:
            if self._recorder.observe is not None:
                self._notice_writes()


class SnapshotWriter(SelfTimed):
    """Writes the numbered snapshots. Collective."""

    def __init__(self, recorder: Recorder, schedule: Schedule, dt: float) -> None:
        self._recorder = recorder
        self._schedule = schedule
        self._dt = dt

    def steps_to_wait(self, position: float) -> float:
        return self._schedule.steps_to_snapshot(position)

    def __call__(self, frame: Frame) -> None:
        if self._schedule.has_snapshot(steps_in(frame.t, self._dt)):
            frame.observables()
            self._recorder.snapshot(frame.state)


class Checkpointer(SelfTimed):
    """Writes a checkpoint when one is due, and stops the job when it is told to. Collective.

    It must be attached after the writers, so that the ledger in a checkpoint counts the row and the
    snapshot of the checkpoint's own step.

    Attributes
    ----------
    stopped_by
        What has made it stop the job before the end of the run, if anything has.
    """

    def __init__(self, context: JobContext, schedule: Schedule, dt: float, first_step: int) -> None:
        self._context = context
        self._schedule = schedule
        self._dt = dt
        self._first_step = first_step
        self._has_polled = False
        self.stopped_by: str | None = None

    def steps_to_wait(self, position: float) -> float:
        # A job that is out of time from its start takes just one step.
        return math.inf if self._has_polled else 1

    def __call__(self, frame: Frame) -> None:
        is_finished = steps_in(frame.t, self._dt) == self._schedule.end

        # Every job takes at least one step, so that even a chain of very short jobs ends.
        if frame.step == self._first_step:
            if is_finished:
                self.save(frame)
            return

        decision = self._context.stop.poll()
        self._has_polled = True
        if decision.checkpoint or is_finished:
            self.save(frame)
        if decision.stop_because and not is_finished:
            self.stopped_by = decision.stop_because
            raise Stop

    def save(self, frame: Frame) -> None:
        """Write a checkpoint now."""
        frame.observables()
        self._context.checkpoint(frame.state)


class ProgressLine(SelfTimed):
    """Shows how far the run has come. It does not communicate."""

    def __init__(self, log: Log, schedule: Schedule, dt: float) -> None:
        self._log = log
        self._schedule = schedule
        self._dt = dt
        self._time = shown().time

    def __call__(self, frame: Frame) -> None:
        position = steps_in(frame.t, self._dt)
        if position < self._schedule.end:
            text = f"t = {self._time(frame.t, 5):<8} step {frame.step}"
            self._log.progress(text, position / self._schedule.end)
