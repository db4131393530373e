"""Writing that survives a kill or a full disk: reserve, write under another name, sync, rename."""

import ctypes
import errno
import os
import shutil
from pathlib import Path

PARTIAL = ".partial"


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL)


def sync(path: Path) -> None:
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
        # Not os.posix_fallocate: where unsupported, that writes to every block instead.
        fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
        if fallocate and fallocate(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size)) == 0:
            return
        code = ctypes.get_errno()
        if code not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if shutil.disk_usage(path.parent).free >= size:
                return
            code = errno.ENOSPC
        raise OSError(code, os.strerror(code), str(path))


def readable_size(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"
