"""Pictures of a run against time."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parbec.api.analysis import tracks_in
from parbec.arrays import Real
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.physics.spinors import is_spinor
from parbec.plotting.measures import energy_terms
from parbec.plotting.panels import NEGATIVE_COLOUR, POSITIVE_COLOUR, draw_tracks, plot_observables
from parbec.plotting.sheets import Framing, colour_bar, sheet, widen
from parbec.plotting.views import View

_FLAT = 1e-2  # the least span of an axis, as a share of its quantity's natural size
_ROUND_OFF = 1e-8  # the least natural size of a column whose meaning is unknown
_PANELS_ON_A_SHEET = 18


class _Panel(NamedTuple):
    """Columns that share a set of axes."""

    names: list[str]
    natural_size: float


def observables(folder: RunFolder, view: View) -> list[Figure]:
    """The columns of observables.csv, on as many sheets as they need."""
    columns = folder.read_observables()
    panels = _known_panels(columns, view)
    panels += _further_panels(columns, view, panels)

    figures = []
    for first in range(0, len(panels), _PANELS_ON_A_SHEET):
        on_this_sheet = panels[first : first + _PANELS_ON_A_SHEET]
        figure, all_axes = sheet(len(on_this_sheet), 3)
        for axes, panel in zip(all_axes, on_this_sheet, strict=True):
            plot_observables(axes, folder.path, panel.names, laboratory=True)
            measure = view.measures.column(panel.names[0], columns)
            widen(axes, _FLAT * panel.natural_size * measure.factor)
        figures.append(figure)
    return figures


def _largest(columns: Mapping[str, Real], names: Sequence[str]) -> float:
    """The largest finite magnitude in these columns."""
    magnitudes = np.abs([columns[name] for name in names])
    return float(magnitudes.max(where=np.isfinite(magnitudes), initial=0.0))


def _known_panels(columns: Mapping[str, Real], view: View) -> list[_Panel]:
    """The panels of the quantities whose meaning is known."""
    axes = "xyz"[: view.grid.dimensions]
    squares = [f"{axis}2" for axis in axes]
    terms = [name for name in energy_terms(columns) if columns[name].any()]
    norm = _largest(columns, ["norm"])
    energy = _largest(columns, ["energy", *terms]) or 1.0
    square = _largest(columns, squares)

    panels = [
        _Panel(view.measures.with_components("norm"), norm),
        _Panel(["energy", "chemical_potential"], energy),
    ]
    if view.grid.dimensions > 1:
        panels.append(
            _Panel(view.measures.with_components("lz"), _largest(columns, ["norm", "lz"]))
        )
    panels.append(_Panel(squares, square))
    panels.append(_Panel(terms or ["kinetic_energy"], energy))
    panels.append(_Panel([f"centre_{axis}" for axis in axes], math.sqrt(square)))
    if is_spinor(view.snapshot.names()):
        panels.append(_Panel(["magnetisation", "spin_x", "spin_y"], norm))
        uniform_square = norm**2 / math.prod(view.grid.lengths)
        panels.append(_Panel(["longitudinal_spin2", "transverse_spin2"], uniform_square))

    # A mixture may have a spinor's names without being one.
    return [panel for panel in panels if set(panel.names) <= set(columns)]


def _further_panels(columns: Mapping[str, Real], view: View, known: list[_Panel]) -> list[_Panel]:
    """A panel for every other column, which its components' shares join."""
    totals = ["lz", *energy_terms(columns)]  # left out on purpose where they are zero
    for panel in known:
        totals.extend(panel.names)
    settled = {"t"}
    for total in totals:
        settled.update(view.measures.with_components(total))

    panels = []
    for total in columns:
        if total in settled:
            continue
        names = [name for name in view.measures.with_components(total) if name in columns]
        settled.update(names)
        panels.append(_Panel(names, max(_ROUND_OFF, _largest(columns, names))))
    return panels


def cuts(views: Sequence[View], component: str | None, framing: Framing) -> Figure:
    """The density on lines through the place where the whole cloud's centre starts."""
    first = views[0]
    dimensions = first.grid.dimensions
    centre = [_central_index(marginal) for marginal in first.marginals(None)]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(views)))

    figure, panels = sheet(dimensions, dimensions, 5.2, 3.6)
    for axis, axes in enumerate(panels):
        points = first.points(axis)
        for view, colour in zip(views, colours, strict=True):
            axes.plot(points, view.line(component, axis, centre), color=colour, label=view.title)

        highest = max(axes.dataLim.ymax, first.faintest(range(dimensions)))
        axes.set_xlim(framing.limits(points[0], points[-1]))
        axes.set_ylim(0, 1.05 * highest)
        axes.set_xlabel(first.label(axis))
        axes.set_ylabel(first.measures.density(dimensions).label("density"))
        axes.set_title(_place_of_line(first, axis, centre))
    panels[0].legend(fontsize="small")
    return figure


def _central_index(weights: Real) -> int:
    """The index nearest to the centre of mass."""
    if not weights.any():
        return 0
    centre = np.average(np.arange(len(weights)), weights=weights)
    return int(centre + 0.51)  # so that round-off does not decide between two points


def _place_of_line(view: View, axis: int, through: Sequence[int]) -> str:
    """Such as "at y = 0.5, z = 0" for a line along x."""
    places = []
    for other, index in enumerate(through):
        if other != axis:
            coordinate = round(view.grid.points(other)[index], 9)
            places.append(f"{'xyz'[other]} = {view.length(coordinate, 3)}")
    if not places:
        return ""
    return "at " + ", ".join(places)


def space_time(views: Sequence[View], component: str | None, framing: Framing) -> Figure:
    """The density along each axis, integrated over the others, against time."""
    first = views[0]
    dimensions = first.grid.dimensions
    time = first.measures.shown.time
    times = [view.snapshot.t * time.factor for view in views]
    marginals = [view.marginals(component) for view in views]

    figure, panels = sheet(dimensions, dimensions, 5.8, 4.1, colour_bars=True)
    for axis, axes in enumerate(panels):
        points = first.points(axis)
        densities = np.array([at_one_time[axis] for at_one_time in marginals])
        highest = max(densities.max(), first.faintest([axis]))
        lowest = 0.0
        if densities.min() > highest / 2:  # ripples on a uniform gas are lost in a scale from 0
            lowest = min(densities.min(), (1 - _FLAT) * highest)

        image = axes.pcolormesh(points, times, densities, cmap="inferno", vmin=lowest, vmax=highest)
        axes.set(xlabel=first.label(axis), xlim=framing.limits(points[0], points[-1]))
        axes.set(ylabel=time.label("t"), ylim=(times[0], times[-1]))
        colour_bar(axes, image, first.measures.density(1).label("line density"))
    return figure


def vortex_history(
    folder: RunFolder, view: View, component: str | None, framing: Framing
) -> Figure:
    """The number of vortices against time, and their tracks, for a 2D run."""
    tracks = tracks_in(folder, component)
    seen_at, _, _, _, charges = tracks.rows.T
    times = np.array([Snapshot(path).t for path in folder.snapshots()])
    positive = [np.count_nonzero(charges[seen_at == t] > 0) for t in times]
    negative = [np.count_nonzero(charges[seen_at == t] < 0) for t in times]
    time = view.measures.shown.time

    figure, (counts, paths) = framing.sheet_for([view, view], size=1.6)
    counts.plot(times * time.factor, positive, ".-", color=POSITIVE_COLOUR, label="positive")
    counts.plot(times * time.factor, negative, ".--", color=NEGATIVE_COLOUR, label="negative")
    counts.set(xlabel=time.label("t"), ylabel="vortices")
    counts.set_ylim(-0.2, 1.08 * counts.dataLim.ymax + 1)
    counts.yaxis.set_major_locator(MaxNLocator(integer=True))
    counts.legend(fontsize="small")

    draw_tracks(paths, folder, tracks.rows, {})
    framing.frame(paths, view)
    title = "tracks: • born, x gone, ○ at the end"
    if tracks.doubtful:
        title += "\nsnapshots are too far apart for all tracks to be sure"
    paths.set_title(title, fontsize="medium")
    return figure
