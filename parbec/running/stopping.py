"""When to write a checkpoint and when to stop: decided once, and shared by all ranks."""

import contextlib
import math
import os
import shlex
import signal
import time
from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI

from parbec.cases.durations import readable, seconds
from parbec.io.folder import RunFolder
from parbec.parallel.collective import Comm, total
from parbec.running.signals import received_signal

# The seconds between two looks for a STOP file. A cluster's file system is slow to ask.
_SECONDS_BETWEEN_LOOKS = 0.25

# The seconds for which Slurm, by default, lets a job outlive its limit.
_SLURM_KILL_WAIT = 30

# The time that is kept in reserve for ending the job: a second and 2% of the time limit, but at
# most a minute.
_LEAST_RESERVE = 1.0
_RESERVE_SHARE = 0.02
_MOST_RESERVE = 60.0

# The next step and the last checkpoint may take this many times the longest so far.
_STEP_SAFETY_FACTOR = 1.5
_CHECKPOINT_SAFETY_FACTOR = 2.0


class JobEndsEarly(Exception):
    """The job has written a checkpoint and ends early, for the reason given."""


class Decision(NamedTuple):
    """What to do now: whether to write a checkpoint, and why to stop after it, if at all."""

    checkpoint: bool
    stop_because: str | None


class StopConditions:
    """Watches the clock, the signals and the STOP file for one job.

    Parameters
    ----------
    checkpoint_every
        The seconds between two checkpoints.
    walltime
        The seconds that the job may take. Slurm's own limit counts as well.
    started
        The Unix time from which `walltime` counts.
    """

    def __init__(
        self,
        comm: Comm,
        folder: RunFolder,
        checkpoint_every: float,
        walltime: float | None,
        started: float,
    ) -> None:
        self._comm = comm
        self._folder = folder
        self._checkpoint_every = checkpoint_every

        self._deadline = _slurm_deadline(started)
        if walltime is not None:
            self._deadline = min(self._deadline, started + walltime)
        time_limit = self._deadline - started
        self._reserve = min(_MOST_RESERVE, _LEAST_RESERVE + _RESERVE_SHARE * time_limit)

        now = time.time()
        self._last_poll = now
        self._last_checkpoint = now
        self._last_look = 0.0
        self._longest_step = 0.0
        self._longest_checkpoint = 0.0

    def poll(self, *, timed: bool = True) -> Decision:
        """Decide what to do after a step or an iteration. Collective.

        Only rank 0 reads the clock and the folder, but a signal may reach any rank. Unless `timed`,
        the time limit is left out.
        """
        is_requested = False
        is_late = False
        is_due = False
        if self._comm.rank == 0:
            now = time.time()
            self._longest_step = max(self._longest_step, now - self._last_poll)
            self._last_poll = now
            is_requested = self._finds_stop_file(now)
            is_late = timed and now + self._time_to_stop() > self._deadline
            is_due = now - self._last_checkpoint >= self._checkpoint_every

        # One reduction shares all four, since this runs after every step.
        findings = [received_signal(), is_requested, is_late, is_due]
        signal_number, requested, late, due = total(self._comm, findings, MPI.MAX).tolist()

        if requested:
            return Decision(checkpoint=True, stop_because="a STOP file")
        if signal_number:
            return Decision(checkpoint=True, stop_because=signal.Signals(int(signal_number)).name)
        if late:
            return Decision(checkpoint=True, stop_because="the time limit")
        return Decision(checkpoint=bool(due), stop_because=None)

    @contextlib.contextmanager
    def checkpointing(self) -> Iterator[None]:
        """Write every checkpoint within this block, which learns how much time to leave for one."""
        start = time.time()
        yield
        end = time.time()
        self._longest_checkpoint = max(self._longest_checkpoint, end - start)
        self._last_checkpoint = end
        self._last_poll = end

    def _finds_stop_file(self, now: float) -> bool:
        if now - self._last_look <= _SECONDS_BETWEEN_LOOKS:
            return False
        self._last_look = now
        return self._folder.take_stop_request()

    def _time_to_stop(self) -> float:
        """The seconds that the job needs to end safely, if it goes on for one more step."""
        for_a_step = _STEP_SAFETY_FACTOR * self._longest_step
        for_a_checkpoint = _CHECKPOINT_SAFETY_FACTOR * self._longest_checkpoint
        return self._reserve + for_a_step + for_a_checkpoint


def how_to_resume(folder: RunFolder) -> str:
    """The options with which the same command goes on with this run."""
    # The folder of one value of a scan has the STOP file of the scan, which is what is resumed.
    output = folder.stop_request.parent
    return f"--output {shlex.quote(str(output))} --resume"


def time_limit_note(walltime: str | float | None, started: float) -> str | None:
    """For the log: which time limit applies, or why none does under Slurm."""
    slurm_limit = _slurm_deadline(started) - started
    if walltime is not None:
        own_limit = seconds(walltime, "--walltime")
        if own_limit <= slurm_limit:
            return f"time limit: {readable(own_limit)}"

    if math.isfinite(slurm_limit):
        whole_seconds = max(0, round(slurm_limit))
        return f"time limit: {readable(whole_seconds)}, from SLURM_JOB_END_TIME"

    if "SLURM_JOB_ID" in os.environ or "SLURM_JOB_END_TIME" in os.environ:
        return (
            "no time limit is known: SLURM_JOB_END_TIME is unset (as before Slurm 23.02) or "
            "stale. Give --walltime, or submit with jobs/slurm.sh, which stops the run in time."
        )
    return None


def _slurm_deadline(started: float) -> float:
    """The Unix time at which Slurm ends this job, or infinity if that is not known."""
    text = os.environ.get("SLURM_JOB_END_TIME", "")
    if not text.isdigit():
        return math.inf

    # A job without a limit has an end time of 0, and one long past belongs to an earlier job.
    end = int(text)
    if end <= started - _SLURM_KILL_WAIT:
        return math.inf
    return end
