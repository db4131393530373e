"""How the ranks of one row or column of the process grid reach each other."""

import os
import shutil
from dataclasses import dataclass, field

from mpi4py import MPI

MESSAGE_POINTS = 16384  # long enough to hide a message's latency
_SLAB_POINTS = 2**16  # in a window; several sweeps share a slab, so it should stay in cache
WINDOW_POINTS = 2**18  # a rank's part of a shared window: 4 MiB
_SLABS_UNDER_WAY = 3  # one arriving, one being worked on, and one on its way back
_LARGEST_BUFFERS = 1 / 4  # of a rank's points
_SHARED_FOLDER = "/dev/shm"


@dataclass
class Link:
    """Within a node, by a shared window. Across nodes, by messages that overlap with work."""

    comm: MPI.Comm
    crosses_nodes: bool = False
    window: MPI.Win | None = None
    addresses: list[int] = field(default_factory=list)  # of each rank's part of the window
    note: str | None = None  # why there is no window, if there should be one
    bytes_moved: int = 0  # from this rank, so far
    messages: int = 0

    @property
    def depth(self) -> int:
        """How many slabs may be under way at once."""
        return _SLABS_UNDER_WAY if self.crosses_nodes else 1

    def chunk_points(self, share: int, *, in_slabs: bool) -> int:
        """About how many of a rank's `share` of points are transposed at a time."""
        least = 2 * MESSAGE_POINTS
        if self.window:
            # The longer a chunk, the less the ranks lose in waiting for each other.
            most = _SLAB_POINTS if in_slabs else WINDOW_POINTS
            return min(most, max(least, int(_LARGEST_BUFFERS * share / 2)))
        return min(
            MESSAGE_POINTS * self.comm.size,
            max(least, int(_LARGEST_BUFFERS * share / 2 / self.depth)),
        )

    def meet(self) -> None:
        """Collective. What each rank has written to the window is then seen by all."""
        assert self.window
        self.window.Sync()
        self.comm.Barrier()
        self.window.Sync()

    def free(self) -> None:
        """Collective."""
        if self.window:
            self.window.Unlock_all()
            self.window.Free()


def link_over(comm: MPI.Comm, node: int, ranks_here: int) -> Link:
    """Collective. `node` names this rank's node, which holds `ranks_here` ranks in all."""
    if comm.size == 1:
        return Link(comm)
    if len(set(comm.allgather(node))) > 1:
        return Link(comm, crosses_nodes=True)
    if note := next(filter(None, comm.allgather(_obstacle(ranks_here))), None):
        return Link(comm, note=note)
    try:
        apart = MPI.Info.Create({"alloc_shared_noncontig": "true"})  # each part near its own core
        window = MPI.Win.Allocate_shared(16 * WINDOW_POINTS + 64, info=apart, comm=comm)  # type: ignore[arg-type]
    except MPI.Exception as error:
        return Link(comm, note=f"MPI gave no shared window ({error})")
    finally:
        apart.Free()
    window.Lock_all(MPI.MODE_NOCHECK)
    starts = [window.Shared_query(rank)[0].address for rank in range(comm.size)]
    return Link(comm, window=window, addresses=[start + -start % 64 for start in starts])


def _obstacle(ranks_here: int) -> str | None:
    """Asked beforehand, as a window that does not fit may end in a bus error."""
    if os.environ.get("PARBEC_SHARED_MEMORY") == "0":
        return "PARBEC_SHARED_MEMORY is 0"
    # For rows and columns, with room to spare for MPI's own use.
    needed = 3 * 16 * WINDOW_POINTS * ranks_here
    if os.path.isdir(_SHARED_FOLDER) and (free := shutil.disk_usage(_SHARED_FOLDER).free) < needed:  # noqa: PTH112
        return f"{_SHARED_FOLDER} has {free / 2**20:.0f} MiB free, and needs {needed / 2**20:.0f}"
    return None
