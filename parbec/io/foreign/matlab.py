"""MATLAB's files. A struct's field is named s/psi, and a cell's entry Phi{2}.

From version 7.3 on they are HDF5 files behind a line of text. SciPy reads the older ones.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np

from parbec.io.foreign.contents import Contents, Stored
from parbec.io.foreign.netcdf import text_of
from parbec.io.foreign.request import FileRequest

_DEEPEST = 8  # containers within containers
_MOST_ENTRIES = 10_000  # of one container


class _Unreadable(NamedTuple):
    """Stands in for a variable that cannot be used, so that no other is taken in its place."""

    kind: str
    advice: str


_TOO_INTRICATE = _Unreadable(
    "a container that is too large or too deep to search", "Save the field by itself."
)

# The name of a variable or of a part of one, and its array or the reason why there is none.
_Entry = tuple[str, Any]


def has_header(start: bytes) -> bool:
    """Whether a file starts with the line of text that MATLAB has written since version 5."""
    return start.startswith(b"MATLAB") and b"MAT-file" in start


def is_version_4(start: bytes) -> bool:
    """Whether a file starts as version 4 does: with no signature, but five small whole numbers."""
    if len(start) < 20:
        return False
    for byte_order in "<>":
        kind, _rows, _columns, is_complex, name_length = struct.unpack_from(
            f"{byte_order}5i", start
        )
        if 0 <= kind < 1053 and is_complex in (0, 1) and 0 < name_length < 256:
            return True
    return False


def older_contents(request: FileRequest) -> Contents:
    """The arrays of a file from before version 7.3, which can only be read whole."""
    import scipy.io  # slow to import
    import scipy.sparse

    try:
        variables = scipy.io.loadmat(request.path, appendmat=False)
    except Exception as error:  # of many kinds, for a damaged file
        raise ValueError(error) from None

    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if not name.startswith("__"):  # SciPy's own entries
            arrays.update(_older_entries(name, value, depth=0))

    def open_array(name: str) -> Stored:
        array = _usable(request, name, arrays[name])
        if scipy.sparse.issparse(array):
            return Stored(array.toarray())
        return Stored(array)

    return Contents(_names_of(request, arrays), open_array, is_in_memory=True)


def _older_entries(name: str, value: Any, depth: int) -> Iterator[_Entry]:
    """The arrays within a variable as SciPy gives it, where a container is an array of objects."""
    import scipy.sparse

    if scipy.sparse.issparse(value):
        yield name, value
        return
    if not isinstance(value, np.ndarray) or value.size == 0 or value.dtype.kind == "U":
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    if depth > _DEEPEST or value.size > _MOST_ENTRIES:
        yield name, _TOO_INTRICATE
        return

    fields = value.dtype.names  # a struct has them, and a cell array has none
    for label, entry in _numbered(name, value.ravel(order="F")):
        if fields:
            for field in fields:
                yield from _older_entries(f"{label}/{field}", entry[field], depth + 1)
        else:
            yield from _older_entries(label, entry, depth + 1)


def version_7_3_contents(request: FileRequest, file: h5py.File) -> Contents:
    """The arrays of an open file of version 7.3."""
    arrays: dict[str, Any] = {}
    for name, item in file.items():
        if not name.startswith("#"):  # where MATLAB keeps the entries of its containers
            arrays.update(_hdf5_entries(name, item, depth=0))

    def open_array(name: str) -> Stored:
        return Stored(_usable(request, name, arrays[name]), is_transposed=True)

    return Contents(_names_of(request, arrays), open_array)


def _hdf5_entries(name: str, item: Any, depth: int) -> Iterator[_Entry]:
    """The arrays within a variable. A struct is a group, and a cell array holds references."""
    if _only_looks_numeric(item):
        return
    if depth > _DEEPEST:
        yield name, _TOO_INTRICATE
    elif "MATLAB_sparse" in item.attrs:
        yield name, _Unreadable("a sparse matrix", f"Save full({name}).")
    elif isinstance(item, h5py.Group):
        for field, inner in item.items():
            yield from _hdf5_entries(f"{name}/{field}", inner, depth + 1)
    elif item.dtype != h5py.ref_dtype:
        yield name, item
    elif item.size > _MOST_ENTRIES:
        yield name, _TOO_INTRICATE
    else:
        for label, reference in _numbered(name, np.ravel(item[...])):
            yield from _hdf5_entries(label, item.file[reference], depth + 1)


def _only_looks_numeric(item: Any) -> bool:
    """Text is stored as its codes, an empty array as its sizes, and an object as an index."""
    is_text = text_of(item.attrs.get("MATLAB_class", "")) == "char"
    is_empty = bool(np.any(item.attrs.get("MATLAB_empty", 0)))
    return is_text or is_empty or "MATLAB_object_decode" in item.attrs


def _numbered(name: str, entries: Any) -> Iterator[_Entry]:
    """A container's entries, counted from 1 as in MATLAB. A lone one needs no number."""
    if len(entries) == 1:
        yield name, entries[0]
        return
    for number, entry in enumerate(entries, start=1):
        yield f"{name}{{{number}}}", entry


def _names_of(request: FileRequest, arrays: dict[str, Any]) -> list[str]:
    if not arrays:
        raise request.refusal("holds no array of numbers.")
    return list(arrays)


def _usable(request: FileRequest, name: str, array: Any) -> Any:
    if isinstance(array, _Unreadable):
        raise request.refusal(f"has {name} as {array.kind}.", array.advice)
    return array
