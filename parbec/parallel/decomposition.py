"""How a grid is shared among the ranks of a communicator."""

import math
from collections.abc import Sequence

from mpi4py_fft.pencil import Pencil

from parbec.arrays import Real
from parbec.errors import require_type
from parbec.parallel.collective import Comm, communicator
from parbec.parallel.layout import Layout
from parbec.parallel.pencils import PYTHON_BATCH_POINTS, HomePencils, Pencils, TransposedPencils
from parbec.parallel.process_grid import choose_process_grid, largest_share, three_sizes
from parbec.physics.grid import Axis, Grid, axes_of


class Decomposition:
    """Collective. The pencils of `grid` along each axis; `ranges` is this rank's y-pencil."""

    def __init__(
        self, grid: Grid, comm: Comm | None = None, process_grid: Sequence[int] | None = None
    ) -> None:
        require_type(grid, Grid, "grid")
        self.grid = grid
        self.comm = communicator(comm)
        self.axes = axes_of(grid)
        layout = Layout.of(self.comm)
        self.process_grid = choose_process_grid(
            grid.shape, self.comm.size, process_grid, layout.ranks_per_node
        )
        self.width, (self.subcomm, self.links) = (
            layout.width,
            layout.arranged(self.comm, self.process_grid),
        )
        self.shape = three_sizes(grid.shape)
        self.ranges = x, y, z = ranges_of(Pencil(self.subcomm, self.shape, Axis.Y))

        planes = self._planes_in_a_slab()
        self._slabs = [range(at, min(at + planes, len(x))) for at in range(0, len(x), planes)]
        self.y_pencils = HomePencils(x, len(y), z, self._slabs, self.width)
        self.pencils: dict[Axis, Pencils] = {Axis.Y: self.y_pencils, **self.transposed(len(y))}
        # Runs of y lines, for NumPy to work on without large temporary arrays.
        lines, count = max(1, PYTHON_BATCH_POINTS // len(y)), len(x) * len(z)
        self.blocks = [slice(at, min(at + lines, count)) for at in range(0, count, lines)]

    def _planes_in_a_slab(self) -> int:
        """As many x planes as stay in cache between sweeps along z and y; alike on every rank."""
        (nx, ny, nz), ranks = self.shape, self.process_grid[1]
        if self.grid.dimensions < 3:
            return nx
        share, depth = largest_share(self.shape, self.process_grid), math.ceil(nz / ranks)
        points = (
            self.links[1].chunk_points(share, in_slabs=True) if ranks > 1 else PYTHON_BATCH_POINTS
        )
        planes = max(1, points // (depth * ny))
        # Only whole tiles, where a last short one would be a large share of them.
        fewest = self.width // math.gcd(depth, self.width)
        return planes if planes * depth > 8 * self.width else fewest * math.ceil(planes / fewest)

    def transposed(self, ny: int) -> dict[Axis, Pencils]:
        """The pencils along x and z of an array like the field, but with `ny` points along y."""
        (x, _, z), (nx, _, nz), (rows, columns) = self.ranges, self.shape, self.links
        pencils = {Axis.X: TransposedPencils(Axis.X, nx, z, ny, self._slabs, self.width, rows)}
        if self.grid.dimensions == 3:
            pencils[Axis.Z] = TransposedPencils(Axis.Z, nz, x, ny, self._slabs, self.width, columns)
        return dict(pencils)

    def line_positions(self, along: Axis, axis: Axis) -> Real:
        """The coordinate on `axis` of each of this rank's lanes along `along`."""
        return self.grid.points(axis)[self.pencils[along].indices[axis]]

    def wavenumbers(self, axis: Axis) -> Real:
        """In the order in which a transform leaves them."""
        return self.grid.wavenumbers(axis)[self.pencils[axis].transform.order]


def ranges_of(pencil: Pencil) -> list[range]:
    return [range(a, a + n) for a, n in zip(pencil.substart, pencil.subshape, strict=True)]
