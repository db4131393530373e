"""Gives parbec's warnings as Python warnings."""

import contextlib
import inspect
import io
import warnings
from collections.abc import Iterable

from parbec.errors import ParbecWarning
from parbec.parallel.collective import Comm


def warn(messages: Iterable[str], comm: Comm) -> None:
    """On every rank, so that a filter which makes them errors acts on all. Rank 0 alone prints."""
    for message in messages:
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_globals.get("__name__", "").startswith("parbec."):
            level, frame = level + 1, frame.f_back
        with contextlib.redirect_stderr(io.StringIO()) if comm.rank else contextlib.nullcontext():
            warnings.warn(message, ParbecWarning, stacklevel=level)
