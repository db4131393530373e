"""Keeps a second live job out of a run folder, without letting a killed one block the next."""

import contextlib
import fcntl
import os
import socket
import threading
import time
from pathlib import Path

from parbec.errors import InputError

HEARTBEAT_SECONDS = 5.0  # between two touches of the lock file
STALE_SECONDS = 30.0  # without a touch, after which the holder is taken to be dead
GRACE_SECONDS = 4.0  # the ranks of a killed launcher take a moment to die

_RETRY_SECONDS = 0.1
_LOOKS_PER_HEARTBEAT = 10
_LONGEST_HOLDER = 512  # bytes, for a host's name and a process number
_READ_AND_WRITE = 0o666  # for everybody, as far as the user's umask allows


class FolderLock:
    """Holds a run folder from its creation until `release`. Only rank 0 makes one.

    It takes the system's lock on the file `.lock`, which ends when its process dies. Cluster file
    systems often ignore such locks, or keep them to one node. So the holder also writes its host
    and process into the file, and touches the file every few seconds. A job on another node
    watches for that heartbeat before it takes the folder over.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".lock"
        self._released = threading.Event()
        self._descriptor, is_locked = self._acquire()
        try:
            self._require_no_live_holder(is_locked)
            self._sign()
        except BaseException:
            os.close(self._descriptor)
            raise
        threading.Thread(target=self._beat, daemon=True).start()

    def release(self) -> None:
        """Let the next job in."""
        self._released.set()
        self._path.unlink(missing_ok=True)
        os.close(self._descriptor)

    def _acquire(self) -> tuple[int, bool]:
        """Open and lock the file. Returns its descriptor, and whether the system has locks."""
        deadline = time.monotonic() + GRACE_SECONDS
        while time.monotonic() < deadline:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, _READ_AND_WRITE)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file between our open and our lock.
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    return descriptor, True
            except (BlockingIOError, FileNotFoundError):
                time.sleep(_RETRY_SECONDS)
            except OSError:
                return descriptor, False
            os.close(descriptor)

        holder = ""
        with contextlib.suppress(OSError):
            holder = self._path.read_text(errors="replace")
        raise self._refusal(holder)

    def _require_no_live_holder(self, is_locked: bool) -> None:
        """Refuse the folder if the file names a job that the system's lock could have missed."""
        # Read through the lock's own descriptor: on SMB, no other may read a locked file.
        holder = os.pread(self._descriptor, _LONGEST_HOLDER, 0).decode(errors="replace")
        if not holder:
            return
        was_on_this_host = holder.startswith(f"{socket.gethostname()} ")
        if is_locked and was_on_this_host:
            return  # a live one would still have had the lock
        if self._is_beating():
            raise self._refusal(holder)

    def _sign(self) -> None:
        """Name this process as the holder."""
        holder = f"{socket.gethostname()} {os.getpid()}"
        os.ftruncate(self._descriptor, 0)
        os.pwrite(self._descriptor, holder.encode(), 0)
        with contextlib.suppress(OSError):
            os.fsync(self._descriptor)  # or other nodes would see an empty file for a while

    def _is_beating(self) -> bool:
        """Whether somebody still touches the file.

        This waits for a change. To ask for the file's age would compare two machines' clocks.
        """
        deadline = time.monotonic() + STALE_SECONDS
        try:
            first_seen = self._time_of_last_touch()
            while time.monotonic() < deadline:
                time.sleep(HEARTBEAT_SECONDS / _LOOKS_PER_HEARTBEAT)
                if self._time_of_last_touch() != first_seen:
                    return True
        except FileNotFoundError:
            return False  # the holder has finished meanwhile
        return False

    def _time_of_last_touch(self) -> float:
        with self._path.open() as file:  # opening makes NFS refresh the time
            return os.fstat(file.fileno()).st_mtime

    def _beat(self) -> None:
        """Touch the file until the lock is released. This runs in a thread of its own."""
        while not self._released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def _refusal(self, holder: str) -> InputError:
        if not holder:
            holder = "unknown"
        return InputError(
            f"{self._path.parent} is in use by another running job (host and process: {holder}).",
            advice="Wait for it, stop it, or choose another --output.",
        )
