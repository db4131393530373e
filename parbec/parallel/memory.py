"""Whether this machine has room for its ranks. Nothing here communicates."""

import contextlib
from pathlib import Path

import psutil

from parbec.errors import InputError, readable_size

PROGRAM_BYTES = 200 * 2**20  # the interpreter, its libraries and the tiles

# Linux limits the memory of a job or a container through a control group. These files hold the
# limit, by the controller that /proc/self/cgroup names: none in version 2, "memory" in version 1.
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def require_bytes(arrays_per_rank: int, ranks_here: int) -> None:
    """Raise an error if `ranks_here` ranks, with so many bytes of arrays each, do not fit."""
    # The ranks share the libraries, so half of the program is counted for each.
    needed = ranks_here * (arrays_per_rank + PROGRAM_BYTES // 2)
    limit = _memory_limit()
    if needed > limit:
        raise InputError(
            f"not enough memory: {ranks_here} rank(s) need {readable_size(needed)}, but this "
            f"machine allows {readable_size(limit)}.",
            advice="Use more nodes, or a smaller grid.shape.",
        )


def _memory_limit() -> int:
    """The machine's memory in bytes, or less if a scheduler or a container has set a limit."""
    limits = [psutil.virtual_memory().total]
    for path in _limit_files():
        # The file is missing, or reads "max", where there is no limit.
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limits)


def _limit_files() -> list[Path]:
    """The files that may hold a limit, for this process's control group and for those above it."""
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []

    files = []
    for membership in memberships:
        _, controller, group_name = membership.split(":", 2)
        if controller not in _LIMIT_FILES:
            continue
        group = Path(group_name)
        for level in [group, *group.parents]:
            files.append(Path(f"/sys/fs/cgroup/{controller}{level}", _LIMIT_FILES[controller]))
    return files
