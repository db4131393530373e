"""How a grid is shared among the ranks of a communicator."""

import math
from collections.abc import Sequence

from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm

from parbec.arrays import Real
from parbec.errors import require_type
from parbec.kernels.registry import compile_kernels
from parbec.parallel.collective import Comm, agreed, communicator, node_of
from parbec.parallel.pencils import HomePencils, Pencils, TransposedPencils
from parbec.parallel.process_grid import choose_process_grid, three_sizes
from parbec.parallel.transforms import measure_plans, self_test
from parbec.physics.grid import Axis, Grid, axes_of

_Subcomms = dict[tuple[int, int], Subcomm]


class Decomposition:
    """Collective. The pencils of `grid` along each axis; `ranges` is this rank's y-pencil."""

    def __init__(
        self, grid: Grid, comm: Comm | None = None, process_grid: Sequence[int] | None = None
    ) -> None:
        require_type(grid, Grid, "grid")
        self.grid = grid
        self.comm = communicator(comm)
        self.axes = axes_of(grid)
        self.process_grid = choose_process_grid(grid.shape, self.comm.size, process_grid)
        self.subcomm = _subcomm(self.comm, self.process_grid)
        self.shape = nx, ny, nz = three_sizes(grid.shape)
        self.ranges = x, _, z = ranges_of(Pencil(self.subcomm, self.shape, Axis.Y))

        self.home = HomePencils(x, ny, z)
        along_x = TransposedPencils(Axis.X, nx, z, ny, self.subcomm[0])
        along_z = TransposedPencils(Axis.Z, nz, x, ny, self.subcomm[1])
        self.pencils: dict[Axis, Pencils] = {Axis.X: along_x, Axis.Y: self.home, Axis.Z: along_z}
        # Runs of x planes that stay in cache between a sweep along z and one along y.
        self.slabs = along_z.slabs
        blocks = [(self.pencils[axis].block_lines, self.shape[axis]) for axis in self.axes]
        measure_plans(self.comm, blocks, math.prod(self.shape))

    def line_positions(self, along: Axis, axis: Axis) -> Real:
        """The coordinate on `axis` of each of this rank's lines along `along`."""
        return self.grid.points(axis)[self.pencils[along].indices[axis]]

    def line_wavenumbers(self, along: Axis, axis: Axis) -> Real:
        """The same for an array that has been transformed on `axis`."""
        return self.grid.wavenumbers(axis)[self.pencils[along].indices[axis]]


def ranges_of(pencil: Pencil) -> list[range]:
    return [range(a, a + n) for a, n in zip(pencil.substart, pencil.subshape, strict=True)]


def _free(comm: MPI.Comm, key: int, subcomms: _Subcomms) -> None:
    for subcomm in subcomms.values():
        subcomm.destroy()


_SUBCOMMS = MPI.Comm.Create_keyval(delete_fn=_free)


def _subcomm(comm: Comm, process_grid: tuple[int, int]) -> Subcomm:
    """Rows and columns of ranks. They are kept on `comm` and freed with it, so none leak."""
    subcomms: _Subcomms | None = comm.Get_attr(_SUBCOMMS)  # type: ignore[assignment]
    if subcomms is None:
        _start_up(comm)
        comm.Set_attr(_SUBCOMMS, subcomms := {})
    if process_grid not in subcomms:
        cartesian = comm.Create_cart(process_grid, reorder=False)
        subcomms[process_grid] = Subcomm(cartesian)
        cartesian.Free()
    return subcomms[process_grid]


def _start_up(comm: Comm) -> None:
    """Rank 0 fills the cache, then one rank a node in case it is not shared, then all read it."""
    with node_of(comm) as node:
        leads_node = node.rank == 0
    for my_turn in (comm.rank == 0, leads_node, True):
        with agreed(comm):
            if my_turn:
                compile_kernels()
                self_test()
