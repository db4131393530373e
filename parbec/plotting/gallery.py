"""Sheets of snapshots side by side, and the film of a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.plotting.panels import plot_density, plot_phase, plot_spin, plot_vortices
from parbec.plotting.sheets import Framing, colour_bar
from parbec.plotting.views import View, views_from_each_side

_FAINT_COMPONENT = 0.01  # of the fullest one's peak
_ONE_SCALE = 4  # the ratio of peaks up to which a series of panels shares its colour scale
_MOST_FRAMES_A_SECOND = 12


def densities(views: Sequence[View], component: str | None, framing: Framing) -> Figure:
    """The density at several times, in 2D or 3D."""
    peaks = [_peak(view, component) for view in views]
    if max(peaks) < _ONE_SCALE * min(peaks):
        peaks = [max(peaks)] * len(views)

    figure, panels = _sheet_for_series(views, framing)
    for axes, view, peak in zip(panels, views, peaks, strict=True):
        draw_density(axes, view, component, framing, vmax=peak)
    return figure


def phases(views: Sequence[View], component: str | None, framing: Framing) -> Figure:
    """The phase at several times."""
    figure, panels = _sheet_for_series(views, framing)
    for axes, view in zip(panels, views, strict=True):
        drawn = plot_phase(axes, view.path, component=component)
        _finish(axes, view, framing, drawn, "phase (rad)")
    return figure


def spins(views: Sequence[View], framing: Framing) -> Figure:
    """A spinor's spin density at several times."""
    figure, panels = _sheet_for_series(views, framing)
    for axes, view in zip(panels, views, strict=True):
        drawn = plot_spin(axes, view.path, laboratory=True)
        label = view.measures.density(view.grid.dimensions).label("Fz")
        _finish(axes, view, framing, drawn, label)
    return figure


def components(view: View, framing: Framing) -> Figure:
    """The density of each component: side by side, or in 1D on the same axes."""
    names = view.measures.components
    if view.grid.dimensions == 1:
        figure, (axes,) = framing.sheet_for([view], size=1.3)
        for name in names:
            draw_density(axes, view, name, framing, label=name)
        axes.legend(fontsize="small")
        return figure

    peaks = [_peak(view, name) for name in names]
    faint = _FAINT_COMPONENT * max(peaks)
    figure, panels = framing.sheet_for([view] * len(names), size=1.3)
    for axes, name, peak in zip(panels, names, peaks, strict=True):
        draw_density(axes, view, name, framing, vmax=max(peak, faint))
    return figure


def vortices(path: Path, component: str | None, framing: Framing) -> Figure:
    """The density with its vortices marked; in 3D from three sides."""
    views = views_from_each_side(path, laboratory=True)
    figure, panels = framing.sheet_for(views, size=1.4, most_columns=3)
    for axes, view in zip(panels, views, strict=True):
        draw_density(axes, view, component, framing)
        plot_vortices(axes, path, component=component, along=view.along, scalex=False, scaley=False)
    return figure


def slices(path: Path, component: str | None, framing: Framing) -> Figure:
    """A 3D density from three sides: its slices through the origin, and then its columns."""
    views = views_from_each_side(path, laboratory=True)
    figure, panels = framing.sheet_for(views + views, most_columns=3)
    for axes, view in zip(panels[:3], views, strict=True):
        draw_density(axes, view, component, framing, at=0.0)
    for axes, view in zip(panels[3:], views, strict=True):
        draw_density(axes, view, component, framing)
    return figure


def write_film(
    target: Path, views: Sequence[View], names: Sequence[str | None], framing: Framing
) -> None:
    """Write a GIF of the density, in which each component keeps one colour scale throughout."""
    figure, panels = framing.sheet_for([views[-1]] * len(names), size=1.3)
    for axes, name in zip(panels, names, strict=True):
        peak = max(_peak(view, name) for view in views)
        draw_density(axes, views[0], name, framing, vmax=peak)

    writer = PillowWriter(fps=min(_MOST_FRAMES_A_SECOND, 1 + len(views) // 4))
    with writer.saving(figure, target, dpi=80):
        for view in views:
            for axes, name in zip(panels, names, strict=True):
                axes.images[0].set_data(view.density(name).T)
                axes.set_title(view.title)
            writer.grab_frame()


def draw_density(
    axes: Axes,
    view: View,
    component: str | None,
    framing: Framing,
    at: float | None = None,
    **style: Any,
) -> None:
    """`plot_density` in its frame, with a colour bar that says what kind of density it is."""
    drawn = plot_density(
        axes, view.path, component=component, along=view.along, at=at, laboratory=True, **style
    )
    if view.grid.dimensions < 3:
        words = "density"
        measure = view.measures.density(view.grid.dimensions)
    elif at is None:
        words = "column density"
        measure = view.measures.density(2)
    else:
        words = f"density at {view.along} = {at:g}"
        measure = view.measures.density(3)

    label = f"{words} {component}" if component else words
    if measure.unit:
        label += f"\n({measure.unit})"
    _finish(axes, view, framing, drawn, label)


def _finish(axes: Axes, view: View, framing: Framing, drawn: Any, label: str) -> None:
    """Frame a panel, and give it a colour bar with this label if it shows an image."""
    framing.frame(axes, view)
    if view.grid.dimensions > 1:
        colour_bar(axes, drawn, label)


def _sheet_for_series(views: Sequence[View], framing: Framing) -> tuple[Figure, list[Axes]]:
    size = 1.6 if len(views) == 1 else 1.0
    return framing.sheet_for(views, size)


def _peak(view: View, component: str | None) -> float:
    """The top of the colour scale that a view's density would have by itself."""
    return max(view.density(component).max(), view.faintest(view.shown))
