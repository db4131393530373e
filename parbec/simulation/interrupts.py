"""Holds Ctrl-C back until a step is whole, so that an interrupted simulation can go on.

In a notebook the kernel outlives the interrupt, and the user will look at the state next. Python
raises KeyboardInterrupt wherever it happens to be, which is usually between two passes of a step.
"""

import signal
import threading
from collections.abc import Callable
from types import FrameType


class InterruptGate:
    """Within its `with` block, Ctrl-C is only noted, unless it `is_safe()` to raise it at once.

    The block should end soon after `is_waiting` is set, and KeyboardInterrupt is raised then. A
    second Ctrl-C does not wait, in case a user's callable hangs. The gate does nothing unless it
    `is_wanted`, nor if the program has a handler of its own.
    """

    def __init__(self, is_safe: Callable[[], bool], *, is_wanted: bool) -> None:
        may_set_handlers = threading.current_thread() is threading.main_thread()
        has_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._is_in_use = is_wanted and may_set_handlers and has_default
        self._is_safe = is_safe
        self.is_waiting = False

    def __enter__(self) -> "InterruptGate":
        if self._is_in_use:
            signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if self._is_in_use and signal.getsignal(signal.SIGINT) == self._on_interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.is_waiting and failure is None:
            raise KeyboardInterrupt

    def _on_interrupt(self, number: int, interrupted_call: FrameType | None) -> None:
        if self.is_waiting or self._is_safe():
            raise KeyboardInterrupt
        self.is_waiting = True
