"""How a grid is shared among the ranks of a communicator.

The ranks form a process grid of P0 x P1. It cuts x into P0 parts and z into P1, and never cuts y.
For 2 x 3 ranks, seen along y:

            z ->
          +-------+-------+-------+
      x   | (0,0) | (0,1) | (0,2) |   <- these three ranks together store whole lines along z
      |   +-------+-------+-------+
      v   | (1,0) | (1,1) | (1,2) |
          +-------+-------+-------+
              ^ these two ranks together store whole lines along x

A 1D or 2D grid is treated as a 3D one whose missing axes have a single point.
"""

import functools
import math
from collections.abc import Sequence

from mpi4py import MPI
from mpi4py_fft.pencil import Pencil

from parbec.arrays import Real
from parbec.errors import require_type
from parbec.parallel.collective import Comm, communicator
from parbec.parallel.layout import Layout
from parbec.parallel.pencils import (
    PYTHON_BATCH_POINTS,
    FoldedLine,
    LocalBlock,
    Pencils,
    StoredPencils,
    TransposedPencils,
)
from parbec.parallel.process_grid import as_slice, choose_process_grid, largest_share, three_sizes
from parbec.parallel.ranges import runs_of_at_most
from parbec.parallel.threads import allowance
from parbec.parallel.timing import Stopwatch
from parbec.physics.grid import Axis, Grid, axes_of

_MANY_TILES = 8  # in a slab with more than these, a last tile that is not full wastes little


class Decomposition:
    """Collective. This rank's part of a grid, and the lines along each axis that it works on.

    Parameters
    ----------
    grid
        The whole grid.
    comm
        The ranks that share it. The default is the world.
    process_grid
        How many parts to cut x into, and in 3D z. By default the quickest is estimated.
    stopwatch
        If one is given, all sweeps on this decomposition record their time on it.

    Attributes
    ----------
    shape
        The size of the whole grid along x, y and z.
    ranges
        The indices along x, y and z of the points that this rank stores. None of them is empty.
    pencils
        For y and each other axis of the grid, the lines that this rank works on.
    y_pencils
        Those along y, which are the lines that it stores.
    blocks
        Short runs of those lines, on which NumPy can work without large temporary arrays.
    links, subcomm
        The ranks with which it shares lines along x, and along z.
    width
        The number of lanes in a tile.
    allowance, threads
        The threads that this rank may use, and those that it does use on this grid.
    """

    def __init__(
        self,
        grid: Grid,
        comm: Comm | None = None,
        process_grid: Sequence[int] | None = None,
        *,
        stopwatch: Stopwatch | None = None,
    ) -> None:
        require_type(grid, Grid, "grid")
        self.grid = grid
        self.axes = axes_of(grid)
        self.shape = three_sizes(grid.shape)
        self.comm = communicator(comm)
        self._stopwatch = stopwatch

        layout = Layout.of(self.comm)
        self.width = layout.width
        self.process_grid = choose_process_grid(
            grid.shape, self.comm.size, process_grid, layout.ranks_per_node
        )
        arrangement = layout.arranged(self.comm, self.process_grid)
        self.subcomm = arrangement.subcomm
        self.links = arrangement.links

        self.ranges = ranges_of(Pencil(self.subcomm, self.shape, Axis.Y))
        x, y, z = self.ranges
        self.allowance = allowance(self.comm, layout.cores, is_alone=MPI.COMM_WORLD.size == 1)
        self.threads = self.allowance.threads_for(len(x) * len(y) * len(z))

        slabs = runs_of_at_most(range(len(x)), self._planes_in_a_slab())
        self._block = LocalBlock(x, len(y), z, slabs, self.width, self.threads)

        self.y_pencils = StoredPencils(self._block, stopwatch)
        self.pencils: dict[Axis, Pencils] = {Axis.Y: self.y_pencils}
        self.pencils.update(self.transposed(len(y)))

        own_lines = range(len(x) * len(z))
        lines_per_block = max(1, PYTHON_BATCH_POINTS // len(y))
        self.blocks = [as_slice(lines) for lines in runs_of_at_most(own_lines, lines_per_block)]

    def _planes_in_a_slab(self) -> int:
        """As many x planes as stay in cache between the sweeps along z and along y.

        The ranks that share z lines must agree on it, so it follows from the largest rank's sizes.
        """
        nx, ny, nz = self.shape
        if self.grid.dimensions < 3:
            return nx

        z_parts = self.process_grid[1]
        slab_points = PYTHON_BATCH_POINTS
        if z_parts > 1:
            own_points = largest_share(self.shape, self.process_grid)
            slab_points = self.links[1].chunk_points(own_points, in_slabs=True)

        lines_per_plane = math.ceil(nz / z_parts)
        planes = max(1, slab_points // (lines_per_plane * ny))
        if planes * lines_per_plane > _MANY_TILES * self.width:
            return planes

        # Round up to a number of planes whose lines fill whole tiles.
        multiple = self.width // math.gcd(lines_per_plane, self.width)
        return multiple * math.ceil(planes / multiple)

    def transposed(self, ny: int) -> dict[Axis, Pencils]:
        """The pencils along x and z of an array like a field, but with `ny` points along y."""
        block = self._block._replace(ny=ny)
        nx, _, nz = self.shape
        x_link, z_link = self.links

        pencils: dict[Axis, Pencils] = {}
        pencils[Axis.X] = TransposedPencils(Axis.X, nx, block, x_link, self._stopwatch)
        if self.grid.dimensions == 3:
            pencils[Axis.Z] = TransposedPencils(Axis.Z, nz, block, z_link, self._stopwatch)
        return pencils

    def pencils_to_filter(self, axis: Axis) -> Pencils:
        """The quickest pencils for a factor that depends on the wavenumber along `axis` alone."""
        if axis == Axis.X and self.grid.dimensions == 1 and self.comm.size == 1:
            return self._folded_line
        return self.pencils[axis]

    @functools.cached_property
    def _folded_line(self) -> FoldedLine:
        return FoldedLine(self._block, self._stopwatch)

    def line_positions(self, along: Axis, axis: Axis) -> Real:
        """The coordinate on `axis` of each lane of this rank's tiles `along` another axis."""
        indices = self.pencils[along].indices[axis]
        return self.grid.points(axis)[indices]

    def wavenumbers(self, axis: Axis) -> Real:
        """The wavenumbers along `axis`, in the order in which a transform leaves them."""
        order = self.pencils[axis].transform.order
        return self.grid.wavenumbers(axis)[order]


def ranges_of(pencil: Pencil) -> list[range]:
    """The indices along each axis that one of mpi4py-fft's pencils covers."""
    sides = zip(pencil.substart, pencil.subshape, strict=True)
    return [range(start, start + size) for start, size in sides]
