"""The snapshot format. A checkpoint is a snapshot with a record of the run's progress."""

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
from parbec.io.files import publish
from parbec.io.hdf5 import Piece, allocate, staged_file, write_pieces
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.physics.grid import Grid
from parbec.physics.model import Equation
from parbec.units.scales import Scales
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
    grid, checksum = field.grid, checksum_of(field.comm, field.digest(), field.grid, labels)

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


def checksum_of(comm: Comm, digest: int, grid: Grid, labels: Labels) -> str:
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
