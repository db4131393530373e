"""Keeps machine code on disk between runs, one function to a file.

A file's name is a hash of all that determines its code, so no file is ever out of date. It begins
with a checksum, so a damaged one is noticed and compiled again. A cache that cannot be read or
written only costs time.

Whoever can write to the cache could have their own code run by its user, and could give that code
a valid checksum too. So only folders and files that no other user can change are used.
"""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import platform
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

_SUBFOLDER = "kernels"  # Job scripts know it by this name.
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# A process that has waited this long for the lock stops waiting, and compiles for itself.
_PATIENCE_SECONDS = 20
_SECONDS_BETWEEN_TRIES = 0.005


@functools.cache
def cache_folder() -> Path:
    """The first choice that is private and writable.

    It is never inside the installation, which may be read-only.
    """
    wanted = _wanted_folder()
    choices = [
        wanted,
        wanted / f"private-{os.getuid()}",  # in case the wanted folder is shared with others
        _temporary_folder(),
    ]
    for folder in choices:
        if _is_usable(folder):
            return folder

    folder = Path(tempfile.mkdtemp(prefix="parbec-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _wanted_folder() -> Path:
    for variable in ("PARBEC_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            return Path(os.environ[variable])
    if os.environ.get("XDG_CACHE_HOME"):
        return Path(os.environ["XDG_CACHE_HOME"]) / "parbec"
    try:
        return Path.home() / ".cache" / "parbec"
    except RuntimeError:  # In some containers the user has no home folder.
        return _temporary_folder()


def _temporary_folder() -> Path:
    return Path(tempfile.gettempdir()) / f"parbec-{os.getuid()}"


def _is_usable(folder: Path) -> bool:
    """Makes the folder if it is missing, and tries it out."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return _is_private(folder.stat())
    except OSError:
        return False


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can change the file or the folder."""
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid == os.getuid() and not others_may_write


def read(name: str) -> bytes | None:
    """The machine code of this name, or None if it is missing, damaged or not to be trusted."""
    try:
        with (cache_folder() / _SUBFOLDER / name).open("rb") as file:
            # The open file is asked, and not its path, which someone could have swapped since.
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum = file.read(_CHECKSUM_BYTES)
            machine_code = file.read()
    except OSError:
        return None

    if checksum != _checksum(name, machine_code):
        return None
    return machine_code


def write(name: str, machine_code: bytes) -> None:
    """Stores the code if that is possible. No reader ever sees a part of the file."""
    with contextlib.suppress(OSError):
        folder = _made_subfolder()
        # mkstemp makes a file that only its owner can write, whatever the umask.
        descriptor, partial_name = tempfile.mkstemp(prefix=f"{name}.", dir=folder)
        partial = Path(partial_name)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(_checksum(name, machine_code) + machine_code)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def in_turn() -> Iterator[None]:
    """Lets the processes of this host in one by one, so that one compiles and the rest then read.

    Each host has a lock of its own. On a network file system a new file can stay unseen by other
    hosts for a minute, so they would each wait for their turn and then compile all the same.
    Where locks do not work, every process is let in at once.
    """
    with contextlib.ExitStack() as open_files:
        with contextlib.suppress(OSError):
            path = _made_subfolder() / f"lock-{platform.node()}"
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            open_files.callback(os.close, descriptor)  # Closing the file gives up the lock.
            _wait_for_lock(descriptor)
        yield


def _wait_for_lock(descriptor: int) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            time.sleep(_SECONDS_BETWEEN_TRIES)


def _made_subfolder() -> Path:
    folder = cache_folder() / _SUBFOLDER
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def _checksum(name: str, machine_code: bytes) -> bytes:
    """It covers the name too, so that a file is of no use under another function's name."""
    return hashlib.sha256(name.encode() + machine_code).digest()
