"""A list of steps, run over all of this rank's lines along one axis."""

from collections.abc import Callable, Sequence

from parbec.kernels.program import Step, program
from parbec.parallel.pencils import Move, Pencils
from parbec.physics.grid import Axis

Routine = list[Callable[[], None]]  # passes over memory, each collective


class Sweep:
    def __init__(self, pencils: Pencils, steps: Sequence[Step | Move]) -> None:
        self.pencils = pencils
        flat = [
            part
            for step in steps
            for part in (pencils.operations(step) if isinstance(step, Move) else [step])
        ]
        self.updates = [update for step in flat for update in getattr(step, "updates", ())]
        compiled = program(pencils.width, flat, pencils.batch, pencils.python_batch)
        self.on_slab = pencils.runner(compiled, [step for step in steps if isinstance(step, Move)])


def in_one_pass(sweeps: Sequence[Sweep], slabs: int) -> Callable[[], None]:
    """Sweeps along y and z take turns on each slab while it is in cache. x lines have no slabs."""
    count = 1 if any(sweep.pencils.axis == Axis.X for sweep in sweeps) else slabs

    updates = [update for sweep in sweeps for update in sweep.updates]

    def visit() -> None:
        for update in updates:
            update()
        for slab in range(count):
            for sweep in sweeps:
                sweep.on_slab(slab)

    return visit


def run(routine: Routine) -> None:
    """Collective."""
    for visit in routine:
        visit()
