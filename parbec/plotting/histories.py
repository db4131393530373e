"""Pictures of a run against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parbec.api.analysis import tracks_in
from parbec.io.folder import RunFolder
from parbec.measurement.observables import is_standard_column
from parbec.physics.spinors import is_spinor
from parbec.plotting.panels import draw_tracks, plot_observables
from parbec.plotting.sheets import Framing, colour_bar, sheet
from parbec.plotting.views import View

_FLAT = 1e-2  # the least span of an axis, as a share of its quantity's natural size
_MOST_OWN_PANELS = 9


def observables(folder: RunFolder, view: View) -> Figure:
    columns, axes_names = folder.read_observables(), "xyz"[: view.grid.dimensions]
    each = ["", *(f"_{name}" for name in view.snapshot.names() or ())]
    squares = [f"{axis}2" for axis in axes_names]
    parts = [
        n
        for n, values in columns.items()
        if is_standard_column(n) and "_energy" in n and values.any()
    ]
    energy = max(np.abs(columns[name]).max() for name in ("energy", *parts)) or 1.0
    square = max(columns[name].max() for name in squares)
    groups = [
        ([f"norm{suffix}" for suffix in each], columns["norm"].max()),
        (["energy", "chemical_potential"], energy),
        (
            [f"lz{suffix}" for suffix in each],
            max(columns["norm"].max(), np.abs(columns["lz"]).max()),
        ),
        (squares, square),
        (parts or ["kinetic_energy"], energy),
        ([f"centre_{axis}" for axis in axes_names], np.sqrt(square)),
    ]
    if "magnetisation" in columns and is_spinor(view.snapshot.names()):
        sizes = ["longitudinal_spin2", "transverse_spin2"]
        groups.append((["magnetisation", "spin_x", "spin_y"], columns["norm"].max()))
        groups.append((sizes, columns["norm"].max() ** 2 / np.prod(view.grid.lengths)))
    if view.grid.dimensions == 1:
        del groups[2]  # Lz
    own = [n for n in columns if not any(is_standard_column(n.removesuffix(s)) for s in each)]
    for name in own[:_MOST_OWN_PANELS]:  # with no natural size, so taken to be about 1
        groups.append(([name], max(1e-8, np.nanmax(np.abs(columns[name]), initial=0))))
    figure, panels = sheet(len(groups), 3)
    for axes, (names, size) in zip(panels, groups, strict=True):
        plot_observables(axes, folder.path, names, laboratory=True)
        widen(axes, _FLAT * size * view.measures.column(names[0]).factor)
    return figure


def widen(axes: Axes, least: float) -> None:
    """So that what is constant looks constant, and round-off is not magnified."""
    lower, upper = axes.dataLim.intervaly
    if upper - lower < least < np.inf and np.isfinite(lower):
        axes.set_ylim((lower + upper - 1.1 * least) / 2, (lower + upper + 1.1 * least) / 2)
    axes.ticklabel_format(axis="y", useOffset=False)


def cuts(views: Sequence[View], component: str | None, framing: Framing) -> Figure:
    """The density on lines through the place where the whole cloud's centre starts."""
    first, grid = views[0], views[0].grid
    centre = [int(0.51 + m @ np.arange(len(m)) / (m.sum() or 1)) for m in first.marginals(None)]
    figure, panels = sheet(grid.dimensions, grid.dimensions, 5.2, 3.6)
    for axis, axes in enumerate(panels):
        points = grid.points(axis) * first.length.factor
        for view, shade in zip(views, np.linspace(0, 0.85, len(views)), strict=True):
            values = view.line(component, axis, [*centre, 0, 0][:3])
            axes.plot(points, values, color=colormaps["viridis"](shade), label=view.title)
        places = ", ".join(
            f"{'xyz'[a]} = {first.length(round(grid.points(a)[n], 9), 3)}"
            for a, n in enumerate(centre)
            if a != axis
        )
        top = 1.05 * max(axes.dataLim.ymax, first.faintest(range(grid.dimensions)))
        axes.set(xlabel=first.length.label("xyz"[axis]), title=places and f"at {places}")
        axes.set(xlim=framing.limits(points[0], points[-1]), ylim=(0, top))
        axes.set_ylabel(first.measures.density(grid.dimensions).label("density"))
    panels[0].legend(fontsize="small")
    return figure


def space_time(views: Sequence[View], component: str | None, framing: Framing) -> Figure:
    """The density along each axis, integrated over the others, against time."""
    first, grid, time = views[0], views[0].grid, views[0].measures.shown.time
    marginals = [view.marginals(component) for view in views]
    times = [view.snapshot.t * time.factor for view in views]
    figure, panels = sheet(grid.dimensions, grid.dimensions, 5.8, 4.1, colour_bars=True)
    for axis, axes in enumerate(panels):
        points, values = (
            grid.points(axis) * first.length.factor,
            np.array([m[axis] for m in marginals]),
        )
        top = max(values.max(), first.faintest([axis]))
        # Ripples on a uniform gas would be lost in a scale from 0.
        bottom = min(values.min(), (1 - _FLAT) * top) if values.min() > top / 2 else 0
        image = axes.pcolormesh(points, times, values, cmap="inferno", vmin=bottom, vmax=top)
        axes.set(xlabel=first.length.label("xyz"[axis]), xlim=framing.limits(points[0], points[-1]))
        axes.set(ylabel=time.label("t"), ylim=(times[0], times[-1]))
        colour_bar(axes, image, first.measures.density(1).label("line density"))
    return figure


def vortex_history(
    folder: RunFolder, view: View, component: str | None, framing: Framing
) -> Figure:
    rows, doubtful = tracks_in(folder, component)
    times = np.array([View(path).snapshot.t for path in folder.snapshots()])
    figure, (counts, paths) = framing.sheet_for([view] * 2, 1.6)
    time = view.measures.shown.time
    for sign, name, colour, dashes in (
        (1, "positive", "tab:red", "-"),
        (-1, "negative", "tab:blue", "--"),
    ):
        number = [((rows[:, 0] == t) & (sign * rows[:, 4] > 0)).sum() for t in times]
        counts.plot(times * time.factor, number, f".{dashes}", color=colour, label=name)
    counts.set(
        xlabel=time.label("t"), ylabel="vortices", ylim=(-0.2, 1.08 * counts.dataLim.ymax + 1)
    )
    counts.yaxis.set_major_locator(MaxNLocator(integer=True))
    counts.legend(fontsize="small")
    draw_tracks(paths, folder, rows, {})
    framing.frame(paths, view)
    doubt = "\nsnapshots are too far apart for all tracks to be sure" * bool(doubtful)
    paths.set_title(f"tracks: • born, x gone, ○ at the end{doubt}", fontsize="medium")
    return figure
