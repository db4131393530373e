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

Comm = MPI.Intracomm
T = TypeVar("T")

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def communicator(comm: Comm | None) -> Comm:
    """`comm`, or the world. From here on an uncaught exception ends every rank."""
    if MPI.COMM_WORLD.size > 1 and not isinstance(sys.excepthook, _AbortingHook):
        sys.excepthook = _AbortingHook(sys.excepthook)
    if comm is not None:
        return comm
    _refuse_foreign_launcher()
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


def _refuse_foreign_launcher() -> None:
    if MPI.COMM_WORLD.size > 1:
        return
    # The innermost launcher speaks first: `mpirun -n 1` inside a Slurm step is fine.
    name = next((name for name in _LAUNCHER_SIZES if name in os.environ), None)
    if name and os.environ[name].isdigit() and int(os.environ[name]) > 1:
        raise InputError(
            f"the launcher started {os.environ[name]} ranks ({name}), but MPI sees 1, so each "
            f"would run alone. Use the mpirun of the MPI that mpi4py loads ({mpi_library()}), "
            "or srun --mpi=pmix."
        )


def mpi_library() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split())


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


@contextmanager
def node_of(comm: Comm) -> Iterator[MPI.Comm]:
    """Collective. The ranks that share this rank's memory."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    try:
        yield node
    finally:
        node.Free()
