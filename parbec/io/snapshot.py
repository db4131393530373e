"""Reads a snapshot, in the format that `storing.py` defines."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from parbec.arrays import Complex
from parbec.errors import DamagedFileError, InputError
from parbec.io.folder import RunFolder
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

_SLAB_POINTS = 2**19  # 8 MiB of complex numbers
_FEWEST_SLABS = 4  # so that even a small field is never held whole

# h5py raises any of these, depending on which part of a file is damaged.
_SIGNS_OF_DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError)
# How .npy, .npz and .mat files begin.
_ARRAY_FILE_SIGNATURES = (b"\x93NUMPY", b"PK", b"MATLAB")


def component_index(names: tuple[str, ...] | None, name: str | None) -> int:
    """The number of the component that the user means, who must name it if there are several."""
    if not names:
        if name is not None:
            raise InputError(f"there is no component {name}: this state has no named components.")
        return 0
    if name is None and len(names) == 1:
        return 0
    if name is None or name not in names:
        raise InputError(f"name a component (--component): one of {', '.join(names)}.")
    return names.index(name)


def refuse_run_folder(path: Path) -> None:
    """Help a user who has named a whole run where one state is needed."""
    if not path.is_dir():
        return
    if snapshots := RunFolder(path).snapshots():
        raise InputError(
            f"{path} is a run folder, not a file.",
            advice=f"Give one of its snapshots, such as {snapshots[-1]}.",
        )


class Snapshot:
    """A stored snapshot. Making one reads the header alone, and the field is read on demand.

    It keeps no file open, so one rank can make it and send it to the others. Only `load` and
    `load_into` communicate.
    """

    _dataset = "psi"

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self._read_kind(file)

            box = file.attrs["box"].reshape(-1, 2)
            dimensions = len(box)
            shape = file[self._dataset].shape
            self.grid = Grid(shape[-dimensions:], box)
            self._has_component_axis = len(shape) > dimensions
            self.components = shape[0] if self._has_component_axis else 1

            self.t = float(file.attrs["t"])
            self.step = int(file.attrs["step"])
            self.progress = json.loads(file.attrs.get("progress", "null"))
            self.masses: tuple[float, ...] | None = None
            if "mass" in file.attrs:
                self.masses = tuple(file.attrs["mass"].tolist())
            self.scales: Scales | None = None
            if "length_scale_m" in file.attrs:
                self.scales = Scales(file.attrs["length_scale_m"], file.attrs["time_scale_s"])

    def _read_kind(self, file: h5py.File) -> None:
        """Check that the file is of this class's kind, and read what only that kind has."""
        if "time_of_flight" in file.attrs:
            raise InputError(f"{self.path} comes from `expand`, and has a density but no phase.")
        if "format_version" not in file.attrs:
            raise DamagedFileError(f"{self.path} is not a parbec snapshot.")
        version = file.attrs["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, but parbec {__version__} reads up to "
                f"{FORMAT_VERSION}.",
                advice="Upgrade parbec.",
            )
        self._stored_checksum = file.attrs["checksum"].decode()

    @contextlib.contextmanager
    def _open(self) -> Iterator[h5py.File]:
        """The open file. Whatever h5py finds wrong with it becomes an error that names it."""
        refuse_run_folder(self.path)
        if not self.path.is_file():
            raise InputError(f"{self.path} is not a file.")
        try:
            with open_file(self.path) as file:
                yield file
        except InputError:
            raise
        except _SIGNS_OF_DAMAGE as error:
            raise self._explained(error) from None

    def _explained(self, error: Exception) -> DamagedFileError:
        if isinstance(error, PermissionError):
            return DamagedFileError(f"{self.path} cannot be read: permission denied.")

        first_bytes = b""
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            first_bytes = file.read(8)
        if first_bytes.startswith(_ARRAY_FILE_SIGNATURES):
            return DamagedFileError(
                f"{self.path} is a NumPy or MATLAB file, not a parbec snapshot.",
                advice="Pass its array to State.from_array, or name the file in a case's "
                "initial.path.",
            )
        return DamagedFileError(f"{self.path} is damaged or unreadable: {error}")

    def case_text(self) -> str:
        """The case file of the run that wrote it. It is empty for a state saved from Python."""
        with self._open() as file:
            return str(file.attrs["case"])

    def names(self) -> tuple[str, ...] | None:
        """The names of the components, if they have any."""
        if not self._has_component_axis:
            return None
        with self._open() as file:
            return tuple(file["component"].asstr())

    def read(self, component: int, region: tuple[slice, ...]) -> Complex:
        """One component's values [x, y, z] on three slices. The checksum is not consulted."""
        return self._read_from(self._dataset, (), component, region)

    def _read_from(
        self, dataset: str, entry: tuple[int, ...], component: int, region: tuple[slice, ...]
    ) -> Complex:
        """As `read`, from any dataset. `entry` indexes the axes that it has before those of psi."""
        index: list[int | slice] = list(entry)
        if self._has_component_axis:
            index.append(component)
        index.extend(region[: self.grid.dimensions])
        with self._open() as file:
            values = file[dataset][tuple(index)]
        return np.reshape(values, three_sizes(values.shape))

    def planes(self, component: int, x: slice) -> Complex:
        """One component's values [x, y, z] on some whole planes of constant x."""
        return self.read(component, (x, slice(None), slice(None)))

    def slabs(self) -> Iterator[slice]:
        """Cuts the x axis into runs of planes that are small enough to read at once."""
        nx, ny, nz = three_sizes(self.grid.shape)
        thickness = min(nx // _FEWEST_SLABS, _SLAB_POINTS // (ny * nz))
        thickness = max(1, thickness)
        for start in range(0, nx, thickness):
            yield slice(start, min(start + thickness, nx))

    def load(self, comm: Comm | None = None, process_grid: Sequence[int] | None = None) -> Field:
        """Collective. The stored field on its own grid."""
        decomposition = Decomposition(self.grid, comm, process_grid)
        field = Field(decomposition, self.components)
        self.load_into(field)
        return field

    def load_into(self, field: Field) -> None:
        """Collective. Fill a field, by interpolation if its grid differs, and test the checksum."""
        self.require_compatible(field.grid, field.components)
        resample(self.read, self.grid, field)

        # After an interpolation the field no longer has the stored values, so they are read again.
        is_interpolated = field.grid != self.grid
        digest = self._digest_of_my_slabs(field.comm) if is_interpolated else field.digest()
        labels = Labels(self.t, self.step, progress=self.progress)
        if checksum_of(field.comm, digest, self.grid, labels) != self._stored_checksum:
            raise DamagedFileError(f"{self.path} fails its checksum: it is damaged, or was edited.")

    def _digest_of_my_slabs(self, comm: Comm) -> int:
        """Collective. The ranks share out the stored slabs, and each digests its own."""
        shape = three_sizes(self.grid.shape)
        my_slabs = list(self.slabs())[comm.rank :: comm.size]
        digest = 0
        with agreed(comm):
            for slab in my_slabs:
                for component in range(self.components):
                    # A digest takes values as a field holds them, which is [x, z, y].
                    values = np.ascontiguousarray(self.planes(component, slab).transpose(0, 2, 1))
                    digest += digest_of(values, shape, component, slab.start, 0)
        return digest

    def require_compatible(self, grid: Grid, components: int) -> None:
        """Refuse a target that no interpolation could fill from this snapshot."""
        if grid.dimensions != self.grid.dimensions or components != self.components:
            raise InputError(
                f"{self.path} holds {self.components} component(s) on {describe(self.grid)}, "
                f"which cannot give {components} in {grid.dimensions}D."
            )
