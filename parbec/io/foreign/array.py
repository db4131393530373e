"""One array in another program's file, checked against a grid and read into a field."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parbec.errors import InputError, shorten, suggestion
from parbec.io.foreign.formats import Contents, Stored, opened
from parbec.io.hdf5 import open_file
from parbec.parallel.collective import agreed
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice
from parbec.physics.grid import Grid

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


def is_snapshot(path: Path) -> bool:
    with contextlib.suppress(OSError, KeyError, RuntimeError), open_file(path) as file:
        return "parbec_version" in file.attrs and "checksum" in file.attrs
    return False


class ForeignArray:
    """`axes` names the array's axes in order, as in "zyx"; `length` is the case's, in metres."""

    def __init__(
        self,
        path: Path,
        dataset: str | None,
        axes: str | None,
        grid: Grid,
        components: int | None,
        length: float | None,
    ) -> None:
        self._path = path
        self._sizes = dict(zip("xyz", grid.shape, strict=False))
        if components is not None:
            self._sizes = {"c": components, **self._sizes}
        self._axes = "".join(filter(str.isalpha, axes.lower())) if axes else "".join(self._sizes)
        if sorted(self._axes) != sorted(self._sizes):
            raise InputError(
                f"initial.axes = {shorten(axes)} must name each of {', '.join(self._sizes)} once."
            )
        with opened(path) as contents:
            self._name = self._choose(contents.names or [dataset or ""], dataset)
            array, reverse = stored = contents.open(self._name)
            _as_complex(np.zeros(1, array.dtype), path)
            self._check_shape(tuple(array.shape[:: -1 if reverse else 1]))
            self._check_scales(stored, grid)
            self.caution = self._contradiction(contents, grid, length)

    def load_into(self, field: Field) -> None:
        """Collective. Each rank reads its own part."""
        region = dict(
            zip("xyz", map(as_slice, field.decomposition.ranges), strict=True), c=slice(None)
        )
        with agreed(field.comm), opened(self._path) as contents:
            if field.comm.rank == 0:
                contents.verify(self._name)
            array, reverse = contents.open(self._name)
            order = self._axes[:: -1 if reverse else 1]
            values = _as_complex(array[tuple(region[axis] for axis in order)], self._path)
            values = values.transpose([order.index(axis) for axis in self._sizes])
            field.natural[...] = values.reshape(field.natural.shape)
            if not np.isfinite(field.values).all():
                raise InputError(f"{self._path} holds values that are not finite.")

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        wanted = tuple(self._sizes[axis] for axis in self._axes)
        if shape == wanted:
            return
        orders = itertools.permutations(self._sizes)
        fitting = ["".join(o) for o in orders if tuple(self._sizes[axis] for axis in o) == shape]
        way_out = "Only a parbec snapshot can be interpolated: make grid.shape match."
        if fitting:
            choices = " or ".join(f'"{order}"' for order in fitting)
            way_out = f"If its axes are in another order, set initial.axes = {choices}."
        raise InputError(
            f"initial.path: {self._path} holds an array of shape {shape}, but the axes "
            f"{', '.join(self._axes)} have sizes {wanted}. {way_out}"
        )

    def _check_scales(self, stored: Stored, grid: Grid) -> None:
        """An HDF5 dataset that says where its points lie must agree with the case."""
        order = self._axes[:: -1 if stored.reversed else 1]
        for axis, dimension in zip(order, getattr(stored.array, "dims", ()), strict=False):
            if axis != "c" and len(dimension):
                points = grid.points("xyz".index(axis))
                if not np.allclose(dimension[0], points, rtol=0, atol=1e-5 * np.ptp(points)):
                    raise InputError(
                        f"initial.path: the {axis} coordinates in {self._path} are not those "
                        "of grid.box. Check grid.box and initial.axes."
                    )

    def _contradiction(self, contents: Contents, grid: Grid, length: float | None) -> str | None:
        """Arrays named x, y and z beside psi are most likely its coordinates."""
        folder = self._name[: self._name.rfind("/") + 1]
        units = [1.0, *([length, length * 1e3, length * 1e6] if length else [])]
        for number, axis in enumerate("xyz"[: grid.dimensions]):
            names = {folder + axis, folder + axis.upper()} & {*contents.names} - {self._name}
            if not names or (ends := _ends(contents, name := max(names))) is None:
                continue
            expected, slack = grid.points(number)[[0, -1]], 0.01 * grid.spacing[number]
            if not any(np.allclose(np.divide(ends, unit), expected, 0, slack) for unit in units):
                return (
                    f"{self._path} has its own coordinates, and {name} runs from {ends[0]:.6g} to "
                    f"{ends[1]:.6g}, but the points of grid.box run from {expected[0]:.6g} to "
                    f"{expected[1]:.6g}. The array is laid on grid.box as it is: make them agree."
                )
        return None

    def _choose(self, names: Sequence[str], dataset: str | None) -> str:
        fields = [name for name in names if name.rpartition("/")[2].lower() not in ("x", "y", "z")]
        candidates = fields or names
        name = (dataset or (candidates[0] if len(candidates) == 1 else "psi")).lstrip("/")
        if name not in names:
            raise InputError(
                f"{self._path} has no array named {name}; name one in initial.dataset. "
                f"{suggestion(name, names[:50])}"
            )
        return name


def _ends(contents: Contents, name: str) -> tuple[float, float] | None:
    """The first and the last entry of a vector or a mesh of real numbers."""
    with contextlib.suppress(InputError):
        array = contents.open(name).array
        if array.dtype.kind in "iuf" and math.prod(array.shape) > 1:
            corners = (slice(0, 1), slice(-1, None))
            first, last = (np.ravel(array[(at,) * len(array.shape)])[0] for at in corners)
            return float(first), float(last)
    return None


def _as_complex(values: Any, path: Path) -> Any:
    if values.dtype.kind in "iufc":
        return values
    for real, imaginary in _COMPLEX_PARTS:
        if values.dtype.names == (real, imaginary) and not values.dtype.hasobject:
            return values[real] + 1j * values[imaginary]
    raise InputError(
        f"initial.path: {path} holds {values.dtype}, not real or complex numbers. "
        "Pickled objects are never loaded."
    )
