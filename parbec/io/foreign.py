"""Arrays that other programs wrote: .npy, .npz, MATLAB .mat and HDF5. Nothing is unpickled."""

import contextlib
import itertools
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from parbec.errors import InputError, shorten, suggestion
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
    """An array in a file, checked against a grid. `axes` names its axes in order, as in "zyx"."""

    def __init__(
        self, path: Path, dataset: str | None, axes: str | None, grid: Grid, components: int | None
    ) -> None:
        self._path, self._dataset = path, dataset
        self._sizes = dict(zip("xyz", grid.shape, strict=False))
        if components is not None:
            self._sizes = {"c": components, **self._sizes}
        self._axes = "".join(filter(str.isalpha, axes.lower())) if axes else "".join(self._sizes)
        if sorted(self._axes) != sorted(self._sizes):
            raise InputError(
                f"initial.axes = {shorten(axes)} must name each of {', '.join(self._sizes)} once."
            )
        with self._open() as (array, reverse):
            self._check_shape(tuple(array.shape[:: -1 if reverse else 1]))
            _as_complex(np.zeros(1, array.dtype), path)
        self._check_coordinates(grid)

    def load_into(self, field: Field) -> None:
        """Collective. Each rank reads its own part."""
        region = dict(
            zip("xyz", map(as_slice, field.decomposition.ranges), strict=True), c=slice(None)
        )
        with agreed(field.comm), self._open() as (array, reverse):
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

    def _check_coordinates(self, grid: Grid) -> None:
        """An HDF5 file that says where its points lie must agree with the case."""
        if not h5py.is_hdf5(self._path):
            return
        with self._open() as (array, reverse):
            for axis, dimension in zip(
                self._axes[:: -1 if reverse else 1], array.dims, strict=True
            ):
                if axis != "c" and len(dimension):
                    points = grid.points("xyz".index(axis))
                    if not np.allclose(dimension[0], points, rtol=0, atol=1e-5 * np.ptp(points)):
                        raise InputError(
                            f"initial.path: the {axis} coordinates in {self._path} are not those "
                            "of grid.box. Check grid.box and initial.axes."
                        )

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[Any, bool]]:
        """Something that can be sliced, and whether it has its axes reversed."""
        path = self._path
        try:
            with path.open("rb") as file:
                start = file.read(10)
            if start.startswith(np.lib.format.MAGIC_PREFIX):
                with path.open("rb") as file:
                    yield (array := _NpyStream(file)), array.reversed
            elif start.startswith(b"PK"):
                with zipfile.ZipFile(path) as archive:
                    names = [name.removesuffix(".npy") for name in archive.namelist()]
                    with archive.open(self._choose(names) + ".npy") as member:
                        yield (array := _NpyStream(member)), array.reversed
            elif h5py.is_hdf5(path):
                with open_file(path) as file:
                    yield file[self._choose(_datasets(file))], start.startswith(b"MATLAB")
            elif start.startswith(b"MATLAB"):
                yield self._from_old_matlab(), False
            else:
                raise InputError(f"initial.path: {path} is not an HDF5, .npy, .npz or .mat file.")
        except InputError:
            raise
        except (
            OSError,
            ValueError,
            TypeError,
            KeyError,
            EOFError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"initial.path: cannot read {path}: {cause}.") from None

    def _from_old_matlab(self) -> Any:
        import scipy.io  # slow to import, and it can only read a variable whole

        try:
            name = self._choose([name for name, _, _ in scipy.io.whosmat(self._path)])
            array = scipy.io.loadmat(self._path, variable_names=[name])[name]
        except scipy.io.matlab.MatReadError as error:
            raise ValueError(error) from None
        return np.asarray(array)

    def _choose(self, names: Sequence[str]) -> str:
        name = (self._dataset or (names[0] if len(names) == 1 else "psi")).lstrip("/")
        if name not in names:
            raise InputError(
                f"{self._path} has no array named {name}; name one in initial.dataset. "
                f"{suggestion(name, names[:50])}"
            )
        return name


class _NpyStream:
    """Slices a .npy stream one plane at a time, so that it may be compressed and huge."""

    def __init__(self, file: IO[bytes]) -> None:
        version = np.lib.format.read_magic(file)
        header = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        shape, self.reversed, self.dtype = header(file)
        self.shape = shape[:: -1 if self.reversed else 1]
        self._file, self._start = file, file.tell()

    def __getitem__(self, region: tuple[slice, ...]) -> Any:
        *outer, rows, columns = region
        size = math.prod(self.shape[-2:]) * self.dtype.itemsize
        planes = np.arange(math.prod(self.shape[:-2])).reshape(self.shape[:-2])[tuple(outer)]
        wanted, parts = range(self.shape[-2])[rows], []
        row_size = size // self.shape[-2]
        for plane in np.ravel(planes):
            for row in wanted:
                self._file.seek(self._start + int(plane) * size + row * row_size)
                line = np.frombuffer(self._file.read(row_size), self.dtype, self.shape[-1])
                parts.append(line[columns].copy())
        self._file.seek(0, 2)  # a zip member's checksum is tested at its end
        return np.reshape(parts, (*np.shape(planes), len(wanted), -1))


def _datasets(file: h5py.File) -> list[str]:
    names: list[str] = []
    file.visit(names.append)
    return [name for name in names if isinstance(file[name], h5py.Dataset)]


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
