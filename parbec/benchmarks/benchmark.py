"""Measures the time, the traffic and the memory of a step.

A machine's speed drifts while it is being measured. So all actions are timed in turns, and a ratio
of two times is taken within each turn. The medians over the turns are reported.
"""

import contextlib
import math
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import psutil
from mpi4py import MPI

from parbec.benchmarks.breakdown import shares_of_a_step
from parbec.benchmarks.twins import twin_models
from parbec.benchmarks.workload import Workload, plain_model, richer_models
from parbec.benchmarks.yardsticks import fft_floor, pfft_pair
from parbec.parallel.collective import Comm, total
from parbec.parallel.decomposition import Decomposition
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.selftest.installation import installation
from parbec.stepping.schemes import SCHEMES

Action = Callable[[], None]
Turn = dict[str, float]  # the seconds that each thing took, by its name

_BOX_SIDE = (-8, 8)
_TINY_SIZE = 16  # of a grid whose arrays take no memory to speak of
_COMPLEX_BYTES = 16


@dataclass(frozen=True)
class BenchRequest:
    """What to measure. These are the options of `parbec bench`."""

    shape: Sequence[int]
    scheme: str
    process_grid: Sequence[int] | None
    repeats: int
    yardsticks: bool  # whether to time plain FFTs too
    physics: bool  # whether to time richer models too
    own_terms: bool  # whether to time users' terms beside their built-in twins too


def benchmark(request: BenchRequest, comm: Comm) -> dict[str, Any]:
    """Collective. The result as `bench --json` writes it, with all times in seconds."""
    grid = Grid(request.shape, [_BOX_SIDE] * len(request.shape))
    decomposition = Decomposition(grid, comm, request.process_grid)
    model = plain_model(grid.dimensions)

    # Memory comes first, before anything else has raised its peak.
    idle_bytes = _idle_bytes(grid, request.scheme)
    workload = Workload(model, decomposition, request.scheme)
    workload.take_steps()
    workload.take_steps()
    workload.measure_and_take_steps()
    own_peak = _peak_bytes()
    peak_bytes, bytes_above_idle = total(comm, [own_peak, own_peak - idle_bytes]).tolist()
    field_bytes = _COMPLEX_BYTES * math.prod(grid.shape)

    bytes_moved, messages = _traffic_of_a_step(workload)
    shares = shares_of_a_step(model, decomposition, request.scheme)
    seconds, ratios = _times_and_ratios(workload, request)
    split = {activity.value: share * seconds["step"] for activity, share in shares.items()}

    return {
        "shape": list(grid.shape),
        "ranks": comm.size,
        "threads": decomposition.threads,
        "process_grid": list(decomposition.process_grid),
        "scheme": request.scheme,
        "repeats": request.repeats,
        "seconds": seconds,
        "step_split_seconds": split,
        "ratios": ratios,
        "bytes_per_step": bytes_moved,
        "messages_per_step": messages,
        "peak_memory_bytes": int(peak_bytes),
        "fields_above_idle": bytes_above_idle / field_bytes,
        "installation": installation(comm),
    }


def _idle_bytes(grid: Grid, scheme: str) -> int:
    """This rank's memory without any large array, once the compiler has done its work."""
    tiny = Grid([_TINY_SIZE] * grid.dimensions, grid.box)
    workload = Workload(plain_model(grid.dimensions), Decomposition(tiny, MPI.COMM_SELF), scheme)
    workload.measure_and_take_steps()
    return psutil.Process().memory_info().rss


def _peak_bytes() -> int:
    """The most memory that this rank has used so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":
        return peak
    return 1024 * peak  # Linux counts in KiB


def _traffic_of_a_step(workload: Workload) -> tuple[float, float]:
    """Collective. The bytes that all ranks together pass to each other, and the messages."""
    links = workload.field.decomposition.links
    for link in links:
        link.bytes_moved = 0
        link.messages = 0
    workload.take_steps()

    own_bytes = sum(link.bytes_moved for link in links)
    own_messages = sum(link.messages for link in links)
    all_bytes, all_messages = total(workload.field.comm, [own_bytes, own_messages]).tolist()
    return all_bytes / workload.steps_at_a_time, all_messages / workload.steps_at_a_time


def _times_and_ratios(
    plain: Workload, request: BenchRequest
) -> tuple[dict[str, float], dict[str, float]]:
    """Collective. The median time of each thing that is requested, and how it compares."""
    field = plain.field
    richer: dict[str, Workload] = {}
    rival_of = {}
    for name, model, rival in _further_models(request):
        richer[name] = Workload(model, field.decomposition, request.scheme)
        rival_of[name] = rival

    with contextlib.ExitStack() as cleanup:
        yardsticks: dict[str, Action] = {}
        if request.yardsticks:
            yardsticks["fft_floor"] = fft_floor(field, SCHEMES[request.scheme].flow_count)
            if field.grid.dimensions > 1:  # mpi4py-fft does not share out a single line
                yardsticks["pfft_pair"] = cleanup.enter_context(pfft_pair(field))

        _take_turn(plain, yardsticks, richer)  # which builds the sweeps, and so does not count
        turns = [_take_turn(plain, yardsticks, richer) for _ in range(request.repeats)]

    seconds = {}
    for name in turns[0]:
        seconds[name] = statistics.median(turn[name] for turn in turns)

    compared = [("observables", "step")]
    compared += [("step", name) for name in yardsticks]
    compared += rival_of.items()
    ratios = {}
    for above, below in compared:
        ratios[f"{above} / {below}"] = statistics.median(t[above] / t[below] for t in turns)
    return seconds, ratios


def _further_models(request: BenchRequest) -> Iterator[tuple[str, Model, str]]:
    """Each model to time beside the plain one: its name, itself, and what it is compared with."""
    dimensions = len(request.shape)
    if request.physics:
        for name, model in richer_models(dimensions).items():
            yield name, model, "step"
    if request.own_terms:
        for name, twins in twin_models(dimensions).items():
            yield name, twins.built_in, "step"
            yield f"{name} class", twins.as_class, name
            yield f"{name} formula", twins.as_formula, name


def _take_turn(plain: Workload, yardsticks: dict[str, Action], richer: dict[str, Workload]) -> Turn:
    """Collective. Times everything once."""
    comm = plain.field.comm
    steps = _seconds_of(plain.take_steps, comm)
    row_and_steps = _seconds_of(plain.measure_and_take_steps, comm)

    turn = {"step": steps / plain.steps_at_a_time, "observables": row_and_steps - steps}
    for name, yardstick in yardsticks.items():
        turn[name] = _seconds_of(yardstick, comm)
    for name, workload in richer.items():
        turn[name] = _seconds_of(workload.take_steps, comm) / workload.steps_at_a_time
    return turn


def _seconds_of(action: Action, comm: Comm) -> float:
    """Collective. How long the slowest rank takes, if all start together."""
    comm.Barrier()
    start = time.perf_counter()
    action()
    return float(total(comm, time.perf_counter() - start, MPI.MAX))
