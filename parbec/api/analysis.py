"""Vortices and spectra of a state or a snapshot."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot, component_index
from parbec.measurement.flow import Spectrum, kinetic_energy_spectrum
from parbec.parallel.collective import Comm, communicator, on_root
from parbec.parallel.field import Field
from parbec.physics.grid import Grid
from parbec.simulation.state import State
from parbec.simulation.warning import warn
from parbec.units.display import Display
from parbec.vortices.crossings import find_crossings
from parbec.vortices.linking import vortex_lines, vortex_points
from parbec.vortices.survey import CLOUD_THRESHOLD, Planes
from parbec.vortices.tracking import Sighting, Tracks, tracks_of

Source = State | str | os.PathLike[str]


def find_vortices(
    source: Source, *, component: str | None = None, threshold: float = CLOUD_THRESHOLD,
    comm: Comm | None = None,
) -> Real:  # fmt: skip
    """Collective. Rows of (x, y, charge) in 2D, and of (line, x, y, z) in 3D.

    For a 2D run folder they are (t, track, x, y, charge).
    Each hole that density above `threshold` times the peak encloses gives its net charge. Rank 0
    does the work: it reads a snapshot slab by slab, but it gathers a `State`.
    """
    if not isinstance(source, State):
        search = functools.partial(vortices_at, as_path(source), component, threshold)
        rows, warnings = on_root(comm := communicator(comm), search)
        warn(warnings, comm)
        return rows
    source.require_communicator(comm)
    index, whole = component_index(source.labels.names, component), source.field.gather(0)

    def read(planes: slice) -> Complex:
        return np.asarray(whole)[index, planes]

    return on_root(
        source.field.comm,
        lambda: _rows(read, [slice(0, source.grid.shape[0])], source.grid, threshold),
    )


def vortices_at(path: Path, component: str | None, threshold: float) -> tuple[Real, list[str]]:
    """Those of a snapshot or a run folder, and any warnings."""
    if not path.is_dir():
        return vortices_in(Snapshot(path), component, threshold), []
    rows, doubtful = tracks_in(folder := RunFolder(path), component, threshold)
    if not doubtful:
        return rows, []
    time = Display.of(Snapshot(folder.snapshots()[0]).scales).time
    return rows, [
        f"at {len(doubtful)} time(s) from t = {time(doubtful[0])} on, vortices moved about as far "
        "as they are apart, so their tracks may be swapped. Shorten output.snapshot_every."
    ]


def tracks_in(
    folder: RunFolder, component: str | None, threshold: float = CLOUD_THRESHOLD
) -> Tracks:
    snapshots = [Snapshot(path) for path in folder.require_snapshots()]
    if (grid := snapshots[0].grid).dimensions != 2:
        raise InputError(
            f"{folder.path} is a {grid.dimensions}D run. Tracks need 2D; in 3D, name a snapshot."
        )
    columns = folder.read_observables()

    def sightings() -> Iterator[Sighting]:
        for snapshot in snapshots:
            at = np.abs(columns["t"] - snapshot.t).argmin()
            row = {name: values[at] for name, values in columns.items()}
            # About the speed of sound, with the flow's own and that of the turning frame.
            square = 4 * abs(row["interaction_energy"]) + 2 * row["kinetic_energy"]
            omega = abs(row["rotation_energy"] / (row["lz"] or 1))
            square += 3 * omega**2 * (row["x2"] + row["y2"])
            speed = float(np.sqrt(square / (row["norm"] or 1)))
            yield Sighting(snapshot.t, vortices_in(snapshot, component, threshold), speed)

    return tracks_of(sightings(), grid)


def vortices_in(
    snapshot: Snapshot, component: str | None, threshold: float = CLOUD_THRESHOLD
) -> Real:
    index = component_index(snapshot.names(), component)
    return _rows(
        lambda planes: snapshot.planes(index, planes),
        list(snapshot.slabs()),
        snapshot.grid,
        threshold,
    )


def _rows(read: Planes, slabs: list[slice], grid: Grid, threshold: float) -> Real:
    if grid.dimensions == 1:
        raise InputError("a 1D state has no vortices; `plot` shows its solitons.")
    if not 0 < threshold < 1:
        raise InputError(f"the threshold, {threshold:g}, must lie between 0 and 1.")
    crossings = find_crossings(read, slabs, grid, threshold)
    if grid.dimensions == 2:
        return vortex_points(crossings, grid)
    lines = vortex_lines(crossings, grid)
    return np.concatenate(
        [np.zeros((0, 4)), *(np.insert(line, 0, n, axis=1) for n, line in enumerate(lines))]
    )


def kinetic_spectrum(
    source: Source, *, component: str | None = None, comm: Comm | None = None
) -> Spectrum:
    """Collective. The arrays `k`, `compressible` and `incompressible`, of one component or all."""
    state = source if isinstance(source, State) else State.load(source, comm=comm)
    state.require_communicator(comm)
    psi, masses = state.field, state.labels.masses
    if component is not None:
        psi, j = Field(psi.decomposition), component_index(state.labels.names, component)
        psi.values[0], masses = state.field.values[j], masses and masses[j : j + 1]
    return kinetic_energy_spectrum(psi, masses)
