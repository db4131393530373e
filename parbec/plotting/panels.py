"""One picture on one set of axes. Extra keywords go to Matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from parbec.api.analysis import tracks_in, vortices_in
from parbec.arrays import Real
from parbec.errors import InputError, suggestion
from parbec.io.density import Density
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.plotting.measures import Measures
from parbec.plotting.views import Source, View
from parbec.units.display import Measure

_PHASE_FADES_BELOW = 1e-3  # of the peak density
_ARROWS = 36  # along the longer side


def plot_density(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z",
    at: float | None = None, laboratory: bool = False, **style: Any,
) -> Any:  # fmt: skip
    """The density, as an image or in 1D a line.

    In 3D it is the column density `along` an axis, or the slice `at` a place on it.
    With `laboratory` it counts the case's atoms, and otherwise it has the state's norm.
    """
    view = _view(axes, snapshot, along, laboratory)
    values, defaults = view.density(component, at), dict[str, Any](cmap="inferno")
    if view.grid.dimensions == 1:
        return _curve(axes, view, values, view.measures.density(1).label("density"), style)
    faintest = view.faintest(view.shown if at is None else range(view.grid.dimensions))
    if "norm" not in style:
        defaults.update(vmin=0, vmax=max(values.max(), faintest))
    return _show(axes, view, values, defaults | style)


def plot_phase(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z",
    at: float = 0.0, **style: Any,
) -> Any:  # fmt: skip
    """The phase, on a slice in 3D. It fades out where there is no cloud."""
    view = _view_with_phase(axes, snapshot, along)
    psi = view.cut(component, at)
    density = np.abs(psi) ** 2
    peak = max(density.max(), 1e-6 / np.prod(view.grid.lengths))
    opacity = np.clip(density / (_PHASE_FADES_BELOW * peak), 0, 1)
    if view.grid.dimensions == 1:
        phase = np.angle(psi / 1j) + np.pi / 2  # so that a real state does not flicker
        axes.set_ylim(-0.55 * np.pi, 1.55 * np.pi)
        return _curve(axes, view, np.where(opacity < 1, np.nan, phase), "phase (rad)", style)
    defaults = {"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi, "alpha": opacity.T}
    return _show(axes, view, np.angle(psi), {**defaults, "interpolation_stage": "rgba", **style})


def plot_spin(
    axes: Axes, snapshot: Source, *, along: str = "z", at: float = 0.0, laboratory: bool = False,
    **style: Any,
) -> Any:  # fmt: skip
    """A spinor's spin density: Fz as a colour and Fx, Fy as arrows, on a slice in 3D.

    Both are to the scale of a fully polarised gas. In 1D they are three lines.
    """
    view = _view_with_phase(axes, snapshot, along, laboratory)
    spin, measure = view.spin(at), view.measures.density(view.grid.dimensions)
    peak = max(view.density(None, at).max(), view.faintest(range(view.grid.dimensions)))
    top = peak * (view.snapshot.components // 2)
    if view.grid.dimensions == 1:
        for name, part in zip("xyz", spin, strict=True):
            line = _curve(
                axes, view, part, measure.label("spin density"), {"label": f"F{name}", **style}
            )
        axes.set_ylim(-1.05 * top, 1.05 * top)
        axes.legend(fontsize="small")
        return line
    image = _show(axes, view, spin[2], {"cmap": "RdBu_r", "vmin": -top, "vmax": top, **style})
    x, y = (view.grid.points(axis) * view.length.factor for axis in view.shown)
    gap = max(np.ptp(x), np.ptp(y)) / _ARROWS
    i, j = (slice(None, None, max(1, round(gap / (p[1] - p[0])))) for p in (x, y))
    across = np.ma.masked_where(np.hypot(*spin[:2]) + 0 * spin[:2] < 0.02 * top, spin[:2])[:, i, j]
    axes.quiver(
        x[i],
        y[j],
        across[0].T,
        across[1].T,
        pivot="middle",
        scale_units="x",
        scale=top / gap,
        width=0.003,
    )
    return image


def plot_vortices(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z", **style: Any
) -> None:
    """Marks vortices: circles if positive, crosses if negative, and lines in 3D."""
    view, style = (
        _view_with_phase(axes, snapshot, along),
        {"color": "cyan", "markersize": 4, **style},
    )
    rows = vortices_in(view.snapshot, component)
    if view.grid.dimensions == 2:
        for marker, chosen in (("o", rows[:, 2] > 0), ("x", rows[:, 2] < 0)):
            x, y = rows[chosen, :2].T * view.length.factor
            axes.plot(x, y, marker, **{"markerfacecolor": "none", **style})
        return
    for line in np.unique(rows[:, 0]):
        points = _broken_at_edges(rows[rows[:, 0] == line, 1:], view)
        axes.plot(*points[:, view.shown].T, **{"marker": ".", "markevery": [0], **style})


def plot_tracks(axes: Axes, run: Source, *, component: str | None = None, **style: Any) -> None:
    """The vortices' paths through a 2D run: red if positive, blue if negative.

    A dot marks where one is born and a cross where it goes, after the start and before the end.
    """
    _require_axes(axes)
    folder = RunFolder(as_path(run))
    draw_tracks(axes, folder, tracks_in(folder, component).rows, style)


def draw_tracks(axes: Axes, folder: RunFolder, rows: Real, style: dict[str, Any]) -> None:
    first, last = (View(folder.snapshots()[at]) for at in (0, -1))
    for track in np.unique(rows[:, 1]):
        t, _, *place, charge = rows[rows[:, 1] == track].T
        points = _broken_at_edges(np.transpose(place), first)
        own = {"color": "tab:red" if charge[0] > 0 else "tab:blue", "linewidth": 1, **style}
        axes.plot(*points.T, **own)
        marks = (0, ".", t[0] != first.snapshot.t), (-1, "x", t[-1] != last.snapshot.t)
        for end, marker, is_event in marks:
            if is_event:
                axes.plot(*points[end], **{**own, "marker": marker, "markersize": 5})
        if t[-1] == last.snapshot.t:
            axes.plot(*points[-1], **{**own, "marker": "o", "markerfacecolor": "none"})
    left, right, bottom, top = first.extent()
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set(xlabel=first.length.label("x"), ylabel=first.length.label("y"))


def plot_observables(
    axes: Axes,
    run: Source,
    names: Sequence[str] = ("energy",),
    *,
    laboratory: bool = False,
    **style: Any,
) -> None:
    """Columns of a run's observables.csv against time: as stored, or in `laboratory` units."""
    _require_axes(axes)
    folder = RunFolder(as_path(run))
    measures = Measures.of(Snapshot(folder.require_snapshots()[0]), counting_atoms=laboratory)
    columns, time, units = folder.read_observables(), measures.shown.time, {}
    for name in [names] if isinstance(names, str) else names:
        if name not in columns:
            raise InputError(f"there is no observable {name}. {suggestion(name, columns)}")
        factor, units[name] = measures.column(name) if laboratory else Measure()
        own = {"label": name, "marker": "o" if len(columns["t"]) == 1 else None, **style}
        axes.plot(columns["t"] * time.factor, columns[name] * factor, **own)
    axes.set_xlabel(time.label("t"))
    if any(units.values()):
        axes.set_ylabel(", ".join(dict.fromkeys(filter(None, units.values()))))
    axes.legend(fontsize="small")


def _broken_at_edges(points: Real, view: View) -> Real:
    """In the axes' units, with a gap wherever the line crosses an edge of the periodic box."""
    jumps = np.abs(np.diff(points, axis=0)) > np.array(view.grid.lengths) / 2
    gaps = 1 + np.flatnonzero(jumps.any(axis=1))
    return np.insert(points, gaps, np.nan, axis=0) * view.length.factor


def _require_axes(axes: Axes) -> None:
    if not isinstance(axes, Axes):
        raise InputError(
            f"the first argument must be Matplotlib axes, not a {type(axes).__name__}."
        )


def _view(axes: Axes, snapshot: Source, along: str, laboratory: bool = False) -> View:
    _require_axes(axes)
    return View(snapshot, along, laboratory=laboratory)


def _view_with_phase(axes: Axes, snapshot: Source, along: str, laboratory: bool = False) -> View:
    if isinstance((view := _view(axes, snapshot, along, laboratory)).snapshot, Density):
        raise InputError(f"{snapshot} comes from `expand`, and has a density but no phase.")
    return view


def _curve(axes: Axes, view: View, values: Real, label: str, style: dict[str, Any]) -> Any:
    axes.set(xlabel=view.length.label("x"), ylabel=label, title=view.title)
    return axes.plot(view.grid.points(0) * view.length.factor, values.ravel(), **style)[0]


def _show(axes: Axes, view: View, values: Real, style: dict[str, Any]) -> AxesImage:
    horizontal, vertical = (view.length.label("xyz"[axis]) for axis in view.shown)
    axes.set(xlabel=horizontal, ylabel=vertical, title=view.title)
    return axes.imshow(values.T, origin="lower", extent=view.extent(), **style)
