"""The file that `expand` writes: a density on the grown box, laid out like a snapshot."""

import contextlib
import math
from pathlib import Path

import h5py
import numpy as np

from parbec.arrays import Complex
from parbec.io.files import publish
from parbec.io.hdf5 import open_file, staged_file, write_pieces
from parbec.io.snapshot import Snapshot
from parbec.io.storing import Labels, lay_out_field, pieces_of
from parbec.parallel.collective import on_root
from parbec.parallel.field import Field
from parbec.physics.grid import Grid


def write_density(
    path: Path, phi: Field, grown: Grid, labels: Labels, time_of_flight: float
) -> None:
    """Collective. The density takes the place of `phi`, so that it needs no memory."""

    def lay_out(file: h5py.File) -> None:
        lay_out_field(file, "density", np.float64, grown, labels)
        file.attrs["time_of_flight"] = time_of_flight

    dilution = phi.grid.cell_volume / grown.cell_volume
    for block in phi.decomposition.blocks:
        phi.lines[:, block] = dilution * np.abs(phi.lines[:, block]) ** 2
    pieces = [
        piece._replace(values=piece.values.real) for piece in pieces_of(phi, "density", labels)
    ]
    with staged_file(
        phi.comm, path, 8 * phi.components * math.prod(grown.shape), lay_out
    ) as partial:
        write_pieces(phi.comm, partial, pieces)
        on_root(phi.comm, lambda: publish(partial, path))


class Density(Snapshot):
    """For pictures, it reads like a snapshot without a phase."""

    _dataset = "density"

    def _read_version(self, file: h5py.File) -> None:
        self.time_of_flight = float(file.attrs["time_of_flight"])

    def read(self, component: int, region: tuple[slice, ...]) -> Complex:
        return np.sqrt(super().read(component, region))


def snapshot_or_density(path: Path) -> Snapshot:
    with contextlib.suppress(OSError), open_file(path) as file:
        if "time_of_flight" in file.attrs:
            return Density(path)
    return Snapshot(path)
