"""One field in another program's file: found, placed, and then read in parts."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parbec.io.foreign.axes import layout_of
from parbec.io.foreign.choosing import chosen, last_part
from parbec.io.foreign.contents import Contents, Request, Stored
from parbec.io.foreign.formats import contents_of, reading
from parbec.io.foreign.placing import Placing
from parbec.io.hdf5 import open_file

# Gives one component's values [x, y, z], on slices of some of the axes and all along the others.
Read = Callable[[int, Mapping[str, slice]], Any]

_SLAB_POINTS = 2**20
_BLANK = 1e-4  # of the peak


def is_snapshot(path: Path) -> bool:
    with contextlib.suppress(OSError, KeyError, RuntimeError), open_file(path) as file:
        return "parbec_version" in file.attrs and "checksum" in file.attrs
    return False


class ForeignArray:
    """Holds no open file, so one rank can make it for all. `runs` has each axis that it varies on.

    A state has every axis of the grid, and `components` if the case names any.
    """

    def __init__(self, request: Request, components: int | None = None, *, is_state: bool) -> None:
        self.request = request
        needed = dict(zip("xyz", request.grid.shape, strict=False))
        with reading(request), contextlib.ExitStack() as files:
            contents = contents_of(request, files)
            self._parts = chosen(request, contents)
            stored = self._checked(contents, components or 1)
            if components and len(self._parts) == 1:
                needed = {"c": components, **needed}
            name = self._parts[0].real
            self._layout = layout_of(request, contents, name, stored, needed, may_omit=not is_state)
            self._sizes = dict(zip(*self._layout[:2], strict=True))
            if self._sizes.get("c", components) != components:
                raise request.refusal(f"has {self._sizes['c']} components, not {components}.")
            self._moment, self._flipped = self._index_in_series(), set[str]()
            read = self._reader(contents)
            placing = Placing(
                request, self._layout, contents.units, lambda axis: self._ends_alike(read, axis),
                is_picture=stored.is_picture,
            )  # fmt: skip
        self.runs, self.is_picture = placing.runs, stored.is_picture
        self.is_read_whole = isinstance(stored.array, np.ndarray)
        self._flipped = {axis for axis, run in self.runs.items() if run.is_flipped}
        self.cautions = [placing.caution] if placing.caution else []
        if is_state and last_part(name) in ("density", "dens", "rho"):
            self.cautions.append(
                f"{request.path}: {name} is taken as psi itself. For a density, name the file in "
                '[arrays], and set initial.psi = "sqrt(NAME)".'
            )

    def reader(self, files: contextlib.ExitStack, *, verify: bool = False) -> Read:
        """It works for as long as `files` stay open."""
        with reading(self.request):
            contents = contents_of(self.request, files)
            for name in self._names() if verify else ():
                contents.verify(name)
            return self._reader(contents)

    def slabs(self, read: Read, component: int = 0) -> Iterator[Any]:
        """All of its values, in the order of the file."""
        spatial = [axis for axis in self._layout.axes if axis in "xyz"]
        size = self._sizes[spatial[0]]
        planes = max(1, _SLAB_POINTS // math.prod(self._sizes[axis] for axis in spatial[1:]))
        for at in range(0, size, planes):
            yield read(component, {spatial[0]: slice(at, min(at + planes, size))})

    def _names(self) -> list[str]:
        return [name for parts in self._parts for name in parts if name is not None]

    def _checked(self, contents: Contents, components: int) -> Stored:
        if len(self._parts) not in (1, components):
            raise self.request.refusal(
                f"needs {components} name(s) in @dataset, not {len(self._parts)}."
            )
        arrays = [contents.open(name) for name in self._names()]
        for stored in arrays:
            if not stored.holds_numbers:
                raise self.request.refusal(
                    f"holds {stored.array.dtype}, not real or complex numbers. "
                    "Pickled objects are never loaded."
                )
            if stored.shape != arrays[0].shape:
                raise self.request.refusal(f"has unequal shapes in {', '.join(self._names())}.")
        return arrays[0]

    def _index_in_series(self) -> int:
        request, count = self.request, self._sizes.get("t", 1)
        index = 0 if request.index is None and count == 1 else request.index
        if index is not None and -count <= index < count:
            return index % count
        if "t" not in self._sizes:
            raise request.refusal("holds no series, so @index does not apply.")
        times = self._layout.coordinates.get("t")
        span = "" if times is None else f", from t = {times[0]:g} to {times[-1]:g}"
        raise request.refusal(
            f"holds a series of {count} times{span}. Choose one with @index: 0 is the first, and "
            "-1 the last."
        )

    def _reader(self, contents: Contents) -> Read:
        layout, arrays = self._layout, {name: contents.open(name) for name in self._names()}
        for name, stored in arrays.items():
            if stored.shape != layout.shape:
                arrays[name] = Stored(stored.read().reshape(layout.shape))

        def read(component: int, region: Mapping[str, slice]) -> Any:
            single = {"c": component, "t": self._moment}
            slices = {axis: slice(at, at + 1) for axis, at in single.items()} | dict(region)
            for axis in self._flipped:
                start, stop, _ = slices.get(axis, slice(None)).indices(size := self._sizes[axis])
                slices[axis] = slice(size - stop, size - start)
            place = [slices.get(axis, slice(None)) for axis in layout.axes]
            real, imaginary = self._parts[component % len(self._parts)]
            with reading(self.request):
                values = arrays[real].read(place)
                if imaginary is not None:
                    values = values + 1j * arrays[imaginary].read(place)
            if not np.isfinite(values).all():
                raise self.request.refusal("holds values that are not finite.")
            present = [layout.axes.index(axis) for axis in "xyz" if axis in layout.axes]
            shape = [values.shape[layout.axes.index(a)] if a in layout.axes else 1 for a in "xyz"]
            values = np.moveaxis(values, present, range(len(present))).reshape(shape)
            return np.flip(values, tuple(map("xyz".index, self._flipped)))

        return read

    def _ends_alike(self, read: Read, axis: str) -> bool | None:
        """None if the planes at both ends are blank or flat, and so tell nothing."""
        size = self._sizes[axis]
        first, second, last = (
            1.0 * read(0, {axis: slice(at, at + 1)}) for at in (0, min(1, size - 1), size - 1)
        )
        peak = max(np.abs(1.0 * slab).max() for slab in self.slabs(read))
        gap, slope = np.abs(last - first).max(), np.abs(second - first).max()
        if slope > 0 and gap <= 1e-3 * slope and slope > 1e-12 * peak:
            return True
        return None if gap <= _BLANK * peak else False
