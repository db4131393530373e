"""Writing that survives a kill or a full disk.

A file is written in four moves: reserve its space, write it under a temporary name, flush it to the
disk, and rename it. A rename happens in one step, so the true name never shows half a file. Nothing
here communicates.
"""

import ctypes
import errno
import os
import secrets
import shutil
import tempfile
from pathlib import Path

from parbec.errors import InputError

PARTIAL = ".partial"  # ends the name of a file that is still being written

_SUCCESS = 0
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP)  # as some file systems answer


def as_path(value: object) -> Path:
    """What a user gave as the name of a file or a folder."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"a path is needed here, not a {type(value).__name__}.")
    return Path(value)


def partial_name(path: Path) -> Path:
    """A temporary name beside `path`.

    It is never the same twice, because an NFS client may remember the old file behind a name, and
    write into that.
    """
    return path.with_name(f"{path.name}.{secrets.token_hex(6)}{PARTIAL}")


def sync(path: Path) -> None:
    """Flush to the disk what this node has written to a file or a folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise
    finally:
        os.close(descriptor)


def publish(partial: Path, path: Path) -> None:
    """Give a finished file its name, in one step."""
    sync(partial)
    partial.replace(path)
    sync(path.parent)  # the new name is a change to the folder


def write_text(path: Path, text: str) -> None:
    """Write a text file, which appears whole or not at all."""
    partial = partial_name(path)
    try:
        partial.write_text(text, encoding="utf-8")
        publish(partial, path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        # The temporary name would mean nothing to the user.
        raise OSError(error.errno, error.strerror, str(path)) from None


def reserve(path: Path, size: int) -> None:
    """Claim `size` bytes for a file now: HDF5 may hang if a collective write finds no space."""
    with path.open("ab") as file:
        code = _allocate(file.fileno(), size)
    if code == _SUCCESS:
        return
    if code in _OUT_OF_SPACE:
        raise OSError(code, os.strerror(code), str(path))

    # This file system cannot set space aside, so all that can be done is to look.
    if shutil.disk_usage(path.parent).free < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))


def exceeds_quota(folder: Path, size: int) -> bool:
    """Whether `size` more bytes in `folder` would exceed the user's quota.

    No one call tells the quota of every file system, so the space is claimed for a moment.
    """
    try:
        disk = os.statvfs(folder)
        free = disk.f_bavail * disk.f_frsize
        # Never claim most of what is free, which other jobs may need in that moment.
        claim = min(size, free // 2)
        with tempfile.TemporaryFile(dir=folder) as file:
            return _allocate(file.fileno(), claim) == errno.EDQUOT
    except OSError as error:
        return error.errno == errno.EDQUOT


def _allocate(descriptor: int, size: int) -> int:
    """Set disk space aside for an open file. Returns the error number, or `_SUCCESS`.

    This calls Linux's fallocate. Python's os.posix_fallocate will not do: where the file system
    lacks the call, that writes to every block, which takes as long as the output itself.
    """
    c_library = ctypes.CDLL(None, use_errno=True)
    if not hasattr(c_library, "fallocate"):
        return errno.ENOTSUP

    default_mode = 0
    offset = ctypes.c_int64(0)
    has_failed = c_library.fallocate(descriptor, default_mode, offset, ctypes.c_int64(size))
    if has_failed:
        return ctypes.get_errno()
    return _SUCCESS
