"""Spectral interpolation onto another grid or box, one axis at a time, in parallel."""

from collections.abc import Collection

import numpy as np
from mpi4py_fft.pencil import Pencil

from parbec.arrays import Complex, Real
from parbec.parallel.collective import agreed
from parbec.parallel.decomposition import ranges_of
from parbec.parallel.field import Field, Reader
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.physics.grid import Axis, Grid

_POINTS_AT_ONCE = 128


def resample(read: Reader, source: Grid, target: Field, repeating: Collection[int] = ()) -> None:
    """Collective. Fill `target` from values on `source`.

    It is zero outside the source's box, except along the axes on which that is `repeating`.
    """
    if source == target.grid:
        target.fill(read)
        return
    decomposition, sizes = target.decomposition, three_sizes(source.shape)
    # Planes of zeros give every rank a share of a source that is too small to split.
    first, second = decomposition.process_grid
    padded = [max(sizes[0], first), sizes[1], max(sizes[2], second)]
    for component in range(target.components):
        shape = list(padded)
        ranges = ranges_of(Pencil(decomposition.subcomm, shape, Axis.Y))
        stored = [range(r.start, min(r.stop, n)) for r, n in zip(ranges, sizes, strict=True)]
        values = np.zeros([len(r) for r in ranges], dtype=complex)
        with agreed(target.comm):
            if all(stored):
                values[tuple(slice(len(r)) for r in stored)] = read(
                    component, tuple(map(as_slice, stored))
                )

        if source.dimensions == 1:  # copies along y give every rank a line along x
            values = values.repeat(first, Axis.Y)
        else:
            values = _interpolate(values, Axis.Y, source, target.grid, Axis.Y in repeating)
        shape[Axis.Y] = values.shape[Axis.Y]
        for axis in (Axis.X, Axis.Z)[: 1 + (source.dimensions == 3)]:
            home = Pencil(decomposition.subcomm, shape, Axis.Y)
            values = _transposed(values, home, home.pencil(axis))
            values = _interpolate(values, axis, source, target.grid, axis in repeating)
            shape[axis] = decomposition.shape[axis]
            home = Pencil(decomposition.subcomm, shape, Axis.Y)
            values = _transposed(values, home.pencil(axis), home)
        target.natural[component] = values[:, : decomposition.shape[Axis.Y]]


def _transposed(values: Complex, source: Pencil, target: Pencil) -> Complex:
    result = np.empty(target.subshape, dtype=complex)
    transfer = source.transfer(target, complex)
    try:
        transfer.forward(np.ascontiguousarray(values), result)
    finally:
        transfer.destroy()
    return result


def _interpolate(values: Complex, axis: Axis, source: Grid, target: Grid, repeats: bool) -> Complex:
    lines = np.ascontiguousarray(np.moveaxis(values, axis, 0)[: source.shape[axis]])
    reals = lines.reshape(len(lines), -1).view(np.float64)
    points = target.points(axis)
    result = np.empty((len(points), reals.shape[1]))
    for at in range(0, len(points), _POINTS_AT_ONCE):
        rows = slice(at, at + _POINTS_AT_ONCE)
        result[rows] = _weights(source, axis, points[rows], repeats) @ reals
    return np.moveaxis(result.view(np.complex128).reshape(-1, *lines.shape[1:]), 0, axis)


def _weights(source: Grid, axis: Axis, points: Real, repeats: bool) -> Real:
    """The trigonometric interpolant at `points`. The real part shares the Nyquist mode evenly."""
    offsets = points - source.box[axis][0]
    waves = np.exp(1j * np.outer(offsets, source.wavenumbers(axis)))
    slack = 1e-9 * source.spacing[axis]
    inside = (offsets > -slack) & (offsets < source.lengths[axis] - slack) | repeats
    return np.fft.fft(waves, axis=1).real / source.shape[axis] * inside[:, None]
