"""Where a communicator's ranks lie, and their places in a process grid."""

import collections
import math
from typing import NamedTuple

from mpi4py import MPI
from mpi4py_fft.pencil import Subcomm

from parbec.compiler.machine_code import native_width
from parbec.parallel.collective import Comm, node_of
from parbec.parallel.links import Link, link_over


class Arrangement(NamedTuple):
    subcomm: Subcomm
    links: list[Link]  # among the ranks that share x lines, and z lines


class Layout:
    """Collective. It is kept on its communicator and freed with it, so that nothing leaks."""

    def __init__(self, comm: Comm) -> None:
        with node_of(comm) as node:
            self._node, self.ranks_here = node.bcast(comm.rank), node.size
        nodes, widths = zip(*comm.allgather((self._node, native_width())), strict=True)
        self.width = min(widths)  # tiles travel between ranks, so all need the same lanes
        # Runs of this many ranks, in the order of their nodes, never straddle two.
        self.ranks_per_node = math.gcd(*collections.Counter(nodes).values())
        self._place = sorted(range(comm.size), key=nodes.__getitem__).index(comm.rank)
        self._arrangements: dict[tuple[int, int], Arrangement] = {}

    @classmethod
    def of(cls, comm: Comm) -> "Layout":
        if comm.Get_attr(_KEY) is None:
            comm.Set_attr(_KEY, cls(comm))
        return comm.Get_attr(_KEY)  # type: ignore[return-value]

    def arranged(self, comm: Comm, process_grid: tuple[int, int]) -> Arrangement:
        """Collective. Neighbours share x lines, since those are transposed at every step."""
        if process_grid not in self._arrangements:
            column, row = divmod(self._place, process_grid[0])
            ordered = comm.Split(0, row * process_grid[1] + column)
            cartesian = ordered.Create_cart(process_grid, reorder=False)  # type: ignore[attr-defined]
            subcomm = Subcomm(cartesian)
            cartesian.Free()
            ordered.Free()
            links = [link_over(part, self._node, self.ranks_here) for part in subcomm]
            self._arrangements[process_grid] = Arrangement(subcomm, links)
        return self._arrangements[process_grid]

    def free(self) -> None:
        for subcomm, links in self._arrangements.values():
            for link in links:
                link.free()
            subcomm.destroy()


_KEY = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, layout: layout.free())
