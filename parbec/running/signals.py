"""Signals that ask a run to stop. The handler only takes a note; the run looks between steps."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

# A queue's warning before the time limit, its request to end, and Ctrl-C.
_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)

# The numbers of the signals that this process has got. Handlers are global, so this is too.
_received: list[int] = []


def received_signal() -> int:
    """The highest number among the signals that this rank has got, or 0 if there was none."""
    return max(_received, default=0)


@contextlib.contextmanager
def noting_signals() -> Iterator[None]:
    """Within this block, which may be nested, a signal to stop is noted and does not kill.

    Enter it after MPI has started, since MPI installs handlers of its own.
    """
    previous_handlers = {}
    # Python lets only the main thread set handlers.
    if threading.current_thread() is threading.main_thread():
        for number in _STOP_SIGNALS:
            previous_handlers[number] = signal.signal(number, _take_note)

    try:
        yield
    finally:
        _received.clear()
        for number, handler in previous_handlers.items():
            if handler is None:  # It was set from C, and Python cannot put it back.
                signal.signal(number, signal.SIG_DFL)
            else:
                signal.signal(number, handler)


def _take_note(number: int, interrupted_call: FrameType | None) -> None:
    if number == signal.SIGINT and number in _received:
        raise KeyboardInterrupt  # A second Ctrl-C does not wait for a checkpoint.
    _received.append(number)
