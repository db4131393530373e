"""Threads within a rank: how many it gets, and how they share a piece of work.

Python runs one thread at a time, but compiled code and NumPy's large products need no Python. So
the calling thread gives each helper one long call, makes one itself, and waits for the others. All
else stays on the calling thread, and that includes MPI and a user's callables.
"""

import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import NamedTuple

from parbec.compiler.calls import WorkQueues
from parbec.compiler.program import CompiledCall, Step
from parbec.errors import InputError
from parbec.parallel.collective import Comm, shared_setting
from parbec.parallel.ranges import split_evenly

# To wake a helper takes as long as a pass over w = this many points, and they are woken one by one.
# So with n threads a pass costs points/n + n w, which is least for n = sqrt(points/w).
_POINTS_TO_WAKE = 2**14
# Threads also keep taking data from each other's caches. A grid gains only from this many for each.
_POINTS_PER_THREAD = 2**17
# A small part of a pass, such as one chunk of a transpose, is shared from this many for each.
_POINTS_PER_SHARE = 2**15

_MOST_THREADS = 1024

# Where launchers state how many ranks they have started on this node.
_LOCAL_SIZE_VARIABLES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")

# A container's limit on processor time, as a quota and a period.
_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")


class Allowance(NamedTuple):
    """The threads that a rank may use, and the cores that it has to itself."""

    threads: int
    cores: int

    def threads_for(self, own_points: int) -> int:
        """As many of them as gain time on a rank that stores so many points."""
        quickest = math.isqrt(own_points // _POINTS_TO_WAKE)
        return max(1, min(self.threads, quickest, own_points // _POINTS_PER_THREAD))

    def warning(self, threads: int) -> str | None:
        """What to say if so many threads are more than the cores."""
        if threads <= self.cores:
            return None
        return (
            f"a rank runs {threads} threads on {self.cores} core(s), which is slower than one for "
            "each. Ask for fewer threads or ranks, or have the launcher give each rank more cores, "
            f"as `mpirun --map-by slot:PE={threads}` and `srun --cpus-per-task={threads}` do."
        )


def allowance(comm: Comm, cores: int, *, is_alone: bool) -> Allowance:
    """Collective. What the environment asks for, on a rank that has so many `cores` to itself.

    Only PARBEC_THREADS can ask for more threads than cores. The other variables are often set for
    a whole node, or for another program.
    """
    asked = shared_setting(comm, "PARBEC_THREADS")
    if asked is not None:
        if not _is_count(asked):
            raise InputError(
                f"must be a whole number from 1 to {_MOST_THREADS}.",
                key="PARBEC_THREADS",
                value=asked,
            )
        return Allowance(int(asked), cores)

    # OpenMP takes a list, whose first entry is for the outermost loops.
    for_openmp = (shared_setting(comm, "OMP_NUM_THREADS") or "").split(",")[0]
    for_slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if _is_count(for_openmp):
        wanted = int(for_openmp)
    elif _is_count(for_slurm):
        wanted = int(for_slurm)
    elif is_alone:
        wanted = cores
    else:
        wanted = 1
    return Allowance(min(wanted, cores), cores)


def _is_count(text: str) -> bool:
    return text.strip().isdecimal() and 1 <= int(text) <= _MOST_THREADS


def allowed_cores() -> set[int]:
    """The numbers of the cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def own_cores(cores_by_rank: Sequence[set[int]]) -> int:
    """This rank's fair share of cores, given the `allowed_cores` of all ranks on its node."""
    own = allowed_cores()
    sharers = sum(1 for cores in cores_by_rank if cores & own)

    # A communicator may hold only some of the node's ranks. The others need cores too.
    on_node = len(cores_by_rank)
    for variable in _LOCAL_SIZE_VARIABLES:
        launched = os.environ.get(variable, "")
        if _is_count(launched):
            on_node = max(on_node, int(launched))
    whole_node = min(os.cpu_count() or 1, _quota())
    return max(1, int(min(len(own) / sharers, whole_node / on_node)))


def _quota() -> float:
    """How many cores' worth of time a container may use. It sees all cores of its host."""
    try:
        quota, period = _QUOTA_FILE.read_text().split()
        return int(quota) / int(period)
    except (OSError, ValueError):  # The quota is the word "max" if there is no limit.
        return math.inf


def on_threads(threads: int, work: Callable[[int], object]) -> None:
    """Calls `work(thread)` on so many threads at once, and returns when all have finished."""
    if threads == 1:
        work(0)
        return

    helpers = _helpers(threads - 1)
    pending = [helpers.submit(work, thread) for thread in range(1, threads)]
    try:
        work(0)
        for future in pending:
            future.result()
    except BaseException:
        wait(pending)  # Even after Ctrl-C, no helper may go on writing to an array.
        raise


class Portion(NamedTuple):
    """How the tiles of a step are handed out to threads."""

    tiles: int  # that a thread takes at a time
    tile_points: int  # the points in each


def shared_among(threads: int, width: int, operation: CompiledCall, portion: Portion) -> Step:
    """A step that shares its tiles among the threads, or among fewer if there is little to do."""
    if threads == 1:
        return operation
    queues = WorkQueues(width, operation, threads, portion.tiles)
    # If threads helped each other with a sum, its last digit would change from run to run.
    queues_visited = 1 if operation.sums_by_thread else threads

    def shared(first: int, count: int) -> None:
        busy = min(threads, count * portion.tile_points // _POINTS_PER_SHARE)
        if busy <= 1:
            operation(first, count)
            return
        queues.fill(split_evenly(range(first, first + count), busy))
        on_threads(busy, lambda thread: queues.take(thread, queues_visited, thread))

    return shared


@functools.cache
def _helpers(count: int) -> ThreadPoolExecutor:
    """They sleep while they have no work, and so take no core from anyone."""
    return ThreadPoolExecutor(count, thread_name_prefix="parbec")


# A forked process inherits no threads, and would wait for these helpers for ever.
os.register_at_fork(after_in_child=_helpers.cache_clear)
