"""The snapshot format, and how it is written. docs/output.md describes it for users.

    psi          complex, [x, y, z], or [component, x, y, z] if the components have names
    x, y, z      the coordinates, attached to psi as HDF5 dimension scales
    component    the names, attached likewise
    attributes   the `Labels`, the box, the versions and a checksum

A checkpoint is a snapshot with a record of the run's progress.
"""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parbec.arrays import Real
from parbec.io.hdf5 import Piece, allocate, staged_file, write_pieces
from parbec.parallel.collective import Comm
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.units.scales import Scales
from parbec.version import __version__

FORMAT_VERSION = 1

_DIGEST_RANGE = 2**64  # digests add up as unsigned 64-bit numbers, which wrap round


@dataclass(frozen=True)
class Labels:
    """What a snapshot stores beside the field."""

    t: float = 0.0
    step: int = 0
    names: tuple[str, ...] | None = None  # of the components
    case: str = ""  # the text of the case file
    scales: Scales | None = None  # with laboratory units
    progress: dict[str, Any] | None = None  # in a checkpoint
    masses: tuple[float, ...] | None = None  # unless all are 1

    @classmethod
    def of(cls, equation: Equation, **others: Any) -> "Labels":
        """Labels with the names and the masses of an equation's components."""
        masses = None
        if np.any(equation.masses != 1):
            masses = tuple(equation.masses.tolist())
        return cls(names=equation.names, masses=masses, **others)


def write_snapshot(
    path: Path,
    field: Field,
    labels: Labels,
    before_publishing: Callable[[], None] | None = None,
    *,
    stacks: Mapping[str, Stack] = {},
    columns: Mapping[str, Real] = {},
) -> None:
    """Collective. Write a snapshot, which appears complete and verified, or not at all.

    Parameters
    ----------
    before_publishing
        Rank 0 calls it when the file is verified, just before the file gets its name.
    stacks
        Further datasets like psi, with a first axis that counts their fields.
    columns
        Further small datasets, which rank 0 holds whole.
    """
    grid = field.grid
    checksum = checksum_of(field.comm, field.digest(), grid, labels)

    def lay_out(file: h5py.File) -> None:
        lay_out_field(file, "psi", np.complex128, grid, labels)
        for name, column in columns.items():
            file[name] = column
        for name, stack in stacks.items():
            _lay_out_stack(file, name, len(stack))

        file.attrs["format_version"] = FORMAT_VERSION
        # Bytes have a fixed length. A str would lie in a heap that HDF5 does not checksum.
        file.attrs["checksum"] = np.bytes_(checksum)
        if labels.progress is not None:
            file.attrs["progress"] = np.bytes_(json.dumps(labels.progress))

    fields = 1 + sum(len(stack) for stack in stacks.values())
    size = fields * field_bytes(grid, field.components, np.complex128)
    with staged_file(field.comm, path, size, lay_out, before_publishing) as partial:
        write_pieces(field.comm, partial, "psi", pieces_of(field, labels))
        for name, stack in stacks.items():
            write_pieces(field.comm, partial, name, _pieces_of_stack(stack, labels))


def field_bytes(grid: Grid, components: int, dtype: type) -> int:
    """The space that one field takes in a file."""
    return components * math.prod(grid.shape) * np.dtype(dtype).itemsize


def lay_out_field(file: h5py.File, name: str, dtype: type, grid: Grid, labels: Labels) -> None:
    """Create an empty dataset for a field, with its coordinates and its labels."""
    coordinates: dict[str, Any] = {}
    if labels.names:
        coordinates["component"] = list(labels.names)
    for axis in range(grid.dimensions):
        coordinates["xyz"[axis]] = grid.points(axis)

    shape = [len(values) for values in coordinates.values()]
    dataset = allocate(file, name, shape, dtype)
    for place, (axis_name, values) in enumerate(coordinates.items()):
        file[axis_name] = values
        file[axis_name].make_scale(axis_name)
        dataset.dims[place].attach_scale(file[axis_name])

    file.attrs["t"] = labels.t
    file.attrs["step"] = labels.step
    file.attrs["case"] = labels.case
    file.attrs["box"] = np.ravel(grid.box)
    file.attrs["parbec_version"] = __version__
    if labels.masses:
        file.attrs["mass"] = labels.masses
    if labels.scales:
        file.attrs["length_scale_m"] = labels.scales.length
        file.attrs["time_scale_s"] = labels.scales.time


def _lay_out_stack(file: h5py.File, name: str, count: int) -> None:
    """Create an empty dataset for `count` fields, which share the coordinates of psi."""
    psi = file["psi"]
    dataset = allocate(file, name, (count, *psi.shape), np.complex128)
    for place in range(psi.ndim):
        scale = psi.dims[place][0]
        dataset.dims[1 + place].attach_scale(scale)


def pieces_of(field: Field, labels: Labels) -> list[Piece]:
    """Views of this rank's part of a field, with the axes that the file has.

    In memory a field always has the axes [component, x, y, z]. The file leaves out those that the
    grid lacks, and the first if the one component has no name.
    """
    first_axis = 0 if labels.names else 1
    stored_axes = slice(first_axis, 1 + field.grid.dimensions)
    all_components = slice(None)

    pieces = []
    for region_in_space, values in field.pieces():
        region = (all_components, *region_in_space)
        stored_shape = values.shape[stored_axes]
        pieces.append(Piece(region[stored_axes], values.reshape(stored_shape)))
    return pieces


def _pieces_of_stack(stack: Stack, labels: Labels) -> list[Piece]:
    """The pieces of each field of a stack, with a first axis that says which field it is."""
    pieces = []
    for number, field in enumerate(stack):
        for piece in pieces_of(field, labels):
            region = (slice(number, number + 1), *piece.region)
            pieces.append(Piece(region, piece.values[np.newaxis]))
    return pieces


def checksum_of(comm: Comm, digest: int, grid: Grid, labels: Labels) -> str:
    """Collective. A checksum of every bit of a field, and of all that a resumed run relies on.

    `digest` is that of this rank's part. Their sum does not depend on how the field is split.
    """
    whole_digest = comm.allreduce(digest) % _DIGEST_RANGE
    record = [whole_digest, grid.shape, grid.box, float(labels.t), labels.step, labels.progress]
    text = json.dumps(record, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
