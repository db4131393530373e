"""Many ranks, one HDF5 file: collectively, or in turn where h5py is serial."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI

from parbec.errors import InputError, ParbecError, readable_size
from parbec.io.files import partial_name, reserve, sync
from parbec.parallel.collective import Comm, agreed, on_root, total

_METADATA_BYTES = 2**18


class Piece(NamedTuple):
    """`values` belong at `region` of `dataset`; the two have equally many axes."""

    dataset: str
    region: tuple[slice, ...]
    values: Any


def is_parallel() -> bool:
    return bool(h5py.get_config().mpi) and os.environ.get("PARBEC_SERIAL_HDF5", "0") in ("", "0")


def open_file(path: Path, mode: str = "r", **options: Any) -> h5py.File:
    """Locks fail on NFS and Lustre, and parbec never lets two jobs share a file anyway."""
    # HDF5 insists on the flag with which this process, in xarray perhaps, has the file open.
    for locking in (False, None, "best-effort"):
        try:
            return h5py.File(path, mode, locking=locking, **options)
        except OSError as error:
            if "locking" not in str(error) or "don't match" not in str(error):
                raise
    return h5py.File(path, mode, locking=True, **options)


def allocate(group: h5py.Group, name: str, shape: Sequence[int], dtype: Any) -> h5py.Dataset:
    """A contiguous dataset with its space in place, so that filling it changes no metadata."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    kind, space = h5py.h5t.py_create(np.dtype(dtype)), h5py.h5s.create_simple(tuple(shape))
    return h5py.Dataset(h5py.h5d.create(group.id, name.encode(), kind, space, dcpl=settings))


@contextlib.contextmanager
def staged_file(
    comm: Comm, path: Path, size: int, lay_out: Callable[[h5py.File], None]
) -> Iterator[Path]:
    """Collective. A laid-out file under a temporary name, to be filled and published."""
    partial = comm.bcast(partial_name(path))

    def create() -> None:
        reserve(partial, size + _METADATA_BYTES)
        # The 1.8 format checksums its own metadata, and every reader in use knows it.
        with open_file(partial, "w", libver=("v108", "v108")) as file:
            lay_out(file)
        reserve(partial, partial.stat().st_size)

    try:
        on_root(comm, create)
        yield partial
    except InputError:
        raise
    except ParbecError as error:
        cause = str(error).removeprefix(f"{partial}: ")
        raise ParbecError(
            f"cannot write {path} ({readable_size(size)}): {cause}. Earlier output is whole."
        ) from None
    finally:
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                partial.unlink()


def write_pieces(comm: Comm, path: Path, pieces: Sequence[Piece]) -> None:
    """Collective. Each rank writes its pieces, all of one dataset, and reads them back.

    Open MPI before 4.1.7 and 5.0.6 can corrupt a parallel write without a word.
    """
    if is_parallel():
        _write_collectively(comm, path, pieces)
        with agreed(comm):
            sync(path)  # each node has a cache of its own
    else:
        for turn in range(comm.size):
            with agreed(comm):
                if turn == comm.rank:
                    with open_file(path, "r+") as file:
                        for dataset, region, values in pieces:
                            file[dataset][region] = values
                    sync(path)  # before the next node writes to the same pages
    with agreed(comm), open_file(path) as file:
        for dataset, region, values in pieces:
            if file[dataset][region].tobytes() != values.tobytes():
                raise ParbecError(
                    "the data read back differ from those written; if the disk is sound, "
                    "set PARBEC_SERIAL_HDF5=1 or use a newer MPI"
                )


def _write_collectively(comm: Comm, path: Path, pieces: Sequence[Piece]) -> None:
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    # No `with`: unwinding through the collective close would hang before the job is aborted.
    file = open_file(path, "r+", driver="mpio", comm=comm)
    _open_collectively.append(file)
    dataset = file[pieces[0].dataset]
    for turn in range(int(total(comm, len(pieces), MPI.MAX))):
        _, region, values = pieces[min(turn, len(pieces) - 1)]
        values = np.ascontiguousarray(values)
        source, target = h5py.h5s.create_simple(values.shape), dataset.id.get_space()
        target.select_hyperslab(tuple(axis.start or 0 for axis in region), values.shape)
        if turn >= len(pieces):  # a rank with less to write must still make the call
            source.select_none()
            target.select_none()
        dataset.id.write(source, target, values, dxpl=transfer)
    _open_collectively.pop().close()


_open_collectively: list[h5py.File] = []  # keeps the garbage collector from closing one, too
