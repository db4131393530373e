"""When to checkpoint and when to stop: decided once, and shared by all ranks."""

import contextlib
import math
import os
import signal
import time
from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI

from parbec.cases.durations import readable, seconds
from parbec.io.folder import RunFolder
from parbec.parallel.collective import Comm, total
from parbec.running import signals

_LOOK_FOR_STOP_EVERY = 0.25  # seconds; a cluster's file system is slow to ask
_KILL_WAIT = 30  # seconds for which Slurm, by default, lets a job outlive its limit


class Stopped(Exception):
    """The job has written a checkpoint and ends early, for the reason given."""


class Decision(NamedTuple):
    checkpoint: bool
    stop_because: str | None


def _slurm_deadline(started: float) -> float:
    """A job without a limit has an end time of 0. One long past belongs to an earlier job."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) if end.isdigit() and int(end) > started - _KILL_WAIT else math.inf


def time_limit_note(walltime: str | float | None, started: float) -> str | None:
    """For the log: which limit applies, or why none does."""
    if walltime is not None:
        return f"time limit: {readable(seconds(walltime, '--walltime'))}"
    if (left := _slurm_deadline(started) - started) < math.inf:
        return f"time limit: {readable(max(0, round(left)))}, from SLURM_JOB_END_TIME"
    if {"SLURM_JOB_ID", "SLURM_JOB_END_TIME"} & set(os.environ):
        return (
            "no time limit is known: SLURM_JOB_END_TIME is unset (as before Slurm 23.02) or "
            "stale. Give --walltime, or submit with jobs/slurm.sh, which stops the run in time."
        )
    return None


class StopConditions:
    """`started` is the Unix time from which `walltime` counts."""

    def __init__(
        self, comm: Comm, folder: RunFolder, checkpoint_every: float,
        walltime: float | None, started: float,
    ) -> None:  # fmt: skip
        self._comm, self._folder, self._checkpoint_every = comm, folder, checkpoint_every
        own = math.inf if walltime is None else started + walltime
        self._deadline = min(own, _slurm_deadline(started))
        self._reserve = min(60.0, 1 + 0.02 * (self._deadline - started))
        self._polled = self._checkpointed = time.time()
        self._looked = self._longest_gap = self._longest_checkpoint = 0.0

    def poll(self, *, timed: bool = True) -> Decision:
        """Collective. Rank 0 reads the clock and the folder; a signal may reach any rank."""
        flags = [max(signals.received, default=0), 0, 0, 0]
        if self._comm.rank == 0:
            now = time.time()
            self._longest_gap, self._polled = max(self._longest_gap, now - self._polled), now
            if now - self._looked > _LOOK_FOR_STOP_EVERY:
                self._looked, flags[1] = now, self._folder.take_stop_request()
            margin = self._reserve + 1.5 * self._longest_gap + 2 * self._longest_checkpoint
            flags[2] = timed and now + margin > self._deadline
            flags[3] = now - self._checkpointed >= self._checkpoint_every
        signalled, requested, late, due = total(self._comm, flags, MPI.MAX)
        if requested:
            return Decision(True, "a STOP file")
        if signalled:
            return Decision(True, signal.Signals(int(signalled)).name)
        return Decision(bool(late or due), "the time limit" if late else None)

    @contextlib.contextmanager
    def checkpointing(self) -> Iterator[None]:
        start = time.time()
        yield
        self._polled = self._checkpointed = time.time()
        self._longest_checkpoint = max(self._longest_checkpoint, self._checkpointed - start)
