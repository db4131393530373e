"""Spectral interpolation onto another grid or box, one axis at a time, in parallel.

An axis can be interpolated only where each rank holds whole lines along it. Ranks start with lines
along y. For x and for z, mpi4py-fft's pencils turn the array that way, and back afterwards.
"""

from collections.abc import Collection

import numpy as np
from mpi4py_fft.pencil import Pencil

from parbec.arrays import Complex, Real
from parbec.parallel.collective import agreed
from parbec.parallel.decomposition import Decomposition, ranges_of
from parbec.parallel.field import Field, Reader
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.physics.grid import Axis, Grid

# The weights for this many of the new points are held at a time.
_POINTS_AT_ONCE = 128

# A point that misses the old box by less than this share of a cell lies on its edge.
_SLACK = 1e-9


def resample(read: Reader, source: Grid, target: Field, repeating: Collection[int] = ()) -> None:
    """Collective. Fill `target` from values on `source`.

    It is zero outside the source's box, except along the axes on which that is `repeating`.
    """
    if source == target.grid:
        target.fill(read)
        return
    decomposition = target.decomposition
    for component in range(target.components):
        array = _SpreadArray(decomposition, source, read, component)
        if source.dimensions == 1:
            array.copy_along_y()
            axes = [Axis.X]
        else:
            axes = [Axis.Y, Axis.X, Axis.Z][: source.dimensions]
        for axis in axes:
            array.interpolate(axis, repeats=axis in repeating)
        target.natural[component] = array.values[:, : decomposition.shape[Axis.Y]]


class _SpreadArray:
    """One component on its way from the source's grid. Every method is collective.

    Between the calls, `values` has this rank's lines along y.
    """

    def __init__(
        self, decomposition: Decomposition, source: Grid, read: Reader, component: int
    ) -> None:
        self._decomposition = decomposition
        self._source = source

        # Planes of zeros give every rank a share of a source that is too small to split.
        sizes = three_sizes(source.shape)
        x_parts, z_parts = decomposition.process_grid
        self._shape = [max(sizes[Axis.X], x_parts), sizes[Axis.Y], max(sizes[Axis.Z], z_parts)]
        own = ranges_of(self._y_pencil())
        self.values: Complex = np.zeros([len(span) for span in own], dtype=complex)

        stored = [range(span.start, min(span.stop, n)) for span, n in zip(own, sizes, strict=True)]
        with agreed(decomposition.comm):
            if all(len(span) > 0 for span in stored):
                corner = tuple(slice(len(span)) for span in stored)
                self.values[corner] = read(component, tuple(as_slice(span) for span in stored))

    def copy_along_y(self) -> None:
        """A 1D grid has one line along x. With copies of it, every rank gets one."""
        x_parts, _ = self._decomposition.process_grid
        self.values = self.values.repeat(x_parts, Axis.Y)
        self._shape[Axis.Y] = x_parts

    def interpolate(self, axis: Axis, *, repeats: bool) -> None:
        if axis != Axis.Y:
            before = self._y_pencil()
            self.values = _transposed(self.values, before, before.pencil(axis))

        grid = self._decomposition.grid
        self.values = _interpolated(self.values, axis, self._source, grid, repeats)
        self._shape[axis] = self._decomposition.shape[axis]

        if axis != Axis.Y:
            after = self._y_pencil()
            self.values = _transposed(self.values, after.pencil(axis), after)

    def _y_pencil(self) -> Pencil:
        return Pencil(self._decomposition.subcomm, self._shape, Axis.Y)


def _transposed(values: Complex, source: Pencil, target: Pencil) -> Complex:
    result = np.empty(target.subshape, dtype=complex)
    transfer = source.transfer(target, complex)
    try:
        transfer.forward(np.ascontiguousarray(values), result)
    finally:
        transfer.destroy()
    return result


def _interpolated(
    values: Complex, axis: Axis, source: Grid, target: Grid, repeats: bool
) -> Complex:
    """Each new point is a weighted sum of the old ones, so this is a product of two matrices."""
    without_padding = np.moveaxis(values, axis, 0)[: source.shape[axis]]
    lines = np.ascontiguousarray(without_padding)
    # The weights are real, so real and imaginary parts can pass for columns of their own.
    columns = lines.reshape(len(lines), -1).view(np.float64)

    points = target.points(axis)
    result = np.empty((len(points), columns.shape[1]))
    for first in range(0, len(points), _POINTS_AT_ONCE):
        rows = slice(first, first + _POINTS_AT_ONCE)
        result[rows] = _weights(source, axis, points[rows], repeats) @ columns

    new_lines = result.view(np.complex128).reshape(len(points), *lines.shape[1:])
    return np.moveaxis(new_lines, 0, axis)


def _weights(source: Grid, axis: Axis, points: Real, repeats: bool) -> Real:
    """Of the trigonometric interpolant, as [new point, old point]."""
    offsets = points - source.box[axis][0]
    waves = np.exp(1j * np.outer(offsets, source.wavenumbers(axis)))
    # The real part shares the shortest wave evenly between its two signs.
    weights = np.fft.fft(waves, axis=1).real / source.shape[axis]
    if not repeats:
        slack = _SLACK * source.spacing[axis]
        is_outside = (offsets <= -slack) | (offsets >= source.lengths[axis] - slack)
        weights[is_outside] = 0
    return weights
