"""The old names of `JobContext` and `Stopped`, for modes.py."""

from parbec.running.context import JobContext as Stages
from parbec.running.stopping import Stopped

__all__ = ["Stages", "Stopped"]
