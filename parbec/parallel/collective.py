"""Keeps ranks on one path: shared decisions, shared errors, and an abort for the rest."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from parbec.arrays import Real
from parbec.errors import InputError, ParbecError
from parbec.parallel.launcher import refuse_lone_ranks

Comm = MPI.Intracomm
Result = TypeVar("Result")


def communicator(comm: Comm | None) -> Comm:
    """The communicator that a user gave, or else the world.

    From this call on, an uncaught exception on any rank ends the whole job.
    """
    is_hook_installed = isinstance(sys.excepthook, _AbortingHook)
    if MPI.COMM_WORLD.size > 1 and not is_hook_installed:
        sys.excepthook = _AbortingHook(sys.excepthook)

    if comm is None:
        if MPI.COMM_WORLD.size == 1:
            refuse_lone_ranks()
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Comm):
        raise InputError(
            f"must be an mpi4py communicator, not a {type(comm).__name__}.", key="comm"
        )
    return comm


class _AbortingHook:
    """Reports an uncaught exception as usual, and then ends the ranks that wait for this one."""

    def __init__(self, report: Callable[..., Any]) -> None:
        self._report = report

    def __call__(self, *exception: Any) -> None:
        try:
            self._report(*exception)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            MPI.COMM_WORLD.Abort(1)


@contextmanager
def agreed(comm: Comm) -> Iterator[None]:
    """Collective. An expected error that any rank meets in this block is raised on all of them.

    The block must not communicate over `comm`, because a rank that fails skips the rest of it.
    If several ranks fail, the error of the lowest one counts.
    """
    own_error: Exception | None = None
    try:
        yield
    except (ParbecError, OSError) as error:
        own_error = error

    nobody = comm.size  # which is higher than any rank
    first_to_fail = np.array(nobody if own_error is None else comm.rank)
    comm.Allreduce(MPI.IN_PLACE, first_to_fail, op=MPI.MIN)
    if first_to_fail == nobody:
        return

    shared_error = comm.bcast(own_error, root=int(first_to_fail))
    if isinstance(shared_error, ParbecError):
        raise shared_error
    raise ParbecError(_explain(shared_error))


def _explain(error: OSError) -> str:
    """An error of the operating system in plain words, such as "run.log: Permission denied"."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    if error.filename:
        return f"{error.filename}: {cause}"
    return cause


def on_root(comm: Comm, action: Callable[[], Result]) -> Result:
    """Collective. Rank 0 alone calls `action`, and every rank gets its result or its error."""
    result = None
    with agreed(comm):
        if comm.rank == 0:
            result = action()
    return cast(Result, comm.bcast(result))


def once(action: Callable[[], Result]) -> Result:
    """Collective over the world. Does work for one process once, however many were launched."""
    return on_root(communicator(MPI.COMM_WORLD), action)


def total(comm: Comm, values: ArrayLike, op: MPI.Op = MPI.SUM) -> Real:
    """Collective. The sum over all ranks of their real `values`, or another reduction `op`."""
    result = np.array(values, dtype=np.float64)
    comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return result


def first_given(comm: MPI.Comm, value: Result | None) -> Result | None:
    """Collective. The value of the lowest rank that has one, or None if no rank has."""
    for candidate in comm.allgather(value):
        if candidate is not None:
            return candidate
    return None


def shared_setting(comm: Comm, name: str) -> str | None:
    """Collective. An environment variable, as the lowest rank that has it sees it.

    Open MPI does not pass the environment on to other hosts. A variable that the user has set
    may therefore reach only some ranks, and yet all must act on it alike.
    """
    own = os.environ.get(name, "")
    return first_given(comm, own if own else None)


@contextmanager
def node_of(comm: Comm) -> Iterator[MPI.Comm]:
    """Collective. A communicator of the ranks that share this rank's memory."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    try:
        yield node
    finally:
        node.Free()
