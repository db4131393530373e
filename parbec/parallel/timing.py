"""A stopwatch with which `parbec bench` finds out where the time of a step goes.

A sweep asks `timed` for each of its functions once, while it is being built. Without a stopwatch it
gets the function itself back, so a real run pays nothing.
"""

import enum
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from parbec.compiler.program import CompiledCall, Step

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Activity(enum.Enum):
    """What a rank spends its time on. The values are the names that `bench` prints."""

    FFT = "fft"  # including the phases that are applied between two transforms
    POINTWISE = "kernels"  # including the interpreter's own time
    COPYING = "transposes"
    WAITING = "waiting"  # for other ranks, and for messages


class Stopwatch:
    """Adds up the seconds that this rank spends on each activity."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.seconds = dict.fromkeys(Activity, 0.0)


def timed(
    function: Callable[Arguments, Result], activity: Activity, stopwatch: Stopwatch | None
) -> Callable[Arguments, Result]:
    """`function`, made to add the time of each call to the stopwatch if there is one."""
    if stopwatch is None:
        return function

    def timed_function(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        start = time.perf_counter()
        result = function(*arguments, **options)
        stopwatch.seconds[activity] += time.perf_counter() - start
        return result

    return timed_function


def activity_of(step: Step) -> Activity:
    """What a step of a sweep does, judged by the module that generated its code."""
    if isinstance(step, CompiledCall):
        if step.origin == "butterflies":
            return Activity.FFT
        if step.origin == "moves":
            return Activity.COPYING
    return Activity.POINTWISE
