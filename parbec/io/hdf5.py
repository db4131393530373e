"""Lets many ranks fill one HDF5 file.

Writing has three parts. Rank 0 lays the file out under a temporary name, with empty datasets of
their final size. Every rank then writes its own pieces into those: all at once if h5py is built for
MPI, and in turn otherwise. Last, rank 0 gives the file its name.

    with staged_file(comm, path, size, lay_out) as partial:
        write_pieces(comm, partial, "psi", pieces)
"""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI

from parbec.errors import InputError, ParbecError, readable_size
from parbec.io.files import partial_name, publish, reserve, sync
from parbec.parallel.collective import Comm, agreed, on_root, total

_METADATA_BYTES = 2**18  # ample for the attributes and coordinates beside the data

# Closing a file that is open on all ranks is collective. If an error strikes one rank alone, this
# list keeps the garbage collector from closing the file there, which would hang.
_open_on_all_ranks: list[h5py.File] = []


class Piece(NamedTuple):
    """Some `values`, and the `region` of a dataset where they belong: a slice for each axis."""

    region: tuple[slice, ...]
    values: Any


def is_parallel() -> bool:
    """Whether this one process is able and allowed to write through MPI.

    Other ranks may answer otherwise, so only `writes_collectively` can decide how to write.
    """
    is_built_for_mpi = bool(h5py.get_config().mpi)
    is_switched_off = os.environ.get("PARBEC_SERIAL_HDF5", "0") not in ("", "0")
    return is_built_for_mpi and not is_switched_off


def writes_collectively(comm: Comm) -> bool:
    """Collective. Whether the ranks write all at once, which needs the consent of each.

    A launcher need not pass the environment on to other hosts, and those may have another h5py.
    """
    return bool(comm.allreduce(is_parallel(), op=MPI.LAND))


def open_file(path: Path, mode: str = "r", **options: Any) -> h5py.File:
    """Open an HDF5 file without a lock, if possible.

    Locks fail on NFS and Lustre, and parbec never lets two jobs share a file anyway.
    """
    try:
        return h5py.File(path, mode, locking=False, **options)
    except OSError as error:
        comes_from_the_system = error.errno is not None
        if mode != "r" or comes_from_the_system:
            raise
        # This process may have the file open already, in xarray perhaps. HDF5 then insists on the
        # same kind of locking, and has no way to tell which that is.
        for locking in (None, "best-effort", True):
            with contextlib.suppress(OSError):
                return h5py.File(path, mode, locking=locking, **options)
        raise


def allocate(group: h5py.Group, name: str, shape: Sequence[int], dtype: Any) -> h5py.Dataset:
    """Create a contiguous dataset with its space in place, so that filling it moves nothing."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    stored_type = h5py.h5t.py_create(np.dtype(dtype))
    space = h5py.h5s.create_simple(tuple(shape))
    identifier = h5py.h5d.create(group.id, name.encode(), stored_type, space, dcpl=settings)
    return h5py.Dataset(identifier)


@contextlib.contextmanager
def staged_file(
    comm: Comm,
    path: Path,
    size: int,
    lay_out: Callable[[h5py.File], None],
    before_publishing: Callable[[], None] | None = None,
) -> Iterator[Path]:
    """Collective. Gives a laid-out file to fill, which becomes `path` if all goes well.

    Parameters
    ----------
    size
        The bytes of data that the file will hold.
    lay_out
        Creates the attributes and the empty datasets. Rank 0 alone calls it.
    before_publishing
        Rank 0 calls it when the file is complete, just before the file gets its name.
    """
    partial = comm.bcast(partial_name(path))

    def create() -> None:
        with _hiding_name(partial):
            reserve(partial, size + _METADATA_BYTES)
            # The 1.8 format checksums its own metadata, and every reader in use knows it.
            with open_file(partial, "w", libver=("v108", "v108")) as file:
                lay_out(file)
            # HDF5 began by emptying the file, which gave the space back.
            reserve(partial, partial.stat().st_size)

    def finish() -> None:
        if before_publishing:
            before_publishing()
        with _hiding_name(partial):
            publish(partial, path)

    try:
        on_root(comm, create)
        yield partial
        on_root(comm, finish)
    except InputError:
        raise
    except ParbecError as error:
        raise ParbecError(
            f"cannot write {path} ({readable_size(size)}): {error}. Earlier output is whole."
        ) from None
    finally:
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                partial.unlink()


@contextlib.contextmanager
def _hiding_name(partial: Path) -> Iterator[None]:
    """Keeps a temporary name, which would mean nothing to the user, out of the system's errors."""
    try:
        yield
    except OSError as error:
        if str(error.filename) != str(partial):
            raise
        raise OSError(error.errno, error.strerror) from None


def write_pieces(comm: Comm, path: Path, dataset: str, pieces: Sequence[Piece]) -> None:
    """Collective. Each rank writes its pieces of a dataset, and reads them back.

    The ranks may have different numbers of pieces, and a rank may have none.
    """
    pieces = [piece for piece in pieces if piece.values.size > 0]
    if writes_collectively(comm):
        _write_collectively(comm, path, dataset, pieces)
        with agreed(comm), _hiding_name(path):
            sync(path)  # on every rank, since each node has a cache of its own
    else:
        _write_in_turn(comm, path, dataset, pieces)

    # Open MPI before 4.1.7 and 5.0.6 can corrupt a parallel write without a word.
    with agreed(comm), open_file(path) as file:
        for piece in pieces:
            if file[dataset][piece.region].tobytes() != piece.values.tobytes():
                raise ParbecError(
                    "the data read back differ from those written; if the disk is sound, "
                    "set PARBEC_SERIAL_HDF5=1 or use a newer MPI"
                )


def _write_in_turn(comm: Comm, path: Path, dataset: str, pieces: Sequence[Piece]) -> None:
    """Collective. One rank writes while the others wait for it at the end of `agreed`."""
    for turn in range(comm.size):
        with agreed(comm), _hiding_name(path):
            if turn == comm.rank:
                with open_file(path, "r+") as file:
                    for piece in pieces:
                        file[dataset][piece.region] = piece.values
                sync(path)  # before the next node writes to the same pages


def _write_collectively(comm: Comm, path: Path, dataset: str, pieces: Sequence[Piece]) -> None:
    """Collective. In each round, every rank hands one piece to MPI-IO.

    This uses h5py's low-level calls, because its slicing skips the write on a rank with no data.
    """
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    # No `with`: an error would unwind through the collective close, and hang before the abort.
    file = open_file(path, "r+", driver="mpio", comm=comm)
    _open_on_all_ranks.append(file)
    stored = file[dataset]

    rounds = int(total(comm, len(pieces), MPI.MAX))
    for number in range(rounds):
        in_file = stored.id.get_space()
        if number < len(pieces):
            values = np.ascontiguousarray(pieces[number].values)
            in_memory = h5py.h5s.create_simple(values.shape)
            in_file.select_hyperslab(_corner(pieces[number].region), values.shape)
        else:
            # A rank with less to write must still make the call.
            values = np.zeros(1, stored.dtype)
            in_memory = h5py.h5s.create_simple(values.shape)
            in_memory.select_none()
            in_file.select_none()
        stored.id.write(in_memory, in_file, values, dxpl=transfer)

    _open_on_all_ranks.pop()
    file.close()


def _corner(region: tuple[slice, ...]) -> tuple[int, ...]:
    """The first index of a region along each axis."""
    return tuple(0 if part.start is None else part.start for part in region)
