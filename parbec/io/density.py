"""The file that `expand` writes: a density on the grown box, laid out like a snapshot."""

from pathlib import Path

import h5py
import numpy as np

from parbec.arrays import Complex
from parbec.io.hdf5 import Piece, open_file, staged_file, write_pieces
from parbec.io.snapshot import Snapshot
from parbec.io.storing import Labels, field_bytes, lay_out_field, pieces_of
from parbec.parallel.field import Field
from parbec.physics.grid import Grid


def write_density(
    path: Path, phi: Field, grown: Grid, labels: Labels, time_of_flight: float
) -> None:
    """Collective. Write the density after a flight. This overwrites `phi`, to save memory.

    `phi` is the state in coordinates that grow with the cloud, and `grown` is where its points have
    got to. Each cell keeps its atoms, so the density falls as the cell's volume grows.
    """
    dilution = phi.grid.cell_volume / grown.cell_volume
    for block in phi.decomposition.blocks:
        phi.lines[:, block] = dilution * np.abs(phi.lines[:, block]) ** 2
    pieces = [Piece(piece.region, piece.values.real) for piece in pieces_of(phi, labels)]

    def lay_out(file: h5py.File) -> None:
        lay_out_field(file, "density", np.float64, grown, labels)
        file.attrs["time_of_flight"] = time_of_flight

    size = field_bytes(grown, phi.components, np.float64)
    with staged_file(phi.comm, path, size, lay_out) as partial:
        write_pieces(phi.comm, partial, "density", pieces)


class Density(Snapshot):
    """A stored density. For pictures, it reads like a snapshot whose phase is zero."""

    _dataset = "density"

    def _read_kind(self, file: h5py.File) -> None:
        self.time_of_flight = float(file.attrs["time_of_flight"])

    def read(self, component: int, region: tuple[slice, ...]) -> Complex:
        """The square root of one component's density [x, y, z], on three slices."""
        return np.sqrt(super().read(component, region))


def snapshot_or_density(path: Path) -> Snapshot:
    """Open a file of either kind."""
    try:
        with open_file(path) as file:
            is_density = "time_of_flight" in file.attrs
    except OSError:
        is_density = False  # and `Snapshot` explains what is wrong with the file
    if is_density:
        return Density(path)
    return Snapshot(path)
