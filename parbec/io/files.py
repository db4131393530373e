"""Writing that survives a kill or a full disk: reserve, write under another name, sync, rename."""

import ctypes
import errno
import os
import secrets
import shutil
import tempfile
from pathlib import Path

from parbec.errors import InputError

PARTIAL = ".partial"


def as_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"a path is needed here, not a {type(value).__name__}.")
    return Path(value)


def partial_name(path: Path) -> Path:
    """Never the same twice: an NFS client may keep a name's old inode, and write into that."""
    return path.with_name(f"{path.name}.{secrets.token_hex(6)}{PARTIAL}")


def sync(path: Path) -> None:
    """Flush what this node has written to `path`."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
            raise
    finally:
        os.close(descriptor)


def publish(partial: Path, path: Path) -> None:
    """Give a finished file its name, in one step."""
    sync(partial)
    partial.replace(path)
    sync(path.parent)


def write_text(path: Path, text: str) -> None:
    partial = partial_name(path)
    try:
        partial.write_text(text, encoding="utf-8")
        publish(partial, path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def reserve(path: Path, size: int) -> None:
    """Claim disk space now: HDF5 may hang or crash if it runs out in a collective write."""
    with path.open("ab") as file:
        code = _allocate(file.fileno(), size)
    if code not in (0, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        code = 0 if shutil.disk_usage(path.parent).free >= size else errno.ENOSPC
    if code:
        raise OSError(code, os.strerror(code), str(path))


def exceeds_quota(folder: Path, size: int) -> bool:
    """Found by claiming the space for a moment, as no one call tells every file system's quota."""
    try:
        disk = os.statvfs(folder)
        with tempfile.TemporaryFile(dir=folder) as file:
            # Never most of what is free, which other jobs may need in that moment.
            code = _allocate(file.fileno(), min(size, disk.f_bavail * disk.f_frsize // 2))
    except OSError as error:
        code = error.errno or 0
    return code == errno.EDQUOT


def _allocate(descriptor: int, size: int) -> int:
    """The error number, or 0. Not os.posix_fallocate: where unsupported, that writes each block."""
    fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
    if not fallocate:
        return errno.ENOTSUP
    failed = fallocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size))
    return ctypes.get_errno() if failed else 0
