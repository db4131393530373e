import errno
import os
import threading
import time

import pytest

from parbec import InputError
from parbec.io import lock


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    for name, seconds in (("HEARTBEAT", 0.05), ("STALE", 1.5), ("GRACE", 0.2)):
        monkeypatch.setattr(lock, f"{name}_SECONDS", seconds)


@pytest.mark.parametrize("locks_work", [True, False])
def test_a_live_job_keeps_others_out(tmp_path, monkeypatch, locks_work):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "no locks")

    if not locks_work:
        monkeypatch.setattr(lock.fcntl, "flock", unsupported)
    first = lock.FolderLock(tmp_path)
    with pytest.raises(InputError, match=f"in use.*{os.getpid()}"):
        lock.FolderLock(tmp_path)
    first.release()
    lock.FolderLock(tmp_path).release()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("age", [0, 1000, -1000])
def test_a_job_killed_on_another_node_does_not_block(tmp_path, age):
    (path := tmp_path / ".lock").write_text("elsewhere 1")
    os.utime(path, (time.time() - age,) * 2)
    mine = lock.FolderLock(tmp_path)
    assert path.read_text().endswith(f" {os.getpid()}")
    mine.release()


def test_a_live_job_is_seen_whatever_the_clocks_say(tmp_path, monkeypatch):
    (path := tmp_path / ".lock").write_text("elsewhere 1")
    os.utime(path, (time.time() - 1000,) * 2)
    beat = threading.Timer(0.4, os.utime, (path, (time.time() - 999,) * 2))
    beat.start()
    with pytest.raises(InputError, match="in use.*elsewhere 1"):
        lock.FolderLock(tmp_path)


def test_a_locked_file_is_read_only_through_its_lock(tmp_path, monkeypatch):
    def mandatory(*_, **__):
        raise PermissionError(errno.EACCES, "locked")

    monkeypatch.setattr(lock.Path, "read_text", mandatory)
    first = lock.FolderLock(tmp_path)
    with pytest.raises(InputError, match="in use"):
        lock.FolderLock(tmp_path)
    first.release()
