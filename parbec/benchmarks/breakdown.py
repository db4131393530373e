"""Splits a step's time by timing the engine from outside, so that real runs pay nothing."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest.mock import patch

from parbec.compiler.program import Step
from parbec.parallel import sweeps
from parbec.parallel.transpose import Transpose

_PARTS = {"butterflies": "fft", "moves": "transposes"}  # by the module of an operation's code


def shares_of(build: Callable[[], Callable[[], None]]) -> dict[str, float]:
    """Collective. The fractions of this rank's time in the action that `build` makes.

    `fft` includes the phases between transforms, `kernels` the interpreter, and `waiting` the
    messages.
    """
    spent = dict.fromkeys(("fft", "kernels", "transposes", "waiting"), 0.0)

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            start = time.perf_counter()
            function(*arguments)
            spent[part] += time.perf_counter() - start

        return call

    def timed_program(width: int, steps: Sequence[Step], batch: int, python_batch: int) -> Step:
        parts = (_PARTS.get(getattr(step, "origin", ""), "kernels") for step in steps)
        return program(width, list(map(timed, parts, steps)), batch, python_batch)

    def timed_hand_over(self: Transpose, *arguments: Any, **options: Any) -> Iterator[bool]:
        start = time.perf_counter()
        for _ in hand_over(self, *arguments, **options):
            spent["waiting"] += time.perf_counter() - start
            yield True
            start = time.perf_counter()
        spent["waiting"] += time.perf_counter() - start

    program, hand_over, copy = sweeps.program, Transpose._hand_over, Transpose._copy
    with (
        patch.object(sweeps, "program", timed_program),
        patch.object(Transpose, "_hand_over", timed_hand_over),
        patch.object(Transpose, "_copy", timed("transposes", copy)),
    ):
        action = build()
        for _ in range(4):
            action()
        spent.update(dict.fromkeys(spent, 0.0))
        start = time.perf_counter()
        for _ in range(4):
            action()
        elapsed = time.perf_counter() - start
    spent["kernels"] += elapsed - sum(spent.values())
    return {part: seconds / elapsed for part, seconds in spent.items()}
