"""Convolves a real density with a kernel. Half of its spectrum along y tells all of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference, pick
from parbec.compiler.program import Step, Tiles, aligned_zeros
from parbec.expressions.recording import ComplexExpression, tabulated
from parbec.operators.fourier import Across, line_wavenumbers
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.pencils import Move, Pencils
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Kernel


class Convolution:
    """`feed` takes a density from the real part of each of `tiles`. After the sweeps of `across`,
    `fetch` puts the `results` there.
    """

    def __init__(
        self, decomposition: Decomposition, kernels: Sequence[Kernel], tiles: list[Tiles]
    ) -> None:
        home, (x, y, z), width = decomposition.y_pencils, decomposition.ranges, decomposition.width
        order, kept = home.transform.order, len(y) // 2 + 1
        self._decomposition, self._columns = decomposition, width * math.ceil(kept / width)
        shape = len(tiles), len(x), len(z), 2 * self._columns
        self._spectra = aligned_zeros(shape).view(np.complex128)
        self._port, self._pencils = (
            ArrayReference(self._spectra),
            decomposition.transposed(self._columns),
        )
        along_x = self._pencils[Axis.X]
        self._tables = aligned_zeros(
            (len(kernels), len(along_x.used) // width, along_x.length, width)
        )
        self.set_kernels(kernels)

        half, places = home.tiles(-1, self._columns), np.full(self._columns, -1)
        places[:kept] = np.argsort(order)[:kept]
        self.tiles, self.results = tiles, [ComplexExpression.within(one).real for one in tiles]
        self.feed: list[Step | Move] = []
        self.fetch: list[Step | Move] = []
        for one, cell in zip(tiles, self._port, strict=True):
            self.feed += [
                *home.transform.forward(one),
                pick(half, one, places),
                Move(half, cell, "set"),
            ]
            self.fetch += [Move(half, cell), pick(one, half, np.where(order < kept, order, -1))]
            self.fetch += home.transform.backward(one)

    def set_kernels(self, kernels: Sequence[Kernel]) -> None:
        for table, kernel in zip(self._tables, kernels, strict=True):
            _tabulate(table, self._decomposition, self._pencils[Axis.X], self._columns, kernel)

    def across(self, weights: Sequence[Any]) -> list[Across]:
        """For the sum of the kernels with these weights."""
        factor = sum(tabulated(table) * w for table, w in zip(self._tables, weights, strict=True))
        return [Across.of(self._pencils, cell, factor) for cell in self._port]


def _tabulate(
    table: Real,
    decomposition: Decomposition,
    along_x: Pencils,
    columns: int,
    kernel: Kernel,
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
            for part, h in zip(k, (*grid.spacing, 0), strict=False)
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
