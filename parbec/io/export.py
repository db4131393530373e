"""A run as one VTKHDF time series of image data, which ParaView 5.12 and later opens."""

import math
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from parbec.analysis.flow import current
from parbec.arrays import Real
from parbec.io.files import publish
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import Piece, allocate, staged_file, write_pieces
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.solvers.initial import peak_density

_QUANTITIES = {"density": (), "phase": (), "velocity": (3,)}
_EMPTY = 1e-12  # of the peak density; below it the velocity is round-off over round-off


def export_run(folder: RunFolder, path: Path, comm: Comm) -> None:
    """Collective. Values are single precision, which is all that a picture needs."""
    snapshots = on_root(comm, lambda: [Snapshot(file) for file in folder.require_snapshots()])
    grid, names = snapshots[0].grid, on_root(comm, snapshots[0].names)
    suffixes = [f"_{name}" for name in names] if names else [""]
    sizes, steps = three_sizes(grid.shape), len(snapshots)
    is_series = steps > 1  # VTK reads a single step only if it has no time axis

    def lay_out(file: h5py.File) -> None:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("ImageData"), Direction=np.eye(3).ravel())
        root.attrs["WholeExtent"] = [end for size in sizes for end in (0, size - 1)]
        root.attrs["Origin"] = [grid.points(axis)[0] for axis in range(3)]
        root.attrs["Spacing"] = [*grid.spacing, 1.0][:3]
        arrays = root.create_group("PointData")
        if is_series:
            root["Steps/Values"] = [snapshot.t for snapshot in snapshots]
            root["Steps"].attrs["NSteps"] = steps
        for suffix in suffixes:
            for name, entries in _QUANTITIES.items():
                # VTK takes the last array axis as x, and wants no z axis in 2D.
                shape = (*[steps] * is_series, *grid.shape[::-1], *entries)
                allocate(arrays, name + suffix, shape, np.float32)
                if is_series:
                    root[f"Steps/PointDataOffsets/{name}{suffix}"] = np.arange(steps)

    size = 4 * 5 * math.prod(sizes) * steps * len(suffixes)
    psi = snapshots[0].load(comm)
    region = tuple(map(as_slice, reversed(psi.decomposition.ranges[: grid.dimensions])))
    with staged_file(comm, path, size, lay_out) as partial:
        for step, snapshot in enumerate(snapshots):
            if step:
                snapshot.load_into(psi)
            for name, values in _quantities(psi):
                for suffix, array in zip(suffixes, values, strict=True):
                    place = (*region, *[slice(None)] * len(_QUANTITIES[name]))
                    stored = np.moveaxis(array, 0, 2).astype(np.float32)
                    stored = stored if grid.dimensions == 3 else stored[0]
                    if is_series:
                        place, stored = (slice(step, step + 1), *place), stored[None]
                    write_pieces(
                        comm, partial, [Piece(f"VTKHDF/PointData/{name}{suffix}", place, stored)]
                    )
        on_root(comm, lambda: publish(partial, path))


def _quantities(psi: Field) -> Iterator[tuple[str, Real]]:
    """Collective. Each as [component, x, z, y]."""
    density = np.abs(psi.values) ** 2
    yield "density", density
    yield "phase", np.angle(psi.values)
    density[density <= _EMPTY * peak_density(psi)] = np.inf
    velocity = np.zeros((*density.shape, 3))
    for axis in psi.decomposition.axes:
        velocity[..., axis] = current(psi, axis).values.real / density
    yield "velocity", velocity
