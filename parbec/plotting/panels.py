"""One picture on one set of axes. Extra keywords go to Matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from parbec.api.analysis import vortices_in
from parbec.arrays import Real
from parbec.errors import InputError, suggestion
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.plotting.views import Source, Units, View, labelled

_PHASE_FADES_BELOW = 1e-3  # of the peak density


def plot_density(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z",
    at: float | None = None, **style: Any,
) -> AxesImage:  # fmt: skip
    """The density. In 3D, the column density `along` an axis, or the slice `at` a place on it."""
    view = _view(axes, snapshot, along)
    return _show(axes, view, view.density(component, at), {"cmap": "inferno", "vmin": 0, **style})


def plot_phase(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z",
    at: float = 0.0, **style: Any,
) -> AxesImage:  # fmt: skip
    """The phase, on a slice in 3D. It fades out where there is no cloud."""
    view = _view(axes, snapshot, along)
    psi = view.cut(component, at)
    density = np.abs(psi) ** 2
    opacity = np.clip(density / (_PHASE_FADES_BELOW * density.max() or 1), 0, 1)
    defaults = {"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi, "alpha": opacity.T}
    return _show(axes, view, np.angle(psi), {**defaults, "interpolation_stage": "rgba", **style})


def plot_vortices(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z", **style: Any
) -> None:
    """Marks vortices: circles if positive, crosses if negative, and lines in 3D."""
    view, style = _view(axes, snapshot, along), {"color": "cyan", "markersize": 4, **style}
    rows = vortices_in(view.snapshot, component)
    if view.grid.dimensions == 2:
        for marker, chosen in (("o", rows[:, 2] > 0), ("x", rows[:, 2] < 0)):
            x, y = rows[chosen, :2].T * view.units.length
            axes.plot(x, y, marker, **{"markerfacecolor": "none", **style})
        return
    for line in np.unique(rows[:, 0]):
        points = rows[rows[:, 0] == line, 1:] * view.units.length
        jumps = (
            np.abs(np.diff(points, axis=0)) > np.array(view.grid.lengths) * view.units.length / 2
        )
        points = np.insert(points, 1 + np.flatnonzero(jumps.any(axis=1)), np.nan, axis=0)
        axes.plot(*points[:, view.shown].T, **{"marker": ".", "markevery": [0], **style})


def plot_observables(
    axes: Axes, run: Source, names: Sequence[str] = ("energy",), **style: Any
) -> None:
    """Columns of a run's observables.csv, in their dimensionless values, against time."""
    _require_axes(axes)
    folder = RunFolder(as_path(run))
    units, columns = (
        Units.of(Snapshot(folder.require_snapshots()[0]).scales),
        folder.read_observables(),
    )
    for name in [names] if isinstance(names, str) else names:
        if name not in columns:
            raise InputError(f"there is no observable {name}. {suggestion(name, columns)}")
        marker = "o" if len(columns["t"]) == 1 else None
        axes.plot(
            columns["t"] * units.time, columns[name], **{"label": name, "marker": marker, **style}
        )
    axes.set_xlabel(labelled("t", units.time_label))
    axes.legend(fontsize="small")


def _require_axes(axes: Axes) -> None:
    if not isinstance(axes, Axes):
        raise InputError(
            f"the first argument must be Matplotlib axes, not a {type(axes).__name__}."
        )


def _view(axes: Axes, snapshot: Source, along: str) -> View:
    _require_axes(axes)
    return View(snapshot, along)


def _show(axes: Axes, view: View, values: Real, style: dict[str, Any]) -> AxesImage:
    horizontal, vertical = (labelled("xyz"[axis], view.units.length_label) for axis in view.shown)
    axes.set(xlabel=horizontal, ylabel=vertical, title=view.units.moment(view.snapshot.t))
    return axes.imshow(values.T, origin="lower", extent=view.extent(), **style)
