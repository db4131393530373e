"""Reads a snapshot."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from parbec.arrays import Complex
from parbec.errors import DamagedFileError, InputError
from parbec.io.hdf5 import open_file
from parbec.io.storing import FORMAT_VERSION, Labels, checksum_of
from parbec.operators.resample import resample
from parbec.parallel.collective import Comm, agreed
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, digest_of
from parbec.parallel.process_grid import three_sizes
from parbec.physics.grid import Grid, describe
from parbec.units.scales import Scales
from parbec.version import __version__


def component_index(names: tuple[str, ...] | None, name: str | None) -> int:
    """The component that the user means, who must name it if there are several."""
    if name is None and len(names or "1") == 1:
        return 0
    if not names:
        raise InputError(f"there is no component {name}: this state has no named components.")
    if name is None or name not in names:
        raise InputError(f"name a component (--component): one of {', '.join(names)}.")
    return names.index(name)


class Snapshot:
    """The header of a stored snapshot. Only `load` and `load_into` communicate."""

    _dataset = "psi"

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self._read_version(file)
            box, shape = file.attrs["box"].reshape(-1, 2), file[self._dataset].shape
            self.grid = Grid(shape[-len(box) :], box)
            self._named = len(shape) > len(box)
            self.components = shape[0] if self._named else 1
            self.t, self.step = float(file.attrs["t"]), int(file.attrs["step"])
            self.progress = json.loads(file.attrs.get("progress", "null"))
            self.masses = tuple(file.attrs["mass"].tolist()) if "mass" in file.attrs else None
            self.scales = None
            if "length_scale_m" in file.attrs:
                self.scales = Scales(file.attrs["length_scale_m"], file.attrs["time_scale_s"])

    def _read_version(self, file: h5py.File) -> None:
        if "time_of_flight" in file.attrs:
            raise InputError(f"{self.path} comes from `expand`, and has a density but no phase.")
        if "format_version" not in file.attrs:
            raise DamagedFileError(f"{self.path} is not a parbec snapshot.")
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, but parbec {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade parbec."
            )
        self._stored_checksum = file.attrs["checksum"].decode()

    @contextlib.contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if not self.path.is_file():
            raise InputError(f"{self.path} is not a file.")
        try:
            with open_file(self.path) as file:
                yield file
        except InputError:
            raise
        except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
            raise DamagedFileError(self._explain(error)) from None

    def _explain(self, error: Exception) -> str:
        if isinstance(error, PermissionError):
            return f"{self.path} cannot be read: permission denied."
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            if file.read(6).startswith((b"\x93NUMPY", b"PK", b"MATLAB")):
                return (
                    f"{self.path} is a NumPy or MATLAB file, not a parbec snapshot. Pass its array "
                    "to State.from_array, or name the file in a case's initial.path."
                )
        return f"{self.path} is damaged or unreadable: {error}"

    def case_text(self) -> str:
        with self._open() as file:
            return str(file.attrs["case"])

    def names(self) -> tuple[str, ...] | None:
        with self._open() as file:
            return tuple(file["component"].asstr()) if self._named else None

    def read(self, component: int, region: tuple[slice, ...]) -> Complex:
        """One component's values [x, y, z] on three slices. The checksum is not consulted."""
        return self._read(self._dataset, (), component, region)

    def _read(
        self, name: str, entry: tuple[int, ...], component: int, region: tuple[slice, ...]
    ) -> Complex:
        with self._open() as file:
            values = file[name][entry + (component,) * self._named + region[: self.grid.dimensions]]
        return np.reshape(values, three_sizes(values.shape))

    def planes(self, component: int, x: slice) -> Complex:
        return self.read(component, (x, slice(None), slice(None)))

    def slabs(self) -> Iterator[slice]:
        """Runs of x planes that are small enough to read at once."""
        nx, ny, nz = three_sizes(self.grid.shape)
        planes = max(1, min(nx // 4, 2**19 // (ny * nz)))
        return (slice(at, min(at + planes, nx)) for at in range(0, nx, planes))

    def load(self, comm: Comm | None = None, process_grid: Sequence[int] | None = None) -> Field:
        """Collective. The stored field on its own grid."""
        field = Field(Decomposition(self.grid, comm, process_grid), self.components)
        self.load_into(field)
        return field

    def load_into(self, field: Field) -> None:
        """Collective. Verified against the checksum, and interpolated if the grids differ."""
        self.require_compatible(field.grid, field.components)
        resample(self.read, self.grid, field)
        labels = Labels(self.t, self.step, progress=self.progress)
        digest = field.digest() if field.grid == self.grid else self._digest_in_shares(field.comm)
        if checksum_of(field.comm, digest, self.grid, labels) != self._stored_checksum:
            raise DamagedFileError(f"{self.path} fails its checksum: it is damaged, or was edited.")

    def _digest_in_shares(self, comm: Comm) -> int:
        digest, shape = 0, three_sizes(self.grid.shape)
        with agreed(comm):
            for planes in list(self.slabs())[comm.rank :: comm.size]:
                for j in range(self.components):
                    values = self.planes(j, planes).transpose(0, 2, 1)
                    digest += digest_of(np.ascontiguousarray(values), shape, j, planes.start, 0)
        return digest

    def require_compatible(self, grid: Grid, components: int) -> None:
        if (grid.dimensions, components) != (self.grid.dimensions, self.components):
            raise InputError(
                f"{self.path} holds {self.components} component(s) on {describe(self.grid)}, "
                f"which cannot give {components} in {grid.dimensions}D."
            )
