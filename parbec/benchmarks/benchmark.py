"""The time and memory of a step. Everything is timed in turns, so that ratios are fair."""

import contextlib
import math
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import psutil
from mpi4py import MPI

from parbec.arrays import Real
from parbec.benchmarks.breakdown import shares_of
from parbec.benchmarks.yardsticks import fft_floor, pfft_pair
from parbec.initial.states import gaussian
from parbec.operators.potential import Potential
from parbec.parallel.collective import Comm, total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import Grid
from parbec.physics.model import Equation, Model
from parbec.selftest.installation import installation
from parbec.stepping.propagator import Propagator
from parbec.stepping.schemes import choose_scheme

_DT = 1e-3
_STEPS = 2  # at a time, since only every second one may visit the z-pencils
_PLAIN = Model(beta=100, omega=0.7)
_RICHER = {
    "two components": _PLAIN.replace(components=("a", "b"), beta=((100, 80), (80, 90))),
    "dipolar": _PLAIN.replace(dipolar={"strength": 10}),
    "spin 1": _PLAIN.replace(spin={"f": 1, "c1": -3, "p": 0.1, "q": 0.2}),
    "spin 2": _PLAIN.replace(spin={"f": 2, "c1": 3, "c2": -5, "p": 0.1, "q": 0.2}),
}


def benchmark(
    shape: Sequence[int], comm: Comm, *, scheme: str, repeats: int,
    process_grid: Sequence[int] | None, yardsticks: bool, physics: bool,
) -> dict[str, Any]:  # fmt: skip
    """Collective. Times are medians, in seconds; ratios are medians of each turn's ratio."""
    decomposition = Decomposition(Grid(shape, [(-8, 8)] * len(shape)), comm, process_grid)
    # So that the compiler's own memory counts as idle.
    _engine(
        _PLAIN,
        Decomposition(Grid([16] * len(shape), decomposition.grid.box), MPI.COMM_SELF),
        scheme,
    )[2]()
    idle = psutil.Process().memory_info().rss
    field, step, observe = _engine(_PLAIN, decomposition, scheme)
    actions = {"step": step, "observables": observe}
    for action in (step, step, observe):
        action()
    peak, above_idle = total(comm, [_peak_bytes(), _peak_bytes() - idle])
    traffic = _traffic(step, decomposition)
    splits = shares_of(lambda: _engine(_PLAIN, decomposition, scheme)[1])

    with contextlib.ExitStack() as stack:
        if yardsticks:
            actions.update(
                fft_floor=fft_floor(field), pfft_pair=stack.enter_context(pfft_pair(field))
            )
        for name, model in _RICHER.items() if physics else ():
            if len(shape) == 3 or not model.dipolar:
                actions[name] = _engine(model, decomposition, scheme)[1]
        turns = [
            {name: _timed(action, comm) for name, action in actions.items()}
            for _ in range(repeats + 1)
        ][1:]
    for turn in turns:
        turn["observables"] -= turn["step"]  # leaves the row, and the merging that it forgoes
        turn.update({name: turn[name] / _STEPS for name in ("step", *_RICHER) if name in turn})

    seconds = {name: float(np.median([turn[name] for turn in turns])) for name in actions}
    pairs = [("step", name) if "fft" in name else (name, "step") for name in list(actions)[1:]]
    return {
        "shape": list(shape),
        "ranks": comm.size,
        "process_grid": list(decomposition.process_grid),
        "scheme": scheme,
        "repeats": repeats,
        "seconds": seconds,
        "step_split_seconds": {
            part: seconds["step"] * float(total(comm, splits[part])) / comm.size for part in splits
        },
        "ratios": {f"{a} / {b}": float(np.median([t[a] / t[b] for t in turns])) for a, b in pairs},
        **traffic,
        "peak_memory_bytes": int(peak),
        "fields_above_idle": float(above_idle) / (16 * math.prod(shape)),
        "installation": installation(comm),
    }


def table(result: dict[str, Any]) -> Iterator[str]:
    points, (first, second) = math.prod(result["shape"]), result["process_grid"]
    yield f"{' x '.join(map(str, result['shape']))}, {result['scheme']}, {first} x {second} rank(s)"
    yield f"{'':24}{'ms':>10}{'ns/point':>10}"
    step, *others = result["seconds"].items()
    parts = [(f"  {part}", seconds) for part, seconds in result["step_split_seconds"].items()]
    for name, seconds in (step, *parts, *others):
        yield f"{name:24}{seconds * 1e3:10.2f}{seconds * 1e9 / points:10.1f}"
    for name, ratio in result["ratios"].items():
        yield f"{name:24}{ratio:10.2f}"
    yield (
        f"a step moves {result['bytes_per_step'] / points:.2f} bytes a point between ranks, in "
        f"{result['messages_per_step']:g} messages and through any shared windows"
    )
    yield (
        f"peak memory over all ranks: {result['peak_memory_bytes'] / 2**20:.0f} MiB, "
        f"{result['fields_above_idle']:.2f} fields above the idle program"
    )


def _engine(
    model: Model, decomposition: Decomposition, scheme: str
) -> tuple[Field, Callable[[], None], Callable[[], None]]:
    """A field, steps amid others, and a row of observables followed by such steps."""
    equation = Equation(model, decomposition.grid.dimensions)
    shares = np.full(equation.components, 1 / equation.components)
    field, potential = (
        gaussian(decomposition, [1, 2, 1.5], shares),
        Potential(equation, decomposition),
    )
    propagator = Propagator(field, potential, choose_scheme(scheme, _DT, 0))

    def step() -> None:
        for _ in range(_STEPS):
            propagator.step(0.0, _DT)

    def observe() -> None:
        propagator.measure(0.0)
        step()

    return field, step, observe


def _traffic(steps: Callable[[], None], decomposition: Decomposition) -> dict[str, float]:
    """Over all ranks."""

    def counts() -> Real:
        own = [(link.bytes_moved, link.messages) for link in decomposition.links]
        return total(decomposition.comm, own).sum(axis=0)

    before = counts()
    steps()
    moved, messages = (counts() - before).tolist()
    return {"bytes_per_step": moved / _STEPS, "messages_per_step": messages / _STEPS}


def _timed(action: Callable[[], None], comm: Comm) -> float:
    comm.Barrier()
    start = time.perf_counter()
    action()
    return float(total(comm, time.perf_counter() - start, MPI.MAX))


def _peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
