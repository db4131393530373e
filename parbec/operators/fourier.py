"""Whole transforms of a distributed array, and real multipliers in Fourier space."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from parbec.arrays import Complex, Real
from parbec.kernels.pointwise import multiply_real
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.pencils import Block
from parbec.physics.grid import Axis

PlaneAction = Callable[[range], None]


def wavevectors(decomposition: Decomposition) -> Callable[[slice], tuple[Real, Real, Real]]:
    """Gives kx, ky and kz on a block of x lines, shaped to broadcast over it."""
    kx = decomposition.grid.wavenumbers(Axis.X)[None, :]
    ky, kz = (decomposition.line_wavenumbers(Axis.X, axis)[:, None] for axis in (Axis.Y, Axis.Z))
    return lambda lines: (kx, ky[lines], kz[lines])


def transform_planes(decomposition: Decomposition, array: Complex, planes: range) -> None:
    """Collective. Transform one slab along every axis but x, in place."""
    for axis in decomposition.axes[1:]:
        for _, values, transform in decomposition.pencils[axis].sweep(array, planes):
            values[...] = transform.forward(values)


def restore_planes(decomposition: Decomposition, array: Complex, planes: range) -> None:
    """Collective. Undo `transform_planes`, but for its normalisation."""
    for axis in reversed(decomposition.axes[1:]):
        for _, values, transform in decomposition.pencils[axis].sweep(array, planes):
            transform.spectrum[...] = values
            transform.backward(values)


def spectra(decomposition: Decomposition, array: Complex) -> Iterator[Block]:
    """Collective. Transform in place, unnormalised; yields the finished blocks of x lines."""
    for planes in decomposition.slabs:
        transform_planes(decomposition, array, planes)
    for block in decomposition.pencils[Axis.X].sweep(array):
        block.values[...] = block.transform.forward(block.values)
        yield block


class Multiplier:
    """Multiplies by `function(kx, ky, kz)` in Fourier space."""

    def __init__(
        self, decomposition: Decomposition, function: Callable[[Real, Real, Real], Real]
    ) -> None:
        self._decomposition = decomposition
        self._pencils = decomposition.pencils[Axis.X]
        self._table = np.empty((self._pencils.count, self._pencils.length))
        k = wavevectors(decomposition)
        for lines in self._pencils.blocks():
            self._table[lines] = function(*k(lines)) / math.prod(decomposition.shape)

    def apply(
        self, array: Complex, before: PlaneAction | None = None, after: PlaneAction | None = None
    ) -> None:
        """Collective, in place. `before` and `after` act on each slab while it is in cache."""
        for planes in self._decomposition.slabs:
            if before:
                before(planes)
            transform_planes(self._decomposition, array, planes)
        for lines, values, transform in self._pencils.sweep(array):
            multiply_real(transform.forward(values), self._table[lines])
            transform.backward(values)
        for planes in self._decomposition.slabs:
            restore_planes(self._decomposition, array, planes)
            if after:
                after(planes)
