"""Vortices and spectra of a state or a snapshot."""

import functools
import os
from pathlib import Path

import numpy as np

from parbec.analysis.flow import Spectrum, kinetic_energy_spectrum
from parbec.analysis.vortices.crossings import find_crossings
from parbec.analysis.vortices.linking import vortex_lines, vortex_points
from parbec.analysis.vortices.survey import CLOUD_THRESHOLD, Planes
from parbec.api.state import State
from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.io.files import as_path
from parbec.io.snapshot import Snapshot, component_index
from parbec.parallel.collective import Comm, communicator, on_root, once
from parbec.parallel.field import Field
from parbec.physics.grid import Grid

Source = State | str | os.PathLike[str]


def find_vortices(
    source: Source, *, component: str | None = None, threshold: float = CLOUD_THRESHOLD,
    comm: Comm | None = None,
) -> Real:  # fmt: skip
    """Collective. Rows of (x, y, charge) in 2D, and of (line, x, y, z) in 3D.

    Each hole that density above `threshold` times the peak encloses gives its net charge. Rank 0
    does the work: it reads a snapshot slab by slab, but it gathers a `State`.
    """
    if not isinstance(source, State):
        search = functools.partial(_vortices_at, as_path(source), component, threshold)
        return once(search) if comm is None else on_root(communicator(comm), search)
    source._require_communicator(comm)
    index, whole = component_index(source._labels.names, component), source._field.gather(0)

    def read(planes: slice) -> Complex:
        return np.asarray(whole)[index, planes]

    return on_root(
        source._field.comm,
        lambda: _rows(read, [slice(0, source.grid.shape[0])], source.grid, threshold),
    )


def _vortices_at(path: Path, component: str | None, threshold: float) -> Real:
    return vortices_in(Snapshot(path), component, threshold)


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
    state._require_communicator(comm)
    psi = state._field
    if component is not None:
        psi = Field(psi.decomposition)
        psi.values[0] = state._field.values[component_index(state._labels.names, component)]
    return kinetic_energy_spectrum(psi)
