"""Pictures of Bogoliubov modes."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.arrays import Real
from parbec.io.modes import StoredModes
from parbec.plotting.sheets import Framing, sheet
from parbec.plotting.views import View, views_from_each_side

_MOST_MODES = 30
_EMPTY = 1e-4  # of the state's peak density, below which a change is round-off
_PREFERENCE = 0.8  # a view from the next side counts only this much, so that near ties go to z


def spectrum(path: Path) -> Figure:
    """The frequencies, and any growth rates, against the angular momentum; in 1D, the number."""
    view = View(path)
    columns = StoredModes(path).columns
    rates = columns["growth_rate"]
    if view.grid.dimensions == 1:
        places = np.arange(len(rates), dtype=float)
        label = "mode"
    else:
        places = columns["lz"]
        label = "angular momentum (ħ)"

    count = 2 if rates.any() else 1
    figure, panels = sheet(count, count, 6.0, 4.4)
    _draw_frequencies(panels[0], view, places, columns)
    if rates.any():
        measure = view.measures.rate()
        panels[1].plot(places, rates * measure.factor, "*C3")
        panels[1].set_ylabel(measure.label("growth rate"))
    for axes in panels:
        axes.set_xlabel(label)
        axes.set_xlim(places.min() - 0.5, places.max() + 0.5)
    return figure


def _draw_frequencies(axes: Axes, view: View, places: Real, columns: dict[str, Real]) -> None:
    measure = view.measures.shown.frequency
    frequencies = columns["frequency"] * measure.factor
    is_converged = columns["converged"] != 0
    grows = columns["growth_rate"] > 0
    is_steady = is_converged & ~grows

    kinds = [
        ("stable", is_steady & (frequencies >= 0), "oC0"),
        ("negative energy", is_steady & (frequencies < 0), "vC1"),
        ("growing", is_converged & grows, "*C3"),
        ("not converged", ~is_converged, "xk"),
    ]
    for label, chosen, marker in kinds:
        if chosen.any():
            axes.plot(places[chosen], frequencies[chosen], marker, label=label)
    for mode in range(min(len(places), _MOST_MODES)):
        point = (places[mode], frequencies[mode])
        axes.annotate(str(mode), point, (4, 3), textcoords="offset points", fontsize="x-small")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set_ylabel(measure.label("frequency"))
    axes.legend(fontsize="small")


def density_change(stored: StoredModes, mode: int, view: View, component: int) -> Real:
    """A mode's change of density on the view's plane through the origin, when it is largest.

    The change at time t is the real part of c exp(-i w t). Its square, summed over the plane, is
    largest at the moment when the sum of c^2 has been turned onto the positive real axis.
    """
    psi = view.plane(stored.read, component, 0.0)
    u = view.plane(stored.reader("u", mode), component, 0.0)
    v = view.plane(stored.reader("v", mode), component, 0.0)
    change = 2 * (psi.conj() * u + psi * v)
    angle = np.angle(np.sum(change**2)) / 2
    return (change * np.exp(-1j * angle)).real


def density_changes(path: Path, component: int, framing: Framing) -> Figure:
    """Red is more and blue is less, to each mode's own scale. In 3D, on its best plane."""
    stored = StoredModes(path)
    views = views_from_each_side(path)
    peak = np.abs(views[0].plane(stored.read, component, 0.0)).max() ** 2
    least_scale = max(_EMPTY * peak, 1e-300)

    count = min(stored.count, _MOST_MODES)
    figure, panels = sheet(count, min(count, 5), 3.6, 3.5)
    for mode, axes in enumerate(panels):
        changes = [density_change(stored, mode, view, component) for view in views]
        sizes = np.array([np.abs(change).max() for change in changes])
        best = int(np.argmax(sizes * _PREFERENCE ** np.arange(len(views))))
        _draw_change(axes, views[best], changes[best] / max(least_scale, sizes[best]))
        framing.frame(axes, views[best])
        axes.set_title(_title_of(stored, mode, views[best]), fontsize="medium")
    return figure


def _draw_change(axes: Axes, view: View, change: Real) -> None:
    axes.set_xlabel(view.label(view.shown[0]))
    if view.grid.dimensions == 1:
        axes.plot(view.points(0), change)
        axes.set(ylim=(-1.1, 1.1), ylabel="change of density")
    else:
        axes.imshow(change.T, origin="lower", extent=view.extent(), cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set_ylabel(view.label(view.shown[1]))


def _title_of(stored: StoredModes, mode: int, view: View) -> str:
    frequency = stored.columns["frequency"][mode]
    growth_rate = stored.columns["growth_rate"][mode]
    title = f"{mode}: {view.measures.shown.frequency(frequency, 4)}"
    if growth_rate:
        measure = view.measures.rate()
        title += f", grows at {measure(growth_rate, 3)}"
    if not stored.columns["converged"][mode]:
        title += " (not converged)"
    return title
