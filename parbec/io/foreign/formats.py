"""Each file format as a collection of named arrays that can be sliced."""

import contextlib
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from parbec.errors import InputError
from parbec.io.hdf5 import open_file

_UNREADABLE = (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)
_SAVE_PLAIN = "Save the wave function as a plain array of its own."


class Stored(NamedTuple):
    array: Any
    reversed: bool  # whether its axes are in the opposite order to that which its writer saw


class Contents(NamedTuple):
    names: list[str]  # none, if the file is one nameless array
    open: Callable[[str], Stored]
    verify: Callable[[str], None] = lambda name: None


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Contents]:
    try:
        with contextlib.ExitStack() as files:
            yield _contents(path, files)
    except InputError:
        raise
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"initial.path: cannot read {path}: {cause}.") from None


def _contents(path: Path, files: contextlib.ExitStack) -> Contents:
    with path.open("rb") as file:
        start = file.read(10)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return Contents([], lambda _: _npy(files.enter_context(path.open("rb"))))
    if start.startswith(b"PK"):
        return _npz(files.enter_context(zipfile.ZipFile(path)), files)
    if h5py.is_hdf5(path):
        return _hdf5(files.enter_context(open_file(path)), from_matlab=start.startswith(b"MATLAB"))
    return _old_matlab(path, has_header=start.startswith(b"MATLAB"))


def _npy(file: IO[bytes]) -> Stored:
    return Stored(stream := _NpyStream(file), stream.reversed)


def _npz(archive: zipfile.ZipFile, files: contextlib.ExitStack) -> Contents:
    def verify(name: str) -> None:
        """A member's CRC is tested only if it is read from end to end, with no seek."""
        with archive.open(f"{name}.npy") as member:
            while member.read(2**22):
                pass

    names = [name.removesuffix(".npy") for name in archive.namelist()]
    return Contents(
        names, lambda name: _npy(files.enter_context(archive.open(f"{name}.npy"))), verify
    )


def _hdf5(file: h5py.File, *, from_matlab: bool) -> Contents:
    def open_array(name: str) -> Stored:
        item = file[name]
        while isinstance(item, h5py.Dataset) and item.dtype == h5py.ref_dtype and item.size == 1:
            item = file[item[...].item()]
        if isinstance(item, h5py.Group) or item.dtype == h5py.ref_dtype:
            kind = "cell array" if isinstance(item, h5py.Dataset) else "struct"
            kind = "sparse matrix" if "MATLAB_sparse" in item.attrs else kind
            raise InputError(f"initial.path: {name} in {file.filename} is a {kind}. {_SAVE_PLAIN}")
        return Stored(item, from_matlab)

    everything: list[str] = []
    file.visit(everything.append)
    if from_matlab:  # whose groups are variables too, and whose cells point into #refs#
        variables = [name for name in everything if not name.startswith("#")]
        return Contents(variables, open_array)
    return Contents([n for n in everything if isinstance(file[n], h5py.Dataset)], open_array)


def _old_matlab(path: Path, *, has_header: bool) -> Contents:
    import scipy.io  # slow to import, and it can only read a variable whole
    import scipy.sparse

    def open_array(name: str) -> Stored:
        try:
            array = scipy.io.loadmat(path, variable_names=[name], appendmat=False)[name]
        except scipy.io.matlab.MatReadError as error:
            raise ValueError(error) from None
        while array.dtype == object and array.size == 1:
            array = array.item()
        if array.dtype.hasobject:
            kind = "struct" if array.dtype.names else f"cell array of {array.size} entries"
            raise InputError(f"initial.path: {name} in {path} is a {kind}. {_SAVE_PLAIN}")
        return Stored(array.toarray() if scipy.sparse.issparse(array) else array, False)

    try:
        # Version 4 has no header to know it by, so any other file gets here too.
        names = [name for name, _, _ in scipy.io.whosmat(path, appendmat=False)]
    except Exception as error:
        if has_header:
            raise ValueError(error) from None
        names = []
    if not names and not has_header:
        raise InputError(f"initial.path: {path} is not an HDF5, .npy, .npz or .mat file.")
    return Contents(names, open_array)


class _NpyStream:
    """Slices a .npy stream one plane at a time, so that it may be compressed and huge."""

    def __init__(self, file: IO[bytes]) -> None:
        version = np.lib.format.read_magic(file)
        header = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        shape, self.reversed, self.dtype = header(file)
        self.shape = shape[:: -1 if self.reversed else 1]
        self._file, self._start = file, file.tell()

    def __getitem__(self, region: tuple[slice, ...]) -> Any:
        if len(region) == 1:
            self._file.seek(self._start)
            return np.frombuffer(self._file.read(), self.dtype, self.shape[0])[region]
        *outer, rows, columns = region
        size = math.prod(self.shape[-2:]) * self.dtype.itemsize
        planes = np.arange(math.prod(self.shape[:-2])).reshape(self.shape[:-2])[tuple(outer)]
        wanted, parts = range(self.shape[-2])[rows], []
        row_size = size // self.shape[-2]
        for plane in np.ravel(planes):
            for row in wanted:
                self._file.seek(self._start + int(plane) * size + row * row_size)
                line = np.frombuffer(self._file.read(row_size), self.dtype, self.shape[-1])
                parts.append(line[columns].copy())
        return np.reshape(parts, (*np.shape(planes), len(wanted), -1))
