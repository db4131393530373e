"""NumPy's .npy and .npz files, read in parts and without unpickling."""

import contextlib
import math
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from parbec.io.foreign.contents import Contents, Stored
from parbec.io.foreign.request import FileRequest

_BYTES_AT_ONCE = 2**22


def is_npy(start: bytes) -> bool:
    """Whether a file that starts with these bytes is a .npy file."""
    return start.startswith(np.lib.format.MAGIC_PREFIX)


def is_zip(start: bytes) -> bool:
    """Whether a file that starts with these bytes is a zip archive, as a .npz file is."""
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def npy_contents(request: FileRequest, files: contextlib.ExitStack) -> Contents:
    """The one array of a .npy file."""
    file = files.enter_context(request.path.open("rb"))
    stream = _NpyStream(file)
    stored = Stored(stream, is_transposed=stream.is_in_fortran_order)

    cautions = []
    file.seek(stream.end)
    if is_npy(file.read(8)):
        cautions.append(
            request.caution(
                "holds several arrays, one after another. Only the first is read.",
                "Save each in a file of its own, or all with numpy.savez.",
            )
        )
    return Contents([], lambda _: stored, cautions=cautions)


def npz_contents(request: FileRequest, files: contextlib.ExitStack) -> Contents:
    """The arrays of a .npz file, which is a zip archive of .npy files."""
    with zipfile.ZipFile(request.path) as archive:
        members = archive.namelist()
    if not all(member.endswith(".npy") for member in members):
        raise request.refusal("is an archive, but no .npz file.", "Save a spreadsheet as CSV.")
    if not members:
        raise request.refusal("holds no array.")

    def open_array(name: str) -> Stored:
        stream = _NpyStream(files.enter_context(_member(request, name)))
        return Stored(stream, is_transposed=stream.is_in_fortran_order)

    def verify(name: str) -> None:
        # A member's CRC is tested only if it is read from end to end, with no seek.
        with _member(request, name) as member:
            while member.read(_BYTES_AT_ONCE):
                pass

    names = [member.removesuffix(".npy") for member in members]
    return Contents(names, open_array, verify=verify)


@contextlib.contextmanager
def _member(request: FileRequest, name: str) -> Iterator[IO[bytes]]:
    """One member of the archive, through a ZipFile of its own.

    Python 3.12 before 3.12.9, and 3.13 before 3.13.2, lose their place if two members of one
    ZipFile are read in turns, as a real and an imaginary part are (CPython gh-127847).
    """
    with zipfile.ZipFile(request.path) as archive, archive.open(f"{name}.npy") as member:
        yield member


class _NpyStream:
    """Slices the array in a .npy stream, a few rows at a time, so it may be compressed and huge.

    Its `shape` has the fastest axis last, so for an array in Fortran's order it is reversed.
    """

    def __init__(self, file: IO[bytes]) -> None:
        if np.lib.format.read_magic(file) == (1, 0):
            header = np.lib.format.read_array_header_1_0(file)
        else:
            header = np.lib.format.read_array_header_2_0(file)
        shape, self.is_in_fortran_order, self.dtype = header
        self.shape = shape[::-1] if self.is_in_fortran_order else shape
        self._file = file
        self._start = file.tell()
        self.end = self._start + math.prod(shape) * self.dtype.itemsize

    def __getitem__(self, region: tuple[slice, ...]) -> Any:
        if len(self.shape) < 2:
            return self._values(0, math.prod(self.shape)).reshape(self.shape)[region]

        # A plane is spanned by the last two axes. All the others only number the planes.
        *outer, rows, columns = region
        outer_shape = self.shape[:-2]
        plane_numbers = np.arange(math.prod(outer_shape)).reshape(outer_shape)[tuple(outer)]
        planes = [self._plane(int(number), rows, columns) for number in np.ravel(plane_numbers)]
        return np.reshape(planes, (*np.shape(plane_numbers), *planes[0].shape))

    def _plane(self, number: int, rows: slice, columns: slice) -> Any:
        height, width = self.shape[-2:]
        first_row, last_row, _ = rows.indices(height)
        rows_at_once = max(1, _BYTES_AT_ONCE // (width * self.dtype.itemsize))
        parts = []
        for row in range(first_row, last_row, rows_at_once):
            count = min(rows_at_once, last_row - row)
            whole_rows = self._values((number * height + row) * width, count * width)
            parts.append(whole_rows.reshape(count, width)[:, columns].copy())
        return np.concatenate(parts)

    def _values(self, first: int, count: int) -> Any:
        """`count` values in the order of the file, from number `first` on."""
        self._file.seek(self._start + first * self.dtype.itemsize)
        data = self._file.read(count * self.dtype.itemsize)
        if len(data) < count * self.dtype.itemsize:
            raise EOFError("it ends before its array does")
        return np.frombuffer(data, self.dtype, count)
