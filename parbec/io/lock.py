"""Keeps a second live job out of a run folder, without letting a killed one block the next."""

import contextlib
import fcntl
import os
import socket
import threading
import time
from pathlib import Path

from parbec.errors import InputError

HEARTBEAT_SECONDS = 5.0
STALE_SECONDS = 30.0
GRACE_SECONDS = 4.0  # the ranks of a killed launcher take a moment to die


class FolderLock:
    """A file lock, which dies with its process. Cluster file systems often ignore locks or keep
    them to one node, so the holder also touches the file, for jobs on other nodes to see.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".lock"
        self._released = threading.Event()
        self._descriptor, locked = self._acquire()
        try:
            # Through the lock's own descriptor: on SMB, no other may read a locked file.
            holder = os.pread(self._descriptor, 512, 0).decode(errors="replace")
            on_this_host = holder.startswith(f"{socket.gethostname()} ")
            if holder and not (locked and on_this_host) and self._is_beating():
                raise self._refusal(holder)
            os.ftruncate(self._descriptor, 0)
            os.pwrite(self._descriptor, f"{socket.gethostname()} {os.getpid()}".encode(), 0)
            with contextlib.suppress(OSError):
                os.fsync(self._descriptor)  # or other nodes would see an empty file for a while
        except BaseException:
            os.close(self._descriptor)
            raise
        threading.Thread(target=self._beat, daemon=True).start()

    def release(self) -> None:
        self._released.set()
        self._path.unlink(missing_ok=True)
        os.close(self._descriptor)

    def _acquire(self) -> tuple[int, bool]:
        deadline = time.monotonic() + GRACE_SECONDS
        while time.monotonic() < deadline:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file between our open and our lock.
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    return descriptor, True
            except (BlockingIOError, FileNotFoundError):
                time.sleep(0.1)
            except OSError:
                return descriptor, False
            os.close(descriptor)
        holder = ""
        with contextlib.suppress(OSError):
            holder = self._path.read_text(errors="replace")
        raise self._refusal(holder)

    def _is_beating(self) -> bool:
        """By watching for a change. The file's age would compare two machines' clocks."""

        def touched() -> float:
            with self._path.open() as file:  # opening makes NFS refresh the time
                return os.fstat(file.fileno()).st_mtime

        with contextlib.suppress(FileNotFoundError):
            first = touched()
            deadline = time.monotonic() + STALE_SECONDS
            while time.monotonic() < deadline:
                time.sleep(HEARTBEAT_SECONDS / 10)
                if touched() != first:
                    return True
        return False

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def _refusal(self, holder: str) -> InputError:
        return InputError(
            f"{self._path.parent} is in use by another running job (host and process: "
            f"{holder or 'unknown'}). Wait for it, stop it, or choose another --output."
        )
