"""A run folder as xarray objects. Nothing here communicates."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from parbec.api.sources import run_folder_at
from parbec.arrays import Complex
from parbec.errors import needs_plot_extra
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import open_file
from parbec.io.snapshot import Snapshot

with needs_plot_extra():
    import xarray
    from xarray.core import indexing


class Run:
    """The results of a run, as `open_run` gives them.

    With laboratory units, `observables` and `psi` have the attributes `length_scale_m` and
    `time_scale_s`, which convert their coordinates.

    Attributes
    ----------
    path
        The run's folder.
    snapshots
        The paths of its snapshots.
    observables
        An `xarray.Dataset` of the columns, over `t`.
    psi
        An `xarray.DataArray` over `t`, any `component`, and x, y and z. It is read from the files
        only where it is indexed, so it may be larger than the memory.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.path = folder.path
        self.snapshots = folder.require_snapshots()
        headers = [Snapshot(path) for path in self.snapshots]

        attributes = {}
        if scales := headers[0].scales:
            attributes["length_scale_m"] = scales.length
            attributes["time_scale_s"] = scales.time

        self.observables = _observables_of(folder, attributes)
        self.psi = _psi_of(headers, attributes)

    def __repr__(self) -> str:
        return f"<run {self.path} with {len(self.snapshots)} snapshots>"


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the run in the folder `path`, whether it has finished or not."""
    return Run(run_folder_at(as_path(path)))


def _observables_of(folder: RunFolder, attributes: dict[str, float]) -> xarray.Dataset:
    columns = folder.read_observables()
    times = columns.pop("t")
    variables = {name: ("t", values) for name, values in columns.items()}
    return xarray.Dataset(variables, coords={"t": times}, attrs=attributes)


def _psi_of(snapshots: list[Snapshot], attributes: dict[str, float]) -> xarray.DataArray:
    grid = snapshots[0].grid
    coordinates: dict[str, Any] = {"t": [snapshot.t for snapshot in snapshots]}
    if names := snapshots[0].names():
        coordinates["component"] = list(names)
    for axis in range(grid.dimensions):
        coordinates["xyz"[axis]] = grid.points(axis)

    shape = tuple(len(values) for values in coordinates.values())
    series = _SnapshotSeries([snapshot.path for snapshot in snapshots], shape)
    lazy_values = indexing.LazilyIndexedArray(series)
    variable = xarray.Variable(list(coordinates), lazy_values, attributes)
    # By way of a Dataset, which leaves the values unread.
    return xarray.Dataset({"psi": variable}, coords=coordinates)["psi"]


class _SnapshotSeries(xarray.backends.BackendArray):
    """The snapshots of a run as one array, whose first index picks the file.

    xarray asks such a class for `shape`, `dtype` and `__getitem__`.
    """

    def __init__(self, paths: list[Path], shape: tuple[int, ...]) -> None:
        # Absolute, since the user may change the working folder before anything is read.
        self._paths = [path.absolute() for path in paths]
        self.shape = shape
        self.dtype = np.dtype(np.complex128)

    def __getitem__(self, key: Any) -> Any:
        # xarray reduces any kind of index to whole numbers and slices, and passes those to `_read`.
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[int | slice, ...]) -> Complex:
        which_files = key[0]
        within_file = key[1:]
        if not isinstance(which_files, slice):
            return _read_part(self._paths[which_files], within_file)

        # A broadcast zero takes no memory, and NumPy works out the shape of the part from it.
        shape = np.broadcast_to(0, self.shape)[key].shape
        values = np.empty(shape, self.dtype)
        for place, path in enumerate(self._paths[which_files]):
            values[place] = _read_part(path, within_file)
        return values


def _read_part(path: Path, key: tuple[int | slice, ...]) -> Complex:
    with open_file(path) as file:
        return np.asarray(file["psi"][key])
