"""Which node each rank of a communicator is on, and which place it takes in a process grid.

Lines along x are transposed at every step, and lines along z less often. So the ranks that share
x lines should share a node too. The ranks are sorted by node, and fill the P0 x P1 process grid
one such group after the other. For 2 x 3 ranks on three nodes:

                     part of z
                    0     1     2
                 +-----+-----+-----+
    part of x 0  |  0  |  2  |  4  |  <- these ranks share lines along z, over the network
                 +-----+-----+-----+
              1  |  1  |  3  |  5  |
                 +-----+-----+-----+
                    ^ these ranks share lines along x, within their node
"""

import collections
import math
import os
from typing import NamedTuple, cast

from mpi4py import MPI
from mpi4py_fft.pencil import Subcomm

from parbec.compiler.machine_code import native_width
from parbec.parallel.collective import Comm, agreed, first_given, node_of, shared_setting
from parbec.parallel.links import Link, Node, link_over, shortage_of_shared_memory
from parbec.parallel.threads import allowed_cores, own_cores


class Arrangement(NamedTuple):
    """This rank's two groups in a process grid: first the one for x lines, then that for z."""

    subcomm: Subcomm  # their communicators, as mpi4py-fft takes them
    links: list[Link]


class Layout:
    """What all work on one communicator has in common. Get it from `Layout.of`.

    It is stored on its communicator and freed with it. A program that makes thousands of states
    therefore makes its sub-communicators and shared windows only once.

    Attributes
    ----------
    ranks_here
        The number of ranks on this rank's node.
    cores
        How many of that node's cores this rank has to itself.
    ranks_per_node
        The longest run of ranks, in the order of their nodes, that never straddles two nodes.
    width
        The number of lanes in a tile, which is the same on every rank.
    """

    def __init__(self, comm: Comm) -> None:
        self.width = _agreed_width(comm)

        with node_of(comm) as neighbours:
            node_name = neighbours.bcast(comm.rank)  # a node goes by its lowest rank
            self.ranks_here = neighbours.size
            self.cores = own_cores(neighbours.allgather(allowed_cores()))
        self._node = Node(node_name, _obstacle_to_sharing(comm, self.ranks_here))

        node_of_rank = comm.allgather(node_name)
        ranks_on_node = collections.Counter(node_of_rank)
        self.ranks_per_node = math.gcd(*ranks_on_node.values())

        sorted_by_node = sorted(range(comm.size), key=lambda rank: node_of_rank[rank])
        self._position = sorted_by_node.index(comm.rank)
        self._arrangements: dict[tuple[int, int], Arrangement] = {}

    @classmethod
    def of(cls, comm: Comm) -> "Layout":
        """Collective. The layout of `comm`, which is worked out at the first call."""
        if comm.Get_attr(_LAYOUT_KEY) is None:
            comm.Set_attr(_LAYOUT_KEY, cls(comm))
        return cast(Layout, comm.Get_attr(_LAYOUT_KEY))

    def arranged(self, comm: Comm, process_grid: tuple[int, int]) -> Arrangement:
        """Collective. The groups of ranks with which this rank shares its lines."""
        if process_grid not in self._arrangements:
            subcomm = self._groups(comm, process_grid)
            links = [link_over(group, self._node) for group in subcomm]
            self._arrangements[process_grid] = Arrangement(subcomm, links)
        return self._arrangements[process_grid]

    def _groups(self, comm: Comm, process_grid: tuple[int, int]) -> Subcomm:
        """Collective. Splits `comm` along each axis of the process grid."""
        x_parts, z_parts = process_grid
        z_part, x_part = divmod(self._position, x_parts)
        # MPI numbers a Cartesian grid with its last axis running fastest, so renumber first.
        renumbered = cast(Comm, comm.Split(color=0, key=x_part * z_parts + z_part))
        cartesian = renumbered.Create_cart(process_grid, reorder=False)
        subcomm = Subcomm(cartesian)
        cartesian.Free()
        renumbered.Free()
        return subcomm

    def free(self) -> None:
        """Collective. Releases the windows and the sub-communicators."""
        for arrangement in self._arrangements.values():
            for link in arrangement.links:
                link.free()
            arrangement.subcomm.destroy()


def _agreed_width(comm: Comm) -> int:
    """Collective. One number of lanes for all ranks, because tiles travel between them.

    PARBEC_LANES decides if any rank has it. Otherwise the narrowest processor does.
    """
    with agreed(comm):
        own_width = native_width()  # which reads PARBEC_LANES, and refuses a bad value
    is_requested = bool(os.environ.get("PARBEC_LANES"))
    requested = first_given(comm, own_width if is_requested else None)
    if requested is not None:
        return requested
    return min(comm.allgather(own_width))


def _obstacle_to_sharing(comm: Comm, ranks_here: int) -> str | None:
    """Collective. Why the ranks on this node cannot have a shared window, or None if they can."""
    if shared_setting(comm, "PARBEC_SHARED_MEMORY") == "0":
        return "PARBEC_SHARED_MEMORY is 0"
    return shortage_of_shared_memory(ranks_here)


def _free_layout(comm: MPI.Comm, key: int, layout: Layout) -> None:
    """MPI calls this when a communicator that has a layout is freed."""
    layout.free()


_LAYOUT_KEY = MPI.Comm.Create_keyval(delete_fn=_free_layout)
