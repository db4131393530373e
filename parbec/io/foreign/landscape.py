"""An array from a file as a function of x, y and z, for formulas to use."""

import math
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.io.foreign.array import ForeignArray, Reader
from parbec.io.foreign.fineness import is_smooth_on_the_grid
from parbec.io.foreign.spacing import Ruler
from parbec.io.foreign.weights import ON_A_POINT, Weights, applied, averaging, interpolating

_HELD_WHOLE = 2**20  # points; of a larger array a rank holds about so many at a time
_NOTICEABLE_BORDER = 1e-3  # of the peak

# Places are evaluated on the mesh of their distinct coordinates, if that is at most so many times
# larger than they are, or is small anyway.
_MESH_WASTE = 8
_SMALL_MESH = 2**15


class _Stencil(NamedTuple):
    """How some places along one axis get their values."""

    weights: Weights  # [place, point of the array]
    coverage: Real  # the share of each value that is the array's; the rest is the outside value


class Landscape:
    """The values of an array at any places.

    A smooth array is interpolated by cubics, but never beyond its range, and a picture linearly. If
    it has detail that the grid cannot hold, as a dithered picture has, then values at single points
    would be a matter of chance. Each place then gets the mean over a grid cell about it.

    A value depends on its neighbours alone, so a rank needs no more than its own part of the file.
    Nothing here communicates, and the file is open only while a part is being read.
    """

    def __init__(self, array: ForeignArray, outside: float | None) -> None:
        self._array = array
        self._outside = 0.0 if outside is None else outside
        self._window = _Window(array)
        self.cautions = list(array.cautions)

        with array.open(verify=True) as reader:
            self._lowest = math.inf
            self._highest = -math.inf
            self.is_complex = False
            for slab in reader.slabs():
                self._lowest = min(self._lowest, slab.real.min())
                self._highest = max(self._highest, slab.real.max())
                self.is_complex = self.is_complex or bool(slab.imag.any())

            self._averaged_axes = array.finer_axes()
            may_be_smooth = bool(self._averaged_axes) and not array.is_picture
            if may_be_smooth and is_smooth_on_the_grid(array, reader):
                self._averaged_axes = []

            if outside is None:
                self.cautions += self._abrupt_border(reader)

    def _abrupt_border(self, reader: Reader) -> list[str]:
        """A warning if the array ends within the box while its values there are not small."""
        request = self._array.request
        peak = max(abs(self._lowest), abs(self._highest))
        for axis, ruler in self._array.rulers.items():
            own = Ruler.of(request.grid, axis)
            for place, index in ((own.start, 0), (own.last, ruler.points - 1)):
                if self._contains(ruler, (place - ruler.start) / ruler.spacing):
                    continue
                border = np.abs(reader.plane(axis, index)).max()
                if border > _NOTICEABLE_BORDER * peak:
                    doubt = (
                        f"ends within grid.box along {axis}, with values up to {border:.3g}, and "
                        "is taken as 0 beyond."
                    )
                    advice = f"Give the value there in {request.key('outside')}."
                    return [request.caution(doubt, advice)]
        return []

    def __call__(self, x: Real, y: Real, z: Real) -> Any:
        """The values at coordinates that broadcast together."""
        distinct = []
        indices = []
        for axis, places in zip("xyz", (x, y, z), strict=True):
            if axis in self._array.rulers:
                points, index = np.unique(places, return_inverse=True)
                distinct.append(points)
                indices.append(index.reshape(np.shape(places)))
            else:
                distinct.append(np.zeros(1))
                indices.append(np.zeros((), np.intp))

        count = math.prod(np.broadcast_shapes(*(index.shape for index in indices)))
        mesh_size = math.prod(len(points) for points in distinct)
        if mesh_size > max(_MESH_WASTE * count, _SMALL_MESH):
            return self._in_halves(x, y, z)
        return self._on_mesh(distinct)[tuple(indices)]

    def _in_halves(self, x: Real, y: Real, z: Real) -> Any:
        """For scattered places, whose mesh would be vast."""
        places = np.array(np.broadcast_arrays(x, y, z))
        halves = np.array_split(places.reshape(3, -1), 2, axis=1)
        return np.concatenate([self(*half) for half in halves]).reshape(places.shape[1:])

    def _on_mesh(self, coordinates: list[Real]) -> Any:
        """The values [x, y, z] at every combination of these coordinates."""
        stencils = [
            self._stencil(axis, places) for axis, places in zip("xyz", coordinates, strict=True)
        ]
        values = self._combined([stencil.weights for stencil in stencils])
        if not self.is_complex:
            values = np.clip(values.real, self._lowest, self._highest)

        along_x, along_y, along_z = np.ix_(*(stencil.coverage for stencil in stencils))
        coverage = along_x * along_y * along_z
        return coverage * values + (1 - coverage) * self._outside

    def _combined(self, weights: list[Weights]) -> Any:
        """The array with a matrix applied along each axis. It is read in slabs along x."""
        shape = [matrix.shape[0] for matrix in weights]
        values = np.zeros(shape, complex if self.is_complex else float)
        if any(matrix.nnz == 0 for matrix in weights):
            return values

        x, y, z = (range(matrix.indices.min(), matrix.indices.max() + 1) for matrix in weights)
        along_y = weights[1][:, y.start : y.stop]
        along_z = weights[2][:, z.start : z.stop]
        thickness = max(1, _HELD_WHOLE // (len(y) * len(z)))
        for start in range(x.start, x.stop, thickness):
            planes = range(start, min(start + thickness, x.stop))
            along_x = weights[0][:, planes.start : planes.stop]
            if along_x.nnz == 0:
                continue
            slab = self._window.read([planes, y, z])
            if not self.is_complex:
                slab = slab.real
            slab = applied(along_z, slab, axis=2)
            slab = applied(along_y, slab, axis=1)
            values += applied(along_x, slab, axis=0)
        return values

    def _stencil(self, axis: str, places: Real) -> _Stencil:
        ruler = self._array.rulers.get(axis)
        if ruler is None:  # the array is constant along this axis
            return _Stencil(interpolating(np.zeros(1), size=1, nodes=1), coverage=np.ones(1))

        steps = (places - ruler.start) / ruler.spacing
        if axis in self._averaged_axes:
            return _cell_means(steps, ruler, Ruler.of(self._array.request.grid, axis))

        coverage = self._contains(ruler, steps).astype(float)
        if self._array.is_picture:
            # The outermost pixels keep their level up to the picture's edge.
            steps = np.clip(steps, 0, ruler.points - 1)
            return _Stencil(interpolating(steps, ruler.points, nodes=2), coverage)
        steps = np.clip(steps, -1, ruler.points)
        return _Stencil(interpolating(steps, ruler.points, nodes=4), coverage)

    def _contains(self, ruler: Ruler, steps: Any) -> Any:
        """A picture ends with its pixels. An array ends a step after its last point."""
        end = ruler.points - 0.5 if self._array.is_picture else ruler.points
        return (steps >= -0.5 - ON_A_POINT) & (steps < end + ON_A_POINT)


def _cell_means(steps: Real, ruler: Ruler, own: Ruler) -> _Stencil:
    """The mean over a cell of the grid `own` about each place, given in the steps of `ruler`."""
    array_start = -0.5
    array_end = ruler.points - 0.5
    box_start = (own.start - ruler.start) / ruler.spacing
    box_end = box_start + own.length / ruler.spacing

    # The grid's first cell sticks out of the box. If the array ends there too, that part is not
    # counted, or an array that fills the box would be diluted along its edge.
    limits = (min(array_start, box_start), max(array_end, box_end))
    half_cell = own.spacing / ruler.spacing / 2
    lower = np.clip(steps - half_cell, *limits)
    upper = np.clip(steps + half_cell, *limits)

    covered = np.clip(upper, array_start, array_end) - np.clip(lower, array_start, array_end)
    coverage = covered / np.maximum(upper - lower, ON_A_POINT)
    coverage[covered <= ON_A_POINT] = 0.0
    return _Stencil(averaging(lower, upper, ruler.points), coverage)


class _Window:
    """The part of an array that was read last.

    Calls come for a few lines at a time, and opening a file takes a while. So each reading takes
    more than was asked for, in the hope that the next lines lie close by.
    """

    def __init__(self, array: ForeignArray) -> None:
        self._array = array
        self._sizes = [array.rulers[axis].points if axis in array.rulers else 1 for axis in "xyz"]
        self._held = [range(0)] * 3
        self._values = np.zeros((0, 0, 0))

    def read(self, region: list[range]) -> Any:
        """The values on a range of indices along each of x, y and z."""
        is_held = all(
            held.start <= wanted.start and wanted.stop <= held.stop
            for held, wanted in zip(self._held, region, strict=True)
        )
        if not is_held:
            larger = self._enlarged(region)
            slices = [slice(indices.start, indices.stop) for indices in larger]
            with self._array.open() as reader:
                self._values = reader.read(0, dict(zip("xyz", slices, strict=True)))
            self._held = larger

        within = [
            slice(wanted.start - held.start, wanted.stop - held.start)
            for held, wanted in zip(self._held, region, strict=True)
        ]
        return self._values[tuple(within)]

    def _enlarged(self, region: list[range]) -> list[range]:
        """A region grown along z, then y, then x, until it has `_HELD_WHOLE` points."""
        if self._array.is_read_whole:
            return [range(size) for size in self._sizes]

        larger = list(region)
        for axis in (2, 1, 0):
            wanted = larger[axis]
            cross_section = math.prod(len(indices) for indices in larger) // len(wanted)
            length = max(len(wanted), _HELD_WHOLE // cross_section)
            stop = min(wanted.start + length, self._sizes[axis])
            larger[axis] = range(max(0, stop - length), stop)
        return larger
