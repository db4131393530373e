"""The snapshot format. A checkpoint is a snapshot with a record of the run's progress."""

import contextlib
import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import DamagedFileError, InputError
from parbec.io.files import publish
from parbec.io.hdf5 import Piece, allocate, open_file, staged_file, write_pieces
from parbec.operators.resample import resample
from parbec.parallel.collective import Comm, agreed, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, digest_of
from parbec.parallel.process_grid import three_sizes
from parbec.parallel.stack import Stack
from parbec.physics.grid import Grid, describe
from parbec.physics.model import Equation
from parbec.physics.units import Scales
from parbec.version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Labels:
    """What is stored beside the field."""

    t: float = 0.0
    step: int = 0
    names: tuple[str, ...] | None = None
    case: str = ""
    scales: Scales | None = None
    progress: dict[str, Any] | None = None
    masses: tuple[float, ...] | None = None  # unless all are 1

    @classmethod
    def of(cls, equation: Equation, **others: Any) -> "Labels":
        masses = tuple(equation.masses.tolist()) if (equation.masses != 1).any() else None
        return cls(names=equation.names, masses=masses, **others)


def write_snapshot(
    path: Path, field: Field, labels: Labels, before_publishing: Callable[[], None] | None = None,
    *, stacks: Mapping[str, Stack] = {}, columns: Mapping[str, Real] = {},
) -> None:  # fmt: skip
    """Collective. `path` appears complete and verified, or not at all.

    `stacks` and `columns` become further datasets, with a first axis that counts their entries.
    """
    grid, checksum = field.grid, _checksum(field.comm, field.digest(), field.grid, labels)

    def lay_out(file: h5py.File) -> None:
        lay_out_field(file, "psi", np.complex128, grid, labels)
        file.attrs["format_version"] = FORMAT_VERSION
        file.update(columns)
        for name, stack in stacks.items():
            dataset = allocate(file, name, (len(stack), *file["psi"].shape), np.complex128)
            for own, of_psi in zip(list(dataset.dims)[1:], file["psi"].dims, strict=True):
                own.attach_scale(of_psi[0])
        # Fixed-length text: variable-length text lies in a heap that HDF5 does not checksum.
        file.attrs["checksum"] = np.bytes_(checksum)
        if labels.progress is not None:
            file.attrs["progress"] = np.bytes_(json.dumps(labels.progress))

    def finish(partial: Path) -> None:
        if before_publishing:
            before_publishing()
        publish(partial, path)

    size = 16 * field.components * math.prod(grid.shape) * (1 + sum(map(len, stacks.values())))
    with staged_file(field.comm, path, size, lay_out) as partial:
        write_pieces(field.comm, partial, pieces_of(field, "psi", labels))
        for name, stack in stacks.items():
            pieces = [
                Piece(name, (slice(n, n + 1), *region), values[None])
                for n, entry in enumerate(stack)
                for _, region, values in pieces_of(entry, name, labels)
            ]
            write_pieces(field.comm, partial, pieces)
        on_root(field.comm, lambda: finish(partial))


def lay_out_field(file: h5py.File, name: str, kind: type, grid: Grid, labels: Labels) -> None:
    """An empty dataset with its coordinates, and the labels."""
    axes: dict[str, Any] = {"component": list(labels.names)} if labels.names else {}
    axes.update({"xyz"[axis]: grid.points(axis) for axis in range(grid.dimensions)})
    dataset = allocate(file, name, list(map(len, axes.values())), kind)
    for dimension, (axis, values) in zip(dataset.dims, axes.items(), strict=True):
        file[axis] = values
        file[axis].make_scale(axis)
        dimension.attach_scale(file[axis])
    file.attrs.update(t=labels.t, step=labels.step, case=labels.case, box=np.ravel(grid.box))
    file.attrs["parbec_version"] = __version__
    if labels.masses:
        file.attrs["mass"] = labels.masses
    if labels.scales:
        file.attrs.update(length_scale_m=labels.scales.length, time_scale_s=labels.scales.time)


def pieces_of(field: Field, name: str, labels: Labels) -> list[Piece]:
    """Views of this rank's part, for that dataset."""
    stored = slice(not labels.names, 1 + field.grid.dimensions)
    return [
        Piece(name, (slice(None), *region)[stored], values.reshape(values.shape[stored]))
        for region, values in field.pieces()
    ]


def _checksum(comm: Comm, digest: int, grid: Grid, labels: Labels) -> str:
    """Collective. Covers every bit of the field and all that a resumed run relies on."""
    record = [
        comm.allreduce(digest) % 2**64,
        grid.shape,
        grid.box,
        float(labels.t),
        labels.step,
        labels.progress,
    ]
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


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
        if _checksum(field.comm, digest, self.grid, labels) != self._stored_checksum:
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
