"""What every part of a job works with."""

from dataclasses import dataclass

from parbec.cases.case import Case
from parbec.running.log import Log
from parbec.running.record import Recorder
from parbec.running.stopping import StopConditions


@dataclass(frozen=True)
class JobContext:
    """A job hands this to each of its parts: the ground state, the modes and the evolution."""

    case: Case
    recorder: Recorder
    stop: StopConditions
    log: Log
