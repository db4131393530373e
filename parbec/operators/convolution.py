"""Convolves a real density with a kernel. Half of its spectrum along y tells all of it."""

import functools
import math
from collections.abc import Callable

import numpy as np

from parbec.arrays import Real
from parbec.kernels.lanes import Lanes, Wave, tabulated
from parbec.kernels.moves import Port, pick
from parbec.kernels.program import Step, Tiles, aligned_zeros
from parbec.operators.fourier import Across, line_wavenumbers
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.pencils import Move, Pencils
from parbec.physics.grid import Axis


class Convolution:
    """`feed` takes the density from the real part of `tiles`. After the sweeps of `across`, `fetch`
    puts the `result` there.
    """

    def __init__(
        self, decomposition: Decomposition, kernel: Callable[[Real, Real, Real], Real], tiles: Tiles
    ) -> None:
        home, (x, y, z), width = decomposition.home, decomposition.ranges, decomposition.width
        order, kept = home.transform.order, len(y) // 2 + 1
        columns = width * math.ceil(kept / width)
        self._spectrum = aligned_zeros((1, len(x), len(z), 2 * columns)).view(np.complex128)
        port = Port(self._spectrum)
        pencils = decomposition.transposed(columns)
        along_x = pencils[Axis.X]
        table = aligned_zeros((len(along_x.used) // width, along_x.length, width))
        self.set_kernel = functools.partial(_tabulate, table, decomposition, along_x, columns)
        self.set_kernel(kernel)
        self.across = Across.of(pencils, port[0], tabulated(table))

        half, places = home.tiles(-1, columns), np.full(columns, -1)
        places[:kept] = np.argsort(order)[:kept]
        self.tiles = tiles
        self.result: Lanes = Wave.within(tiles).real
        self.feed: list[Step | Move] = [
            *home.transform.forward(tiles),
            pick(half, tiles, places),
            Move(half, port[0], "set"),
        ]
        self.fetch: list[Step | Move] = [
            Move(half, port[0]),
            pick(tiles, half, np.where(order < kept, order, -1)),
            *home.transform.backward(tiles),
        ]


def _tabulate(
    table: Real,
    decomposition: Decomposition,
    along_x: Pencils,
    columns: int,
    kernel: Callable[[Real, Real, Real], Real],
) -> None:
    grid, ny = decomposition.grid, decomposition.shape[Axis.Y]
    harmonics = np.arange(columns)
    # A wave counts for its mirror image too, whose half of the result is the same real part.
    weights = np.where(2 * harmonics < ny, 2 - (harmonics == 0), 2 * harmonics == ny)
    weights = weights[along_x.indices[Axis.Y]] / math.prod(grid.shape)
    ky, kz = line_wavenumbers(decomposition, along_x, grid.wavenumbers(Axis.Y)[harmonics % ny])
    kx, step = decomposition.wavenumbers(Axis.X)[None], along_x.python_batch * along_x.width
    for at in range(0, len(ky), step):
        lanes = slice(at, at + step)
        k = kx, ky[lanes, None], kz[lanes, None]
        # The shortest wave of an even axis is its own mirror image, so it has both signs.
        mirrored = [
            np.where(np.isclose(part * h, -np.pi, 1e-9), -part, part)
            for part, h in zip(k, grid.spacing, strict=True)
        ]
        values = kernel(*k)
        rows, ends = ((mirrored[1] != k[1]) | (mirrored[2] != k[2]))[:, 0], (mirrored[0] != kx)[0]
        others = values.copy()
        others[rows] = kernel(mirrored[0], mirrored[1][rows], mirrored[2][rows])
        others[:, ends] = kernel(mirrored[0][:, ends], *mirrored[1:])
        values = (values + others) / 2
        table[at // along_x.width :][: along_x.python_batch] = along_x.as_table(
            values * weights[lanes, None]
        )
