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
T = TypeVar("T")


def communicator(comm: Comm | None) -> Comm:
    """`comm`, or the world. From here on an uncaught exception ends every rank."""
    if MPI.COMM_WORLD.size > 1 and not isinstance(sys.excepthook, _AbortingHook):
        sys.excepthook = _AbortingHook(sys.excepthook)
    if comm is not None:
        if not isinstance(comm, MPI.Comm):
            raise InputError(f"comm must be an mpi4py communicator, not a {type(comm).__name__}.")
        return comm
    if MPI.COMM_WORLD.size == 1:
        refuse_lone_ranks()
    return MPI.COMM_WORLD


class _AbortingHook:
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
    """Collective. An expected error on any rank is raised on all. The body must not communicate."""
    error: Exception | None = None
    try:
        yield
    except (ParbecError, OSError) as caught:
        error = caught
    first = np.array(comm.size if error is None else comm.rank)
    comm.Allreduce(MPI.IN_PLACE, first, op=MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(error, root=int(first))
        raise shared if isinstance(shared, ParbecError) else ParbecError(_explain(shared))


def _explain(error: OSError) -> str:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def on_root(comm: Comm, action: Callable[[], T]) -> T:
    """Collective. Rank 0 acts; every rank gets its result or its error."""
    result = None
    with agreed(comm):
        if comm.rank == 0:
            result = action()
    return cast(T, comm.bcast(result))


def total(comm: Comm, values: ArrayLike, op: MPI.Op = MPI.SUM) -> Real:
    """Collective. The sum, or another reduction, of each rank's values."""
    result = np.array(values, dtype=np.float64)
    comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return result


def once(action: Callable[[], T]) -> T:
    """Collective. For work that needs one process only, so that any launcher will do."""
    return on_root(communicator(MPI.COMM_WORLD), action)


@contextmanager
def node_of(comm: Comm) -> Iterator[MPI.Comm]:
    """Collective. The ranks that share this rank's memory."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    try:
        yield node
    finally:
        node.Free()
