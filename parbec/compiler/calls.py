"""Operations that call other operations, so that Python need not come between them.

A call from Python takes a microsecond, and all that Python does around it takes ten more. On a
small grid that is longer than the work. And threads can work at the same time only while they stay
in compiled code. Nothing here is collective.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.emitter import WORD, Code, Value
from parbec.compiler.program import (
    DOUBLES_IN_CACHE_LINE,
    CompiledCall,
    address,
    call_operation,
    operation,
)


class Call(NamedTuple):
    """An operation, and the tiles that it is to work on."""

    operation: CompiledCall
    first: int
    count_of_tiles: int
    # Where a list of calls is repeated, `first` grows by this much from one round to the next.
    first_per_round: int = 0


# In a table of calls the operation takes two words: its function, and its arguments.
_WORDS_IN_CALL = 5


def repeated(width: int, calls: Sequence[Call]) -> CompiledCall:
    """One operation that makes the same calls in each round. Its `first` and `count` are rounds."""
    table = _table_of(calls)
    return _in_rounds(width, table, table.size, 0).keeping(*calls)


def in_rounds(width: int, rounds: Sequence[Sequence[Call]]) -> CompiledCall:
    """As `repeated`, but each round has calls of its own. All rounds have equally many."""
    calls = [call for one_round in rounds for call in one_round]
    table = _table_of(calls)
    round_size = table.size // len(rounds)
    whole = _in_rounds(width, table, round_size, round_size).keeping(*calls)
    whole.sums_by_thread = any(call.operation.sums_by_thread for call in calls)
    return whole


def _table_of(calls: Sequence[Call]) -> Integer:
    rows = [(step.function, step.arguments, *numbers) for step, *numbers in calls]
    return np.array(rows, np.int64)


@operation
def _in_rounds(
    code: Code, first: Value, count: Value, table: Value, round_size: Value, round_stride: Value
) -> None:
    with (
        code.loop(first, first + count) as round_number,
        code.loop(0, round_size, _WORDS_IN_CALL) as offset,
    ):
        row = table + round_number * round_stride + offset
        first_tile = row.word(2) + round_number * row.word(4)
        call_operation(row.pointer(0), row.pointer(1), first_tile, row.word(3))


class RowCopy:
    """Its `operation` copies the row numbered `first` of a table to `target`."""

    def __init__(self, width: int, target: Real) -> None:
        self._table: list[Real] = [target]  # in a list that the operation keeps alive
        self.operation = _copy_row(width, target, target, target.size).keeping(self._table)

    def read_from(self, table: Real) -> None:
        self._table[0] = np.ascontiguousarray(table, np.float64)
        self.operation.words[0] = address(self._table[0])


@operation
def _copy_row(
    code: Code, first: Value, count: Value, table: Value, target: Value, size: Value
) -> None:
    row = table + first * size
    with code.loop(0, size, code.width) as offset:
        mask = code.first_lanes(size - offset)
        (target + offset).store((row + offset).load(mask=mask), mask)


class WorkQueues:
    """A run of tiles for each thread, from which any thread can take the next `portion`.

    Cores are never equally quick, least of all on a shared machine. So a thread that has finished
    its own run helps with the others':

        run of thread 0   | 0  0  0  0  0  0 |
        run of thread 1   | 1  1  1  1  0  1 |      who did each portion

    Attributes
    ----------
    take
        `take(first, count, thread)` empties `count` queues, from number `first` on and round again.
    """

    def __init__(self, width: int, step: CompiledCall, threads: int, portion: int) -> None:
        # A row holds the next tile and the end of the run. It fills a cache line, or the threads
        # would keep taking that line from each other.
        self._queues = np.zeros((threads, DOUBLES_IN_CACHE_LINE), np.int64)
        callee = np.array([step.function, step.arguments], np.int64)
        self.take = _take_portions(width, callee, self._queues, threads, portion).keeping(step)

    def fill(self, runs: Sequence[range]) -> None:
        """Gives the first queues these runs. Any others stay empty, as `take` has left them."""
        self._queues[: len(runs), :2] = [(run.start, run.stop) for run in runs]


@operation
def _take_portions(
    code: Code,
    first: Value,
    count: Value,
    callee: Value,
    queues: Value,
    queue_count: Value,
    portion: Value,
) -> None:
    with code.loop(first, first + count) as number:
        queue = queues + number.apply("urem", queue_count) * DOUBLES_IN_CACHE_LINE
        stop = queue.word(1)

        def claim() -> Value:
            """Adds to the queue's next tile and gives its old value, as one indivisible act."""
            return code.value(WORD, f"atomicrmw add {queue}, {portion} monotonic")

        with code.loop_from(claim, stop) as start:
            tiles = (stop - start).at_most(portion)
            call_operation(callee.pointer(0), callee.pointer(1), start, tiles)
