"""How the ranks that share a set of lines reach each other.

Within a node they use a shared window: memory of which each rank owns a part, and which all can
read and write. Between nodes, or where there is no room for a window, they send messages.
"""

import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, cast

from mpi4py import MPI

from parbec.parallel.collective import Comm, first_given

MESSAGE_POINTS = 16384  # long enough to hide a message's latency
WINDOW_POINTS = 2**18  # in each rank's part of a shared window
_WINDOW_BYTES = 16 * WINDOW_POINTS  # 4 MiB of complex numbers
_SLAB_POINTS = 2**16  # in a window; several sweeps share a slab, so it should stay in cache
_SLABS_UNDER_WAY = 3  # one arriving, one being worked on, and one on its way back
_BUFFER_SHARE = 1 / 4  # all buffers together should hold at most this share of a rank's points
_CACHE_LINE_BYTES = 64
_SHARED_FOLDER = "/dev/shm"  # where Linux keeps shared windows
_MEBIBYTE = 2**20


class Node(NamedTuple):
    """The machine that a rank runs on."""

    name: int
    obstacle: str | None  # why its ranks cannot have a shared window, if they cannot


@dataclass
class Link:
    """The ranks of one row or column of the process grid, and the way that data travel there."""

    comm: MPI.Comm
    crosses_nodes: bool = False
    window: MPI.Win | None = None
    addresses: list[int] = field(default_factory=list)  # of each rank's part of the window
    note: str | None = None  # why there is no window, although the ranks share a node

    # What this rank has sent so far, for `parbec bench`.
    bytes_moved: int = 0
    messages: int = 0

    @property
    def peers(self) -> list[int]:
        """The other ranks."""
        return [rank for rank in range(self.comm.size) if rank != self.comm.rank]

    @property
    def slabs_under_way(self) -> int:
        """How many slabs are handled at once. A network is slow, so work goes on while it sends."""
        return _SLABS_UNDER_WAY if self.crosses_nodes else 1

    def chunk_points(self, own_points: int, *, in_slabs: bool) -> int:
        """About how many of its `own_points` a rank should transpose at a time."""
        # Each slab that is under way has an outbox and an inbox.
        buffers = 2 * self.slabs_under_way
        affordable = int(_BUFFER_SHARE * own_points / buffers)
        wanted = max(affordable, 2 * MESSAGE_POINTS)

        if not self.window:
            return min(wanted, MESSAGE_POINTS * self.comm.size)
        # The longer a chunk, the less the ranks lose in waiting for each other.
        if in_slabs:
            return min(wanted, _SLAB_POINTS)
        return min(wanted, WINDOW_POINTS)

    def meet(self) -> None:
        """Collective. Afterwards every rank sees what the others have written to the window."""
        assert self.window
        self.window.Sync()
        self.comm.Barrier()
        self.window.Sync()

    def free(self) -> None:
        """Collective. Releases the window."""
        if self.window:
            self.window.Unlock_all()
            self.window.Free()


def link_over(comm: MPI.Comm, node: Node) -> Link:
    """Collective. The quickest link that all ranks of `comm` can use. `node` is this rank's."""
    if comm.size == 1:
        return Link(comm)

    node_names = set(comm.allgather(node.name))
    if len(node_names) > 1:
        return Link(comm, crosses_nodes=True)

    obstacle = first_given(comm, node.obstacle)
    if obstacle:
        return Link(comm, note=obstacle)
    return _link_with_window(comm)


def _link_with_window(comm: MPI.Comm) -> Link:
    """Collective. Falls back on messages if MPI refuses the window on any rank."""
    # Parts that need not be contiguous can each lie in the memory nearest to their rank's core.
    hints = MPI.Info.Create({"alloc_shared_noncontig": "true"})
    size = _WINDOW_BYTES + _CACHE_LINE_BYTES  # with room to start on a cache line
    own_refusal = None
    try:
        window = MPI.Win.Allocate_shared(size, info=hints, comm=cast(Comm, comm))
    except MPI.Exception as error:
        own_refusal = f"MPI gave no shared window ({error})"
    finally:
        hints.Free()

    refusal = first_given(comm, own_refusal)
    if refusal:
        # A rank that did get a window cannot free it, since that would need all the others.
        return Link(comm, note=refusal)

    window.Lock_all(MPI.MODE_NOCHECK)
    addresses = []
    for rank in range(comm.size):
        memory, _ = window.Shared_query(rank)
        to_next_cache_line = -memory.address % _CACHE_LINE_BYTES
        addresses.append(memory.address + to_next_cache_line)
    return Link(comm, window=window, addresses=addresses)


def shortage_of_shared_memory(ranks_here: int) -> str | None:
    """Says so if this node lacks room for the windows of its ranks.

    This is asked beforehand, because a window that does not fit may end in a bus error.
    """
    if not Path(_SHARED_FOLDER).is_dir():
        return None
    # One window for x lines, one for z lines, and as much again for MPI's own use.
    needed = 3 * _WINDOW_BYTES * ranks_here
    free = shutil.disk_usage(_SHARED_FOLDER).free
    if free >= needed:
        return None
    return (
        f"{_SHARED_FOLDER} has {free / _MEBIBYTE:.0f} MiB free, and needs {needed / _MEBIBYTE:.0f}"
    )
