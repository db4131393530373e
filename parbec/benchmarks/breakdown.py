"""Splits the time of a step into transforms, pointwise work, copying and waiting."""

import time

from parbec.benchmarks.workload import Workload
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.timing import Activity, Stopwatch
from parbec.physics.model import Model

_ROUNDS = 4


def shares_of_a_step(model: Model, like: Decomposition, scheme: str) -> dict[Activity, float]:
    """Collective. The fraction of a step that each activity takes, averaged over the ranks.

    A stopwatch slows the step a little. So it gets a decomposition of its own, which is `like` the
    one that is benchmarked, and only its fractions are used.
    """
    stopwatch = Stopwatch()
    process_grid = like.process_grid if like.grid.dimensions == 3 else like.process_grid[:1]
    decomposition = Decomposition(like.grid, like.comm, process_grid, stopwatch=stopwatch)
    workload = Workload(model, decomposition, scheme)

    # The first steps build the sweeps, which is not part of a step's time.
    for _ in range(_ROUNDS):
        workload.take_steps()
    stopwatch.reset()

    start = time.perf_counter()
    for _ in range(_ROUNDS):
        workload.take_steps()
    elapsed = time.perf_counter() - start

    seconds = stopwatch.seconds
    in_the_interpreter = elapsed - sum(seconds.values())
    seconds[Activity.POINTWISE] += in_the_interpreter

    shares = {}
    for activity in Activity:
        summed = total(like.comm, seconds[activity] / elapsed)
        shares[activity] = float(summed) / like.comm.size
    return shares
