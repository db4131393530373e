"""Tells a file's format from its first bytes, and hands it to the reader for that format."""

import contextlib
import zipfile
import zlib
from collections.abc import Iterator

import h5py

from parbec.errors import InputError
from parbec.io.foreign import hdf5_files, matlab, netcdf, numpy_files, pictures
from parbec.io.foreign.columns import text_contents
from parbec.io.foreign.contents import Contents
from parbec.io.foreign.request import FileRequest
from parbec.io.hdf5 import open_file

_SIGNATURE_BYTES = 32

# The libraries raise any of these, depending on which part of a file is damaged.
_SIGNS_OF_DAMAGE = (
    OSError,
    ValueError,
    TypeError,
    KeyError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextlib.contextmanager
def opened(request: FileRequest) -> Iterator[Contents]:
    """The contents of the file, which can be read until the block ends. It does not communicate.

    Within the block, a library's complaint about the file becomes an error that names it.
    """
    with explaining_damage(request), contextlib.ExitStack() as files:
        yield _contents_of(request, files)


@contextlib.contextmanager
def explaining_damage(request: FileRequest) -> Iterator[None]:
    """Turns a library's complaint about the file into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise request.refusal(f"parbec cannot read: {cause}.") from None


def _contents_of(request: FileRequest, files: contextlib.ExitStack) -> Contents:
    """Whatever a reader opens, it leaves to `files` to close."""
    with request.path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)

    if numpy_files.is_npy(start):
        contents = numpy_files.npy_contents(request, files)
    elif numpy_files.is_zip(start):
        contents = numpy_files.npz_contents(request, files)
    elif pictures.is_picture(start):
        contents = pictures.picture_contents(request)
    elif netcdf.is_classic(start):
        contents = netcdf.classic_contents(request)
    elif h5py.is_hdf5(request.path):
        hdf5_file = files.enter_context(open_file(request.path))
        if matlab.has_header(start):
            contents = matlab.version_7_3_contents(request, hdf5_file)
        else:
            contents = hdf5_files.hdf5_contents(request, hdf5_file, files)
    elif matlab.has_header(start) or matlab.is_version_4(start):
        contents = matlab.older_contents(request)
    else:
        contents = text_contents(request)
    return contents
