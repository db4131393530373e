"""One field in another program's file: found, placed, and then read in parts."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parbec.io.foreign.axes import ArrayAxes, WantedAxes, layout_of
from parbec.io.foreign.beside import possible_coordinates
from parbec.io.foreign.choosing import FieldArrays, chosen_fields
from parbec.io.foreign.contents import NAMELESS, Contents, Stored
from parbec.io.foreign.formats import explaining_damage, opened
from parbec.io.foreign.placing import Ends, Placing
from parbec.io.foreign.request import FileRequest
from parbec.io.foreign.spacing import Ruler
from parbec.io.hdf5 import open_file

_SLAB_POINTS = 2**20
_BLANK = 1e-4  # of the peak
_ROUND_OFF = 1e-12  # of the peak
_REPEATED = 1e-3  # of the change from one plane to the next


def is_snapshot(path: Path) -> bool:
    """Whether parbec itself has written this file."""
    with contextlib.suppress(OSError, KeyError, RuntimeError), open_file(path) as file:
        return "parbec_version" in file.attrs and "checksum" in file.attrs
    return False


class ForeignArray:
    """A field that has been found in a file and placed in the case's box.

    It holds no open file, so one rank can make it and send it to the others. Nothing here
    communicates.

    Parameters
    ----------
    components
        How many the case names, if it names any.
    may_omit_axes
        Whether the array may lack some of the grid's axes.

    Attributes
    ----------
    rulers
        The points along each spatial axis that the array has.
    cautions
        Warnings about how the file has been understood.
    """

    def __init__(
        self, request: FileRequest, components: int | None = None, *, may_omit_axes: bool = False
    ) -> None:
        self.request = request
        with opened(request) as contents:
            self.fields = chosen_fields(request, contents)
            stored = self._checked_array(contents, components or 1)

            sizes = dict(zip("xyz", request.grid.shape, strict=False))
            if components and len(self.fields) == 1:
                sizes = {"c": components, **sizes}
            needs = WantedAxes(sizes, may_omit_axes)
            self._layout = layout_of(request, contents, self.fields[0].real, stored, needs)
            if "c" in self._layout.axes and self._layout.size("c") != components:
                raise request.refusal(f"has {self._layout.size('c')} components, not {components}.")
            self._moment = _index_in_series(request, self._layout)

            reader = self._reader(contents)
            placing = Placing(request, self._layout, reader.ends, is_picture=stored.is_picture)
            self.rulers = placing.rulers
            self.cautions = [*contents.cautions, *placing.cautions]
            self.cautions += self._unused_coordinates(contents)

            self.is_picture = stored.is_picture
            self.is_read_whole = contents.is_in_memory
            self.is_real = stored.holds_real_numbers and self.fields[0].imaginary is None
            self.names_in_file = contents.names

    @contextlib.contextmanager
    def open(self, *, verify: bool = False) -> Iterator["Reader"]:
        """A reader, which works until the block ends. `verify` tests any checksums first."""
        with opened(self.request) as contents:
            if verify and contents.verify:
                for name in self._names():
                    contents.verify(name)
            yield self._reader(contents)

    def finer_axes(self) -> list[str]:
        """The axes along which the array's points lie closer together than the grid's."""
        grid = self.request.grid
        return [
            axis for axis, ruler in self.rulers.items() if ruler.is_finer_than(Ruler.of(grid, axis))
        ]

    def _reader(self, contents: Contents) -> "Reader":
        return Reader(self.request, contents, self.fields, self._layout, self._moment)

    def _names(self) -> list[str]:
        return [name for parts in self.fields for name in parts.names]

    def _checked_array(self, contents: Contents, components: int) -> Stored:
        """The first of the chosen arrays, once it is sure that they all suit."""
        request = self.request
        if len(self.fields) not in (1, components):
            raise request.refusal(
                f"needs {components} name(s) in {request.key('dataset')}, not {len(self.fields)}."
            )
        arrays = [contents.open(name) for name in self._names()]
        for stored in arrays:
            if not stored.holds_numbers:
                raise request.refusal(
                    f"holds {stored.array.dtype}, not real or complex numbers.",
                    "Pickled objects are never loaded.",
                )
            if stored.shape != arrays[0].shape:
                raise request.refusal(f"has unequal shapes in {', '.join(self._names())}.")
        if math.prod(arrays[0].shape) < 2:
            raise request.refusal(f"holds an array of shape {arrays[0].shape}, which is no field.")
        return arrays[0]

    def _unused_coordinates(self, contents: Contents) -> list[str]:
        """A warning if the array is laid on the grid while a vector beside it says otherwise."""
        request = self.request
        layout = self._layout
        assumed = [axis for axis in layout.spatial_axes if axis not in layout.coordinates]
        if request.states_its_place or not assumed or self._names() == [NAMELESS]:
            return []

        used = [coordinate.points for coordinate in layout.coordinates.values()]
        grid_axes = [Ruler.of(request.grid, axis) for axis in "xyz"[: request.grid.dimensions]]
        for name, points in possible_coordinates(contents, self._names()).items():
            ruler = Ruler.through(points)
            # With one point more, it would give the edges of the cells.
            could_belong = any(len(points) - layout.size(axis) in (0, 1) for axis in assumed)
            is_used = any(np.array_equal(points, other) for other in used)
            contradicts_grid = all(ruler.is_far_from(own) for own in grid_axes)
            if could_belong and contradicts_grid and not is_used:
                doubt = (
                    f"is laid on grid.box as it is, though it also holds {name}, which runs from "
                    f"{ruler.start:.6g} to {ruler.last:.6g}."
                )
                return [request.caution(doubt, f"Say where it lies in {request.key('box')}.")]
        return []


def _index_in_series(request: FileRequest, layout: ArrayAxes) -> int:
    """Which time of a series is meant, counted from 0."""
    count = layout.size("t")
    if request.index is None and count == 1:
        return 0
    if request.index is not None and -count <= request.index < count:
        return request.index % count
    if "t" not in layout.axes:
        raise request.refusal(f"holds no series, so {request.key('index')} does not apply.")

    span = ""
    if "t" in layout.coordinates:
        times = layout.coordinates["t"].points
        span = f", from t = {times[0]:g} to {times[-1]:g}"
    raise request.refusal(
        f"holds a series of {count} times{span}.",
        f"Choose one with {request.key('index')}: 0 is the first, and -1 the last.",
    )


class Reader:
    """Reads a `ForeignArray` from its open file, as [x, y, z] with each coordinate rising."""

    def __init__(
        self,
        request: FileRequest,
        contents: Contents,
        fields: list[FieldArrays],
        layout: ArrayAxes,
        moment: int,
    ) -> None:
        self._request = request
        self._fields = fields
        self._layout = layout
        self._moment = moment

        self._arrays = {}
        for parts in fields:
            for name in parts.names:
                stored = contents.open(name)
                if stored.shape != layout.shape:  # a flat list
                    stored = Stored(stored.read().reshape(layout.shape))
                self._arrays[name] = stored

        self._falling_axes = []
        for axis in layout.spatial_axes:
            coordinate = layout.coordinates.get(axis)
            if coordinate and coordinate.points[0] > coordinate.points[-1]:
                self._falling_axes.append(axis)

    def read(self, component: int, region: Mapping[str, slice]) -> Any:
        """One component's values on slices of some axes, and all along the others.

        An axis that the array lacks has length 1.
        """
        place = [self._stored_slice(axis, component, region) for axis in self._layout.axes]
        parts = self._fields[component] if len(self._fields) > 1 else self._fields[0]
        with explaining_damage(self._request):
            values = self._arrays[parts.real].read(place)
            if parts.imaginary is not None:
                values = values + 1j * self._arrays[parts.imaginary].read(place)
        if not np.isfinite(values).all():
            raise self._request.refusal("holds values that are missing or not finite.")

        # All but the spatial axes have length 1 by now, so the reshape only adds and drops those.
        sizes = dict(zip(self._layout.axes, values.shape, strict=True))
        spatial = [self._layout.axes.index(axis) for axis in self._layout.spatial_axes]
        values = np.moveaxis(values, spatial, range(len(spatial)))
        values = values.reshape([sizes.get(axis, 1) for axis in "xyz"])
        return np.flip(values, tuple("xyz".index(axis) for axis in self._falling_axes))

    def _stored_slice(self, axis: str, component: int, region: Mapping[str, slice]) -> slice:
        if axis == "c":
            return slice(component, component + 1)
        if axis == "t":
            return slice(self._moment, self._moment + 1)
        wanted = region.get(axis, slice(None))
        if axis not in self._falling_axes:
            return wanted
        size = self._layout.size(axis)
        start, stop, _ = wanted.indices(size)
        return slice(size - stop, size - start)

    def plane(self, axis: str, index: int) -> Any:
        """The first component's values at one index of an axis."""
        return self.read(0, {axis: slice(index, index + 1)})

    def slabs(self, component: int = 0, whole_along: str | None = None) -> Iterator[Any]:
        """All of one component's values, a part at a time. No part cuts the axis `whole_along`."""
        stored_order = [axis for axis in self._layout.axes if axis in "xyz"]
        may_be_cut = [axis for axis in stored_order if axis != whole_along]
        if not may_be_cut:
            yield self.read(component, {})
            return

        axis = may_be_cut[0]  # the slowest, so that a compressed file need not step back
        size = self._layout.size(axis)
        plane_points = math.prod(self._layout.size(each) for each in stored_order) // size
        thickness = max(1, _SLAB_POINTS // plane_points)
        for start in range(0, size, thickness):
            yield self.read(component, {axis: slice(start, min(start + thickness, size))})

    def ends(self, axis: str) -> Ends:
        """Whether the last plane along an axis repeats the first."""
        size = self._layout.size(axis)
        first = self.plane(axis, 0)
        second = self.plane(axis, min(1, size - 1))
        last = self.plane(axis, size - 1)
        peak = max(np.abs(slab).max() for slab in self.slabs())

        gap = np.abs(last - first).max()
        step = np.abs(second - first).max()
        if step > _ROUND_OFF * peak and gap <= _REPEATED * step:
            return Ends.ALIKE
        if gap <= _BLANK * peak:
            return Ends.BLANK
        return Ends.UNLIKE
