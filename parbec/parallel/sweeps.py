"""A list of steps that is run over all of this rank's lines along one axis.

A sweep usually takes lines from an array, transforms or multiplies them, and puts them back:

    sweep = Sweep(pencils, [Move(tiles, source), *steps, Move(tiles, target, "set")])
    run([Pass([sweep])])

All steps are done on one batch of tiles before the next batch is loaded. The array is therefore
read from memory once, however many steps there are.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from parbec.compiler.calls import Call, in_rounds
from parbec.compiler.program import CompiledCall, Step, program, updates_of
from parbec.parallel.move import Move
from parbec.parallel.pencils import Pencils
from parbec.parallel.threads import Portion, shared_among
from parbec.parallel.timing import activity_of, timed

Routine = list[Callable[[], None]]  # passes over memory, each of them collective

# With fewer slabs than this for each thread, whole slabs cannot be shared out evenly enough.
_FEWEST_SLABS_PER_THREAD = 4


class Sweep:
    """The `steps`, built into one program for the tiles of `pencils`.

    Attributes
    ----------
    updates
        They bring the steps' runtime parameters up to date, and are called before each pass.
    calls
        For each slab, the compiled call that does all of its work. It is None if the sweep needs
        Python: for a step such as a user's callable, or to exchange data with other ranks.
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
        whole = program(pencils.width, timed_steps, pencils.batch, pencils.python_batch)
        self._program = whole
        self._run = transport.run

        self.calls: list[Call] | None = None
        # A program with Python in it stays on one thread, so a user's callable needs no lock.
        if isinstance(whole, CompiledCall):
            portion = Portion(pencils.batch, pencils.length * pencils.width)
            self._program = shared_among(pencils.threads, pencils.width, whole, portion)
            if transport.local_tiles is not None:
                self.calls = [Call(whole, run.start, len(run)) for run in transport.local_tiles]

    def on_slab(self, slab: int) -> Iterable[bool]:
        """Collective. Does the work on one slab, and yields True wherever it would have to wait."""
        return self._run(self._program, slab)


class Pass:
    """Runs all `sweeps` on each slab in turn, while it is in cache. To call it is collective.

    The sweeps must have the same slabs: they are all along x, or else all along y and z.

    Attributes
    ----------
    updates
        Those of all its sweeps.
    calls
        The compiled calls that make up the whole pass, or None if some sweep needs Python.
    """

    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self._sweeps = sweeps
        self.updates = [update for sweep in sweeps for update in sweep.updates]
        self._slab_count = max((sweep.pencils.slab_count for sweep in sweeps), default=0)

        self.calls: list[Call] | None = None if sweeps else []
        self._on_slabs: Step | None = None
        if sweeps and all(sweep.calls is not None for sweep in sweeps):
            self._compile_slabs()

    def __call__(self) -> None:
        for update in self.updates:
            update()
        if self._on_slabs is not None:
            self._on_slabs(0, self._slab_count)
        else:
            self._slab_by_slab()

    def _compile_slabs(self) -> None:
        """Slabs do not depend on each other, so a thread can take whole ones, without Python.

        With too few slabs for that, each sweep shares out its tiles instead.
        """
        by_slab = list(zip(*[sweep.calls or [] for sweep in self._sweeps], strict=True))
        self.calls = [call for calls in by_slab for call in calls]

        pencils = self._sweeps[0].pencils
        threads = pencils.threads
        if threads == 1 or self._slab_count >= _FEWEST_SLABS_PER_THREAD * threads:
            slabs = in_rounds(pencils.width, by_slab)
            one_slab = Portion(1, len(pencils.used) * pencils.length // self._slab_count)
            self._on_slabs = shared_among(threads, pencils.width, slabs, one_slab)

    def _slab_by_slab(self) -> None:
        """The work on a slab is a generator, which pauses wherever it would wait for a message.

        Across a network a few slabs are under way at once, so that one is worked on while the
        others travel:

            slab 0:   pack ...... work ...... unpack
            slab 1:        pack ...... work ...... unpack
            slab 2:             pack ...... work ...... unpack          time ->

        The order of their turns is fixed, so every rank starts its messages in the same order.
        """
        most_under_way = max((sweep.pencils.slabs_under_way for sweep in self._sweeps), default=1)
        under_way: list[Iterator[bool]] = []
        for slab in range(self._slab_count):
            while len(under_way) == most_under_way:
                under_way = _give_each_a_turn(under_way)
            under_way.append(self._work_on(slab))
            under_way = _give_each_a_turn(under_way)
        while under_way:
            under_way = _give_each_a_turn(under_way)

    def _work_on(self, slab: int) -> Iterator[bool]:
        for sweep in self._sweeps:
            yield from sweep.on_slab(slab)


class Interlude:
    """One small step between two passes, such as a sum. It has the attributes of a `Pass`."""

    def __init__(self, step: Step) -> None:
        self._step = step
        self.updates = updates_of([step])
        self.calls = [Call(step, 0, 1)] if isinstance(step, CompiledCall) else None

    def __call__(self) -> None:
        for update in self.updates:
            update()
        self._step(0, 1)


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
