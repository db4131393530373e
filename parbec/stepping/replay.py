"""Takes many steps of a small field in one compiled call.

On a small grid a step spends most of its time in Python: listing substeps, merging them and setting
parameters. Yet all steps do the same. So we let the `Propagator` go through three steps without
running them, and record the calls that it would have made:

    opening    the first two steps, whose first substeps have nothing to merge with
    cycle      the third step, which every further step repeats
    closing    the substeps that are still held back after the last

Before each call come copies that put its inputs in place, such as the phases of a drift. An input
that depends on time is worked out for all steps beforehand, and its copy takes the next row of
that table in each round.

A replay reports no errors. If it meets a bad value, it puts the field back as it was. The steps are
then taken one by one, and the one at fault raises its error. Nothing here is collective, since
only a field on a single rank is replayed.
"""

from collections import defaultdict

import numpy as np

from parbec.arrays import Real
from parbec.compiler.calls import Call, RowCopy, repeated
from parbec.compiler.program import address
from parbec.compiler.scalars import Total, summing
from parbec.compiler.updates import Timetable, Update
from parbec.operators.sampling import AlarmCheck
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Interlude, Pass, Routine
from parbec.stepping.propagator import Propagator
from parbec.stepping.schemes import Scheme

_OPENING_STEPS = 2
FEWEST_STEPS = _OPENING_STEPS + 1


class NeedsPythonError(Exception):
    """A step has a part that is not compiled, such as a user's callable."""


class _Tape:
    """The calls of some routines, to be played for any number of rounds.

    The sum of all alarms that its loops raise is added to `alarm`.
    """

    def __init__(self, width: int, alarm: Real) -> None:
        self._width = width
        self._alarm = alarm
        self._calls: list[Call] = []
        self._steady_copies: dict[int, list[Call]] = defaultdict(list)  # by their target
        self._timetables: list[tuple[Timetable, list[RowCopy]]] = []
        self.updates: list[Update] = []

    def record(self, routine: Routine) -> None:
        for part in routine:
            if isinstance(part, AlarmCheck):
                every_line = np.ones(len(part.alarms), bool)
                total = Total(self._alarm, part.alarms, every_line)
                self._calls.append(Call(summing(self._width, [total], adds=True), 0, 1))
            elif isinstance(part, Pass | Interlude) and part.calls is not None:
                for update in part.updates:
                    self._record_inputs(update)
                self._calls.extend(part.calls)
            else:
                raise NeedsPythonError

    def _record_inputs(self, update: Update) -> None:
        self.updates.append(update)
        timetable = Timetable(update)
        for target, value in timetable.steady:
            copy = RowCopy(self._width, target)
            copy.read_from(value)
            self._calls.append(Call(copy.operation, 0, 1))
            self._steady_copies[address(target)].append(self._calls[-1])

        copies = [RowCopy(self._width, item.target) for item in timetable.moving]
        self._calls.extend(Call(copy.operation, 0, 1, first_per_round=1) for copy in copies)
        if copies:
            self._timetables.append((timetable, copies))

    def finish(self) -> None:
        """Call this once all is recorded."""
        # A target that only one copy writes to stays as it is from round to round.
        once = [calls[0] for calls in self._steady_copies.values() if len(calls) == 1]
        self._prelude = repeated(self._width, once)
        self._player = repeated(self._width, [call for call in self._calls if call not in once])

    def play(self, delays: Real) -> None:
        """One round for each of the `delays`, by which its clocks are later than when recorded."""
        for timetable, copies in self._timetables:
            for copy, table in zip(copies, timetable.after(delays), strict=True):
                copy.read_from(table)
        self._prelude(0, 1)
        self._player(0, len(delays))


class Replay:
    """Records the steps of `dt` from the time `t` on. It may raise `NeedsPythonError`.

    The steps must differ in nothing but their time, so the rotation must be steady. The field
    must be synchronised before a recording and before each replay, and is so after them.
    """

    def __init__(
        self, propagator: Propagator, field: Field, scheme: Scheme, t: float, dt: float
    ) -> None:
        self._values = field.values
        self._backup = np.empty_like(field.values)
        self._recorded_at = t
        self._dt = dt
        self._alarm = np.zeros(1)

        width = field.decomposition.width
        self._opening, self._cycle, self._closing = (_Tape(width, self._alarm) for _ in range(3))
        tape = self._opening
        with propagator.diverted_to(lambda routine: tape.record(routine)):
            for number in range(_OPENING_STEPS):
                propagator.step(scheme, t + number * dt, dt)
            tape = self._cycle
            propagator.step(scheme, t + _OPENING_STEPS * dt, dt)
            tape = self._closing
            propagator.synchronise()

        self._updates: set[Update] = set()
        for tape in (self._opening, self._cycle, self._closing):
            tape.finish()
            self._updates.update(tape.updates)

    def take_steps(self, t: float, count: int) -> bool:
        """Takes `count` steps from the time `t`, or none at all. Returns whether it took them."""
        delays = (t - self._recorded_at) + self._dt * np.arange(count - _OPENING_STEPS)
        self._backup[...] = self._values
        self._alarm[0] = 0.0
        is_sound = False
        try:
            self._opening.play(delays[:1])
            self._cycle.play(delays)
            self._closing.play(delays[-1:])
            is_sound = self._alarm[0] == 0
        except Exception:
            pass  # A coefficient has failed at some time. The step of that time will say so.
        finally:
            # This also undoes steps that Ctrl-C has kept from being counted.
            if not is_sound:
                self._values[...] = self._backup
            for update in self._updates:
                update.forget()
        return bool(is_sound)
