"""A list of steps that is run over all of this rank's lines along one axis.

A sweep usually takes lines from an array, transforms or multiplies them, and puts them back:

    sweep = Sweep(pencils, [Move(tiles, source), *steps, Move(tiles, target, "set")])
    run([in_one_pass([sweep])])

All steps are done on one batch of tiles before the next batch is loaded. The array is therefore
read from memory once, however many steps there are.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from parbec.compiler.program import Step, program, updates_of
from parbec.parallel.move import Move
from parbec.parallel.pencils import Pencils
from parbec.parallel.timing import activity_of, timed

Routine = list[Callable[[], None]]  # passes over memory, each of them collective


class Sweep:
    """The `steps`, built into one program for the tiles of `pencils`.

    Its `updates` bring the steps' runtime parameters up to date, and are called before each pass.
    """

    def __init__(self, pencils: Pencils, steps: Sequence[Step | Move]) -> None:
        self.pencils = pencils
        moves = [step for step in steps if isinstance(step, Move)]
        transport = pencils.transport(moves)

        plain_steps: list[Step] = []
        for step in steps:
            if isinstance(step, Move):
                plain_steps.extend(transport.operations_for(step))
            else:
                plain_steps.append(step)

        self.updates = updates_of(plain_steps)

        timed_steps = [timed(step, activity_of(step), pencils.stopwatch) for step in plain_steps]
        self._program = program(pencils.width, timed_steps, pencils.batch, pencils.python_batch)
        self._run = transport.run

    def on_slab(self, slab: int) -> Iterable[bool]:
        """Collective. Does the work on one slab, and yields True wherever it would have to wait."""
        return self._run(self._program, slab)


def in_one_pass(sweeps: Sequence[Sweep]) -> Callable[[], None]:
    """A collective function that runs all `sweeps` on each slab in turn, while it is in cache.

    The sweeps must have the same slabs: they are all along x, or else all along y and z.

    The work on a slab is a generator, which pauses wherever it would wait for a message. Across a
    network a few slabs are under way at once, so that one is worked on while the others travel:

        slab 0:   pack ...... work ...... unpack
        slab 1:        pack ...... work ...... unpack
        slab 2:             pack ...... work ...... unpack          time ->

    The order of their turns is fixed, so every rank starts its messages in the same order.
    """
    updates: list[Callable[[], None]] = []
    for sweep in sweeps:
        updates.extend(sweep.updates)
    slab_count = max((sweep.pencils.slab_count for sweep in sweeps), default=0)
    most_under_way = max((sweep.pencils.slabs_under_way for sweep in sweeps), default=1)

    def work_on(slab: int) -> Iterator[bool]:
        for sweep in sweeps:
            yield from sweep.on_slab(slab)

    def one_pass() -> None:
        for update in updates:
            update()

        under_way: list[Iterator[bool]] = []
        for slab in range(slab_count):
            while len(under_way) == most_under_way:
                under_way = _give_each_a_turn(under_way)
            under_way.append(work_on(slab))
            under_way = _give_each_a_turn(under_way)
        while under_way:
            under_way = _give_each_a_turn(under_way)

    return one_pass


def _give_each_a_turn(under_way: list[Iterator[bool]]) -> list[Iterator[bool]]:
    """Lets the work on each slab go on until it has to wait. Returns those that are unfinished."""
    unfinished = []
    for work in under_way:
        is_waiting = next(work, False)
        if is_waiting:
            unfinished.append(work)
    return unfinished


def run(routine: Routine) -> None:
    """Collective. Makes the passes of a routine, one after the other."""
    for one_pass in routine:
        one_pass()
