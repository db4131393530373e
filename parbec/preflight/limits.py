"""Whether this machine has room for a job. Nothing here communicates."""

import os
import shutil
from pathlib import Path

from parbec.errors import InputError, readable_size
from parbec.io.files import exceeds_quota
from parbec.parallel.memory import require_bytes
from parbec.preflight.plan import Plan

_WAY_TO_FIT = "Raise output.snapshot_every, or choose another --output."


def require_memory(plan: Plan, ranks_here: int) -> None:
    """Refuses a plan if so many of its ranks do not fit into this machine."""
    require_bytes(plan.array_bytes_per_rank, ranks_here)


def require_disk(size: int, folder: Path, reusable_bytes: int = 0) -> None:
    """Refuses to write `size` bytes into a folder that cannot take them.

    The folder need not exist yet. `reusable_bytes` are those of the output that it already holds,
    and of files that the job will replace.
    """
    existing = _nearest_existing(folder)
    free = shutil.disk_usage(existing).free + reusable_bytes
    if size > free:
        raise InputError(
            f"not enough disk space: the output needs {readable_size(size)} for its snapshots and "
            f"checkpoints, but {existing} has {readable_size(free)} free.",
            advice=_WAY_TO_FIT,
        )
    if exceeds_quota(existing, size - reusable_bytes):
        raise InputError(
            f"the output needs {readable_size(size)}, which exceeds your disk quota in {existing}.",
            advice=_WAY_TO_FIT,
        )


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):  # only Linux has it
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _nearest_existing(folder: Path) -> Path:
    """The folder itself, or else the one in which it will be made."""
    path = folder.absolute()
    while not path.exists():
        path = path.parent
    return path
