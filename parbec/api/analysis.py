"""The vortices and the spectrum of a state, a snapshot or a run."""

import functools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parbec.api.sources import run_folder_at, snapshot_meant_by
from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot, component_index
from parbec.measurement.superflow import Spectrum, kinetic_energy_spectrum
from parbec.parallel.collective import Comm, communicator, on_root
from parbec.parallel.field import Field
from parbec.physics.grid import Grid
from parbec.physics.values import number
from parbec.simulation.state import State
from parbec.simulation.warning import warn
from parbec.stationary.cloud import interaction_scale
from parbec.units.display import Display
from parbec.vortices.crossings import find_crossings
from parbec.vortices.linking import vortex_lines, vortex_points
from parbec.vortices.survey import CLOUD_THRESHOLD, Planes
from parbec.vortices.tracking import Sighting, Tracks, tracks_of

StateOrPath = State | str | os.PathLike[str]

_POINT_COLUMNS = ("x", "y", "charge")
_LINE_COLUMNS = ("line", "x", "y", "z")
_TRACK_COLUMNS = ("t", "track", "x", "y", "charge")


class VortexTable(NamedTuple):
    """Rows of vortices, with the names of their columns and any warnings about them."""

    columns: tuple[str, ...]
    rows: Real
    warnings: list[str]


def find_vortices(
    source: StateOrPath,
    *,
    component: str | None = None,
    threshold: float = CLOUD_THRESHOLD,
    comm: Comm | None = None,
) -> Real:
    """The vortices, as rows of (x, y, charge) in 2D and of (line, x, y, z) in 3D. Collective.

    Each hole that the cloud encloses gives its net charge. Rank 0 does the work: it reads a
    snapshot slab by slab, but it gathers a `State`.

    Parameters
    ----------
    source
        A state or the path of a snapshot. The folder of a 2D run gives the vortices' tracks, as
        rows of (t, track, x, y, charge).
    component
        The name of the component, for a mixture or a spinor.
    threshold
        The cloud is where the density exceeds this share of its peak.
    comm
        The ranks that make the call. By default they are the state's, or else the world.
    """
    threshold = number(threshold, "threshold")
    if isinstance(source, State):
        source.require_communicator(comm)
        return _vortices_of_state(source, component, threshold)

    path = as_path(source)
    comm = communicator(comm)
    table = on_root(comm, lambda: vortices_at(path, component, threshold))
    warn(table.warnings, comm)
    return table.rows


def kinetic_spectrum(
    source: StateOrPath, *, component: str | None = None, comm: Comm | None = None
) -> Spectrum:
    """The flow's kinetic energy, as the arrays `k`, `compressible` and `incompressible`.

    Collective.

    Parameters
    ----------
    source
        A state or the path of a snapshot. A run folder stands for its last snapshot, which is then
        named on the standard error stream.
    component
        The name of one component. By default all are summed.
    comm
        The ranks that make the call. By default they are the state's, or else the world.
    """
    if isinstance(source, State):
        source.require_communicator(comm)
        state = source
    else:
        comm = communicator(comm)
        state = State.load(snapshot_meant_by(as_path(source), comm), comm=comm)

    masses = state.labels.masses
    if component is None:
        return kinetic_energy_spectrum(state.field, masses)

    index = component_index(state.labels.names, component)
    one_component = Field(state.field.decomposition)
    one_component.values[0] = state.field.values[index]
    if masses is not None:
        masses = (masses[index],)
    return kinetic_energy_spectrum(one_component, masses)


def vortices_at(path: Path, component: str | None, threshold: float) -> VortexTable:
    """The vortices of a snapshot, or their tracks through a run. It does not communicate."""
    if not path.is_dir():
        snapshot = Snapshot(path)
        columns = _LINE_COLUMNS if snapshot.grid.dimensions == 3 else _POINT_COLUMNS
        return VortexTable(columns, vortices_in(snapshot, component, threshold), [])

    folder = run_folder_at(path)
    rows, ambiguous_times = tracks_in(folder, component, threshold)
    warnings = []
    if ambiguous_times:
        display = Display.of(Snapshot(folder.snapshots()[0]).scales)
        warnings.append(
            f"at {len(ambiguous_times)} time(s) from t = {display.time(ambiguous_times[0])} on, "
            "vortices moved about as far as they are apart, so their tracks may be swapped. "
            "Shorten output.snapshot_every."
        )
    return VortexTable(_TRACK_COLUMNS, rows, warnings)


def tracks_in(
    folder: RunFolder, component: str | None, threshold: float = CLOUD_THRESHOLD
) -> Tracks:
    """The vortices' tracks through the snapshots of a 2D run. It does not communicate."""
    paths = folder.require_snapshots()
    snapshots = [Snapshot(path) for path in paths]
    grid = snapshots[0].grid
    _require_room_for_vortices(grid)
    if grid.dimensions == 3:
        raise InputError(
            f"{folder.path} is a 3D run.",
            advice=f"Tracks need 2D; in 3D, name a snapshot, such as {paths[-1]}.",
        )

    sightings = _sightings(snapshots, folder.read_observables(), component, threshold)
    return tracks_of(sightings, grid)


def vortices_in(
    snapshot: Snapshot, component: str | None, threshold: float = CLOUD_THRESHOLD
) -> Real:
    """The vortices of one snapshot, which is read slab by slab. It does not communicate."""
    index = component_index(snapshot.names(), component)
    read_planes = functools.partial(snapshot.planes, index)
    return _vortex_rows(read_planes, list(snapshot.slabs()), snapshot.grid, threshold)


def _vortices_of_state(state: State, component: str | None, threshold: float) -> Real:
    """Collective. Rank 0 gathers the state, and searches it as one slab."""
    index = component_index(state.labels.names, component)
    whole = state.field.gather(0)
    all_planes = slice(0, state.grid.shape[0])

    def read_planes(planes: slice) -> Complex:
        return np.asarray(whole)[index, planes]

    def search() -> Real:
        return _vortex_rows(read_planes, [all_planes], state.grid, threshold)

    return on_root(state.field.comm, search)


def _sightings(
    snapshots: list[Snapshot], columns: Mapping[str, Real], component: str | None, threshold: float
) -> Iterator[Sighting]:
    """The vortices of each snapshot in turn, with the speed that they may have then."""
    for snapshot in snapshots:
        nearest_row = np.abs(columns["t"] - snapshot.t).argmin()
        row = {name: values[nearest_row] for name, values in columns.items()}
        vortices = vortices_in(snapshot, component, threshold)
        yield Sighting(snapshot.t, vortices, _vortex_speed(row))


def _vortex_speed(row: Mapping[str, float]) -> float:
    """About the highest speed at which a vortex moves, from a row of observables.

    Three speeds add in squares: that of sound in the densest part, that of the flow itself, and
    that of the turning frame at the cloud's rim.
    """
    if row["norm"] == 0:
        return 0.0

    # The rotation energy is -omega lz.
    omega = 0.0
    if row["lz"] != 0:
        omega = row["rotation_energy"] / row["lz"]

    # The factors 4 and 3 lead, generously, from a mean over the cloud to its centre or its rim.
    sound_squared = 4 * interaction_scale(row)
    flow_squared = 2 * row["kinetic_energy"]
    frame_squared = 3 * omega**2 * (row["x2"] + row["y2"])
    return math.sqrt((sound_squared + flow_squared + frame_squared) / row["norm"])


def _vortex_rows(read_planes: Planes, slabs: list[slice], grid: Grid, threshold: float) -> Real:
    """Search a field that is read in `slabs` along x."""
    _require_room_for_vortices(grid)
    if not 0 < threshold < 1:
        raise InputError("must lie between 0 and 1.", key="threshold", value=threshold)

    crossings = find_crossings(read_planes, slabs, grid, threshold)
    if grid.dimensions == 2:
        return vortex_points(crossings, grid)

    rows = []
    for line_number, points in enumerate(vortex_lines(crossings, grid)):
        for x, y, z in points:
            rows.append((line_number, x, y, z))
    # The reshape gives even an empty table its columns.
    return np.array(rows, dtype=np.float64).reshape(-1, len(_LINE_COLUMNS))


def _require_room_for_vortices(grid: Grid) -> None:
    if grid.dimensions == 1:
        raise InputError("a 1D state has no vortices;", advice="`plot` shows its solitons.")
