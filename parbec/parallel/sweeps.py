"""A list of steps, run over all of this rank's lines along one axis."""

import functools
from collections.abc import Callable, Iterator, Sequence

from parbec.compiler.program import Step, program
from parbec.parallel.pencils import Move, Pencils

Routine = list[Callable[[], None]]  # passes over memory, each collective


class Sweep:
    def __init__(self, pencils: Pencils, steps: Sequence[Step | Move]) -> None:
        self.pencils = pencils
        moves = [step for step in steps if isinstance(step, Move)]
        operations, runner = pencils.prepared(moves)
        flat = [
            part
            for step in steps
            for part in (operations.pop(0) if isinstance(step, Move) else [step])
        ]
        self.updates = [update for step in flat for update in getattr(step, "updates", ())]
        self.on_slab = functools.partial(
            runner, program(pencils.width, flat, pencils.batch, pencils.python_batch)
        )


def in_one_pass(sweeps: Sequence[Sweep]) -> Callable[[], None]:
    """The sweeps, all along x or else along y and z, take turns on each slab while it is in cache.

    Where a slab must wait for the network, the next few are worked on meanwhile.
    """
    updates = [update for sweep in sweeps for update in sweep.updates]
    slabs = max((sweep.pencils.slabs for sweep in sweeps), default=0)
    depth = max((sweep.pencils.depth for sweep in sweeps), default=1)

    def work_on(slab: int) -> Iterator[bool]:
        for sweep in sweeps:
            yield from sweep.on_slab(slab)

    def visit() -> None:
        for update in updates:
            update()
        under_way: list[Iterator[bool]] = []
        for slab in range(slabs):
            while len(under_way) == depth:
                under_way = [work for work in under_way if next(work, False)]
            under_way = [work for work in (*under_way, work_on(slab)) if next(work, False)]
        while under_way:
            under_way = [work for work in under_way if next(work, False)]

    return visit


def run(routine: Routine) -> None:
    """Collective."""
    for visit in routine:
        visit()
