"""Splits a step's time by timing the engine from outside, so that real runs pay nothing."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from parbec.parallel import pencils
from parbec.parallel.transforms import Transform


def shares_of(action: Callable[[], None]) -> dict[str, float]:
    """Collective. The fractions of this rank's time; `kernels` includes the interpreter's."""
    spent = dict.fromkeys(("fft", "kernels", "transposes", "waiting"), 0.0)

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            spent[part] += time.perf_counter() - start
            return result

        return call

    def after_waiting(function: Callable[..., None]) -> Callable[..., None]:
        wait, move = timed("waiting", lambda comm: comm.Barrier()), timed("transposes", function)

        def call(lines: pencils.TransposedPencils, *arguments: Any) -> None:
            wait(lines.comm)
            move(lines, *arguments)

        return call

    with ExitStack() as stack:
        for owner, name, wrap in (
            (Transform, "forward", lambda function: timed("fft", function)),
            (Transform, "backward", lambda function: timed("fft", function)),
            (pencils, "copy_lines", lambda function: timed("transposes", function)),
            (pencils.TransposedPencils, "send", after_waiting),
            (pencils.TransposedPencils, "send_back", after_waiting),
        ):
            stack.enter_context(patch.object(owner, name, wrap(getattr(owner, name))))
        start = time.perf_counter()
        action()
        elapsed = time.perf_counter() - start
    spent["kernels"] = elapsed - sum(spent.values())
    return {part: seconds / elapsed for part, seconds in spent.items()}
