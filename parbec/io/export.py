"""A run as one VTKHDF time series of image data, which ParaView 5.12 and later opens.

    VTKHDF/                        attributes that describe the grid
        PointData/NAME             [time, z, y, x], and a last axis of 3 for a vector
        Steps/Values               the times
        Steps/PointDataOffsets/    for each NAME, where each time begins

VTK wants no axis that the grid lacks, and reads a single snapshot only if it has no time axis.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from parbec.arrays import Real
from parbec.initial.states import peak_density
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import Piece, allocate, staged_file, write_pieces
from parbec.io.snapshot import Snapshot
from parbec.measurement.superflow import current
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.physics.grid import Grid
from parbec.physics.spinors import is_spinor, spin_vector

_STORED_TYPE = np.float32  # single precision is all that a picture needs
_EMPTY = 1e-12  # of the peak density; below it the velocity is round-off over round-off

# The shape of the value at one point.
_SCALAR = ()
_VECTOR = (3,)


class _Quantity(NamedTuple):
    """One of the file's arrays."""

    name: str
    shape_at_a_point: tuple[int, ...]


def export_run(folder: RunFolder, path: Path, comm: Comm) -> None:
    """Collective. Write the density, phase and velocity of all the snapshots of a run."""
    snapshots = on_root(comm, lambda: [Snapshot(file) for file in folder.require_snapshots()])
    grid = snapshots[0].grid
    names = on_root(comm, snapshots[0].names)
    quantities = _quantities(names)
    times = [snapshot.t for snapshot in snapshots]

    def lay_out(file: h5py.File) -> None:
        root = file.create_group("VTKHDF")
        _describe_grid(root, grid)
        _lay_out_arrays(root, grid, quantities, times)

    values_at_a_point = sum(math.prod(quantity.shape_at_a_point) for quantity in quantities)
    count = len(times) * math.prod(grid.shape) * values_at_a_point
    size = count * np.dtype(_STORED_TYPE).itemsize

    psi = snapshots[0].load(comm)
    with staged_file(comm, path, size, lay_out) as partial:
        for step, snapshot in enumerate(snapshots):
            if step > 0:
                snapshot.load_into(psi)
            arrays = _arrays(psi, names, snapshot.masses)
            for quantity, values in zip(quantities, arrays, strict=True):
                piece = _piece(psi, quantity, values)
                if len(times) > 1:
                    region = (slice(step, step + 1), *piece.region)
                    piece = Piece(region, piece.values[np.newaxis])
                write_pieces(comm, partial, f"VTKHDF/PointData/{quantity.name}", [piece])


def _quantities(names: tuple[str, ...] | None) -> list[_Quantity]:
    """What is exported for components with these names, in the order of `_arrays`."""
    suffixes = [f"_{name}" for name in names] if names else [""]
    quantities = []
    for name, shape in (("density", _SCALAR), ("phase", _SCALAR), ("velocity", _VECTOR)):
        for suffix in suffixes:
            quantities.append(_Quantity(name + suffix, shape))
    if is_spinor(names):
        quantities.append(_Quantity("spin", _VECTOR))
    return quantities


def _arrays(
    psi: Field, names: tuple[str, ...] | None, masses: Sequence[float] | None
) -> Iterator[Real]:
    """Collective. This rank's part of each of the `_quantities`, as [x, z, y]."""
    density = np.abs(psi.values) ** 2  # [component, x, z, y]
    yield from density
    yield from np.angle(psi.values)

    # The velocity is the current over the mass density. Dividing by infinity makes it zero.
    # The caller has written the densities by now, so their memory is used again.
    mass_density = density
    mass_density[density <= _EMPTY * peak_density(psi)] = np.inf
    if masses:
        mass_density *= np.reshape(masses, (-1, 1, 1, 1))
    velocity = np.zeros(density.shape + _VECTOR)
    for axis in psi.decomposition.axes:
        velocity[..., axis] = current(psi, axis).values.real / mass_density
    yield from velocity

    if is_spinor(names):
        yield np.stack(spin_vector(psi.values), axis=-1)


def _describe_grid(root: h5py.Group, grid: Grid) -> None:
    """Write the attributes of an image, which to VTK always has three axes."""
    extent = []
    for size in three_sizes(grid.shape):
        extent += [0, size - 1]
    missing_axes = 3 - grid.dimensions

    root.attrs["Version"] = [2, 0]
    root.attrs["Type"] = np.bytes_("ImageData")
    root.attrs["Direction"] = np.eye(3).ravel()
    root.attrs["WholeExtent"] = extent
    root.attrs["Origin"] = [grid.points(axis)[0] for axis in range(3)]
    root.attrs["Spacing"] = list(grid.spacing) + [1.0] * missing_axes


def _lay_out_arrays(
    root: h5py.Group, grid: Grid, quantities: list[_Quantity], times: list[float]
) -> None:
    """Create an empty dataset for each quantity, and the index of a series."""
    shape = tuple(reversed(grid.shape))
    if len(times) > 1:
        shape = (len(times), *shape)
        root["Steps/Values"] = times
        root["Steps"].attrs["NSteps"] = len(times)
        for quantity in quantities:
            root[f"Steps/PointDataOffsets/{quantity.name}"] = np.arange(len(times))

    point_data = root.create_group("PointData")
    for quantity in quantities:
        allocate(point_data, quantity.name, shape + quantity.shape_at_a_point, _STORED_TYPE)


def _piece(psi: Field, quantity: _Quantity, values: Real) -> Piece:
    """This rank's values [x, z, y] of a quantity, as the file has them at one time."""
    dimensions = psi.grid.dimensions
    ranges = psi.decomposition.ranges[:dimensions]
    region = [as_slice(indices) for indices in reversed(ranges)]
    shape = [len(indices) for indices in reversed(ranges)]
    for size in quantity.shape_at_a_point:
        region.append(slice(size))
        shape.append(size)

    with_x_last = np.moveaxis(values, 0, 2).astype(_STORED_TYPE)
    return Piece(tuple(region), with_x_last.reshape(shape))
