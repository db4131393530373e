"""Tells a file's format from its first bytes, and reads NumPy's and HDF5."""

import contextlib
import math
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import h5py
import numpy as np

from parbec.errors import InputError
from parbec.io.foreign import matlab, pictures
from parbec.io.foreign.columns import text_contents
from parbec.io.foreign.contents import Contents, Request, Stored
from parbec.io.hdf5 import open_file

_UNREADABLE = (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)


@contextlib.contextmanager
def reading(request: Request) -> Iterator[None]:
    """Turns a library's complaint about the file into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{request.section}.path: cannot read {request.path}: {cause}.") from None


def contents_of(request: Request, files: contextlib.ExitStack) -> Contents:
    """It can be read for as long as `files` stay open."""
    path = request.path
    with path.open("rb") as file:
        start = file.read(20)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return Contents([], lambda _: _npy(files.enter_context(path.open("rb"))))
    if start.startswith(b"PK"):
        return _npz(request, files.enter_context(zipfile.ZipFile(path)), files)
    if start.startswith(pictures.SIGNATURES):
        return pictures.picture_contents(request)
    if h5py.is_hdf5(path):
        file = files.enter_context(open_file(path))
        return matlab.version_7_3(request, file) if start.startswith(b"MATLAB") else _hdf5(file)
    if start.startswith(b"MATLAB") or matlab.is_version_4(start):
        return matlab.older(request)
    return text_contents(request)


def _npy(file: IO[bytes]) -> Stored:
    return Stored(stream := _NpyStream(file), stream.reversed)


def _npz(request: Request, archive: zipfile.ZipFile, files: contextlib.ExitStack) -> Contents:
    def verify(name: str) -> None:
        """A member's CRC is tested only if it is read from end to end, with no seek."""
        with archive.open(f"{name}.npy") as member:
            while member.read(2**22):
                pass

    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise request.refusal("is an archive, but no .npz file. Save a spreadsheet as CSV.")
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    return Contents(
        names, lambda name: _npy(files.enter_context(archive.open(f"{name}.npy"))), verify
    )


def _hdf5(file: h5py.File) -> Contents:
    def open_array(name: str) -> Stored:
        item = file[name]
        scales = [axis[0] if len(axis) else None for axis in item.dims]
        names = ["" if scale is None else scale.name.rpartition("/")[2].lower() for scale in scales]
        letters = ["c" if name == "component" else name for name in names]
        if letters and set(letters) <= {*"ctxyz"}:
            return Stored(item, False, "".join(letters), dict(zip(letters, scales, strict=True)))
        by_place = {str(place): s for place, s in enumerate(scales) if s is not None}
        return Stored(item, coordinates=by_place)

    everything: list[str] = []
    file.visit(everything.append)
    return Contents([n for n in everything if isinstance(file[n], h5py.Dataset)], open_array)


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
        if len(region) < 2:
            self._file.seek(self._start)
            count = math.prod(self.shape)
            return np.frombuffer(self._file.read(), self.dtype, count).reshape(self.shape)[region]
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
