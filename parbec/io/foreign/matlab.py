"""MATLAB's files. A struct's field is named s/psi, and a cell's entry Phi{2}."""

import struct
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from parbec.io.foreign.contents import Contents, Request, Stored

_DEEPEST = 8
_MOST_ENTRIES = 10_000


def is_version_4(start: bytes) -> bool:
    """It has no signature, but begins with five small whole numbers."""
    headers = (struct.unpack(f"{order}5i", start.ljust(20, b"\xff")) for order in "<>")
    return any(0 <= h[0] < 1053 and h[3] in (0, 1) and 0 < h[4] < 256 for h in headers)


def older(request: Request) -> Contents:
    import scipy.io  # slow to import, and it can only read a variable whole
    import scipy.sparse

    def unpacked(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
        if scipy.sparse.issparse(value):
            yield name, value
        elif not isinstance(value, np.ndarray) or depth > _DEEPEST or _is_vast(value):
            return
        elif not value.dtype.hasobject:
            yield name, value
        else:
            for label, entry in _numbered(name, value.ravel(order="F")):
                fields = [(f"{label}/{field}", entry[field]) for field in value.dtype.names or ()]
                for inner in fields or [(label, entry)]:
                    yield from unpacked(*inner, depth + 1)

    def open_array(name: str) -> Stored:
        return Stored(array.toarray() if scipy.sparse.issparse(array := arrays[name]) else array)

    try:
        variables = scipy.io.loadmat(request.path, appendmat=False)
    except Exception as error:  # of many kinds, for a damaged file
        raise ValueError(error) from None
    arrays = dict(entry for name, value in variables.items() for entry in unpacked(name, value, 0))
    return Contents(list(arrays), open_array)


def _is_vast(container: Any) -> bool:
    return bool(container.dtype.hasobject and container.size > _MOST_ENTRIES)


def version_7_3(request: Request, file: h5py.File) -> Contents:
    def unpacked(name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
        is_group = isinstance(item, h5py.Group)
        if depth > _DEEPEST or (not is_group and _is_vast(item)):
            return
        if is_group and "MATLAB_sparse" not in item.attrs:
            for field, inner in item.items():
                yield from unpacked(f"{name}/{field}", inner, depth + 1)
        elif not is_group and item.dtype == h5py.ref_dtype:
            for label, reference in _numbered(name, np.ravel(item[...])):
                yield from unpacked(label, file[reference], depth + 1)
        else:
            yield name, item

    def open_array(name: str) -> Stored:
        if isinstance(item := arrays[name], h5py.Group):
            raise request.refusal(f"has {name} as a sparse matrix. Save full({name}).")
        return Stored(item, reversed=True)

    variables = (item for item in file.items() if not item[0].startswith("#"))
    arrays = dict(entry for name, item in variables for entry in unpacked(name, item, 0))
    return Contents(list(arrays), open_array)


def _numbered(name: str, entries: Any) -> Iterator[tuple[str, Any]]:
    for number, entry in enumerate(entries, 1):
        yield f"{name}{{{number}}}" if len(entries) > 1 else name, entry
