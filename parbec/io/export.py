"""A run as one VTKHDF time series of image data, which ParaView 5.12 and later opens."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from parbec.arrays import Real
from parbec.initial.states import peak_density
from parbec.io.files import publish
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import Piece, allocate, staged_file, write_pieces
from parbec.io.snapshot import Snapshot
from parbec.measurement.flow import current
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.physics.terms.spin import is_spinor, spin_vector

_QUANTITIES = {"density": (), "phase": (), "velocity": (3,)}
_EMPTY = 1e-12  # of the peak density; below it the velocity is round-off over round-off


def export_run(folder: RunFolder, path: Path, comm: Comm) -> None:
    """Collective. Values are single precision, which is all that a picture needs."""
    snapshots = on_root(comm, lambda: [Snapshot(file) for file in folder.require_snapshots()])
    grid, names = snapshots[0].grid, on_root(comm, snapshots[0].names)
    suffixes = [f"_{name}" for name in names] if names else [""]
    sizes, steps = three_sizes(grid.shape), len(snapshots)
    quantities = {
        name + suffix: entries for name, entries in _QUANTITIES.items() for suffix in suffixes
    } | ({"spin": (3,)} if is_spinor(names) else {})
    is_series = steps > 1  # VTK reads a single step only if it has no time axis

    def lay_out(file: h5py.File) -> None:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("ImageData"), Direction=np.eye(3).ravel())
        root.attrs["WholeExtent"] = [end for size in sizes for end in (0, size - 1)]
        root.attrs["Origin"] = [grid.points(axis)[0] for axis in range(3)]
        root.attrs["Spacing"] = [*grid.spacing, 1.0, 1.0][:3]
        arrays = root.create_group("PointData")
        if is_series:
            root["Steps/Values"] = [snapshot.t for snapshot in snapshots]
            root["Steps"].attrs["NSteps"] = steps
        for name, entries in quantities.items():
            # VTK takes the last array axis as x, and wants no axis that the grid lacks.
            allocate(arrays, name, (*[steps] * is_series, *grid.shape[::-1], *entries), np.float32)
            if is_series:
                root[f"Steps/PointDataOffsets/{name}"] = np.arange(steps)

    size = 4 * math.prod(sizes) * steps * sum(map(math.prod, quantities.values()))
    psi = snapshots[0].load(comm)
    region = tuple(map(as_slice, reversed(psi.decomposition.ranges[: grid.dimensions])))
    with staged_file(comm, path, size, lay_out) as partial:
        for step, snapshot in enumerate(snapshots):
            if step:
                snapshot.load_into(psi)
            for (name, entries), array in zip(
                quantities.items(), _arrays(psi, snapshot.masses), strict=False
            ):
                place = (*region, *[slice(None)] * len(entries))
                stored = np.moveaxis(array, 0, 2).astype(np.float32)[(0,) * (3 - grid.dimensions)]
                if is_series:
                    place, stored = (slice(step, step + 1), *place), stored[None]
                write_pieces(comm, partial, [Piece(f"VTKHDF/PointData/{name}", place, stored)])
        on_root(comm, lambda: publish(partial, path))


def _arrays(psi: Field, masses: Sequence[float] | None) -> Iterator[Real]:
    """Collective. Each quantity for each component, as [x, z, y]; and then the spin density."""
    density = np.abs(psi.values) ** 2
    yield from density
    yield from np.angle(psi.values)
    density[density <= _EMPTY * peak_density(psi)] = np.inf
    density *= np.reshape(masses or 1.0, (-1, 1, 1, 1))
    velocity = np.zeros((*density.shape, 3))
    for axis in psi.decomposition.axes:
        velocity[..., axis] = current(psi, axis).values.real / density
    yield from velocity
    yield np.stack(spin_vector(psi.values), axis=-1)
