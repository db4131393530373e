"""A run folder as xarray objects. Nothing here communicates."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from parbec.errors import needs_plot_extra
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import open_file
from parbec.io.snapshot import Snapshot

with needs_plot_extra():
    import xarray
    from xarray.core import indexing


class Run:
    """`observables` over `t`; `psi` over `t`, then x, y and z, read only when indexed.

    `snapshots` lists the files. With laboratory units, the attributes `length_scale_m` and
    `time_scale_s` convert the coordinates.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.path, self.snapshots = folder.path, folder.require_snapshots()
        headers = [Snapshot(path) for path in self.snapshots]
        grid, names, scales = headers[0].grid, headers[0].names(), headers[0].scales
        attributes = (
            {"length_scale_m": scales.length, "time_scale_s": scales.time} if scales else {}
        )

        columns = folder.read_observables()
        times = {"t": columns.pop("t")}
        variables = {name: ("t", values) for name, values in columns.items()}
        self.observables = xarray.Dataset(variables, coords=times, attrs=attributes)

        axes: dict[str, Any] = {"t": [header.t for header in headers]}
        axes.update({"component": list(names)} if names else {})
        axes.update({"xyz"[axis]: grid.points(axis) for axis in range(grid.dimensions)})
        series = _Series(self.snapshots, tuple(map(len, axes.values())))
        values = xarray.Variable(list(axes), indexing.LazilyIndexedArray(series), attributes)
        self.psi = xarray.Dataset({"psi": values}, coords=axes)["psi"]

    def __repr__(self) -> str:
        return f"<run {self.path} with {len(self.snapshots)} snapshots>"


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, finished or not."""
    return Run(RunFolder(as_path(path)))


class _Series(xarray.backends.BackendArray):
    def __init__(self, paths: list[Path], shape: tuple[int, ...]) -> None:
        self._paths = [path.absolute() for path in paths]
        self.shape, self.dtype = shape, np.dtype(np.complex128)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Any:
        values = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        for place, number in np.ndenumerate(np.arange(len(self._paths))[key[0]]):
            with open_file(self._paths[number]) as file:
                values[place] = file["psi"][key[1:]]
        return values
