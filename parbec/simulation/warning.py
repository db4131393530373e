"""Gives parbec's warnings as Python warnings."""

import contextlib
import inspect
import io
import warnings
from collections.abc import Iterable

from parbec.errors import ParbecWarning
from parbec.parallel.collective import Comm


def warn(messages: Iterable[str], comm: Comm) -> None:
    """Give each message as a `ParbecWarning`, from the user's own line of code.

    Every rank warns, so that a filter which turns warnings into errors acts on all of them. Only
    rank 0 prints. Nothing is communicated.
    """
    for message in messages:
        level = _level_of_users_call()
        if comm.rank == 0:
            warnings.warn(message, ParbecWarning, stacklevel=level)
        else:
            with contextlib.redirect_stderr(io.StringIO()):
                warnings.warn(message, ParbecWarning, stacklevel=level)


def _level_of_users_call() -> int:
    """The `stacklevel` with which this function's caller names the first line outside parbec."""
    level = 0
    call = inspect.currentframe()
    while call is not None and call.f_globals.get("__name__", "").startswith("parbec."):
        call = call.f_back
        level += 1
    return level
