"""Whether this machine has room for its ranks."""

import contextlib
from pathlib import Path

import psutil

from parbec.errors import InputError, readable_size

PROGRAM_BYTES = 200 * 2**20  # the interpreter, its libraries and the cache blocks


def require_bytes(arrays_per_rank: int, ranks_here: int) -> None:
    needed, limit = ranks_here * (arrays_per_rank + PROGRAM_BYTES // 2), _memory_limit()
    if needed > limit:
        raise InputError(
            f"not enough memory: {ranks_here} rank(s) need {readable_size(needed)}, but this "
            f"machine allows {readable_size(limit)}. Use more nodes, or a smaller grid.shape."
        )


def _memory_limit() -> int:
    """The machine's memory, or less if a scheduler or container has set a control group's limit."""
    limits = [psutil.virtual_memory().total]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controllers)
            for level in (Path(group), *Path(group).parents) if name else ():
                with contextlib.suppress(OSError, ValueError):
                    limits.append(
                        int(Path(f"/sys/fs/cgroup/{controllers}{level}/{name}").read_text())
                    )
    return min(limits)
