"""Signals that ask a run to stop. The handler only takes a note; the run looks between steps."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

received: list[int] = []


def _note(number: int, frame: Any) -> None:
    if number == signal.SIGINT and number in received:
        raise KeyboardInterrupt  # a second Ctrl-C does not wait
    received.append(number)


@contextlib.contextmanager
def noting_signals() -> Iterator[None]:
    """Enter after MPI has started, which installs handlers of its own. May be nested."""
    numbers = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
    can_handle = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, _note) for number in numbers if can_handle}
    try:
        yield
    finally:
        received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
