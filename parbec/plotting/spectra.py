"""Pictures of Bogoliubov modes, and of scans."""

import itertools
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from parbec.arrays import Complex
from parbec.io.folder import RunFolder, read_columns
from parbec.io.modes import StoredModes
from parbec.plotting.histories import widen
from parbec.plotting.sheets import Framing, sheet
from parbec.plotting.views import View
from parbec.units.display import Measure

_MOST_MODES = 30
_EMPTY = 1e-4  # of the state's peak density, below which a change is round-off


def _rates(view: View) -> Measure:
    factor, unit = view.measures.shown.time
    return Measure(1e3 / factor, "1/s") if unit else Measure()


def spectrum(path: Path) -> Figure:
    """Against the angular momentum; in 1D, against the mode's number."""
    view, columns = View(path), StoredModes(path).columns
    hertz, rates, numbers = (
        view.measures.shown.frequency,
        columns["growth_rate"],
        np.arange(len(columns["lz"])),
    )
    x, y = (
        numbers if view.grid.dimensions == 1 else columns["lz"],
        columns["frequency"] * hertz.factor,
    )
    figure, panels = sheet(1 + int(rates.any()), 1 + int(rates.any()), 6.0, 4.4)
    is_bad = columns["converged"] == 0
    for label, chosen, style in (
        ("stable", (rates == 0) & (y >= 0) & ~is_bad, "oC0"),
        ("negative energy", (rates == 0) & (y < 0) & ~is_bad, "vC1"),
        ("growing", (rates > 0) & ~is_bad, "*C3"),
        ("not converged", is_bad, "xk"),
    ):
        if chosen.any():
            panels[0].plot(x[chosen], y[chosen], style, label=label)
    for n in numbers[:_MOST_MODES]:
        panels[0].annotate(
            str(n), (x[n], y[n]), (4, 3), textcoords="offset points", fontsize="x-small"
        )
    panels[0].axhline(0, color="grey", linewidth=0.5)
    panels[0].set_ylabel(hertz.label("frequency"))
    panels[0].legend(fontsize="small")
    for axes in panels[1:]:
        axes.plot(x, rates * _rates(view).factor, "*C3")
        axes.set_ylabel(_rates(view).label("growth rate"))
    for axes in panels:
        axes.set_xlabel("mode" if view.grid.dimensions == 1 else "angular momentum (ħ)")
        axes.set_xlim(x.min() - 0.5, x.max() + 0.5)
    return figure


def density_change(stored: StoredModes, mode: int, view: View, component: int) -> np.ndarray:
    """On the view's plane through the origin, at the moment when it is largest there."""
    psi, u, v = (
        view.plane(read, component, 0.0)
        for read in (stored.read, *(stored.reader(part, mode) for part in "uv"))
    )
    change: Complex = 2 * (psi.conj() * u + psi * v)
    return (change * np.exp(-0.5j * np.angle((change**2).sum()))).real


def density_changes(path: Path, component: int, framing: Framing) -> Figure:
    """Red is more and blue is less, to each mode's own scale. In 3D, on its best plane."""
    stored = StoredModes(path)
    views = [View(path, along) for along in ("zyx" if stored.grid.dimensions == 3 else "z")]
    count, length, hertz = (
        min(stored.count, _MOST_MODES),
        views[0].length,
        views[0].measures.shown.frequency,
    )
    floor = _EMPTY * (np.abs(views[0].plane(stored.read, component, 0.0)) ** 2).max() + 1e-300
    figure, panels = sheet(count, min(count, 5), 3.6, 3.5)
    for mode, axes in enumerate(panels):
        changes = [density_change(stored, mode, view, component) for view in views]
        best = int(np.argmax([np.abs(change).max() * 0.8**n for n, change in enumerate(changes)]))
        view, change = views[best], changes[best] / max(floor, np.abs(changes[best]).max())
        if stored.grid.dimensions == 1:
            axes.plot(view.grid.points(0) * length.factor, change)
            axes.set(ylim=(-1.1, 1.1), ylabel="change of density")
        else:
            axes.imshow(
                change.T, origin="lower", extent=view.extent(), cmap="RdBu_r", vmin=-1, vmax=1
            )
            axes.set_ylabel(length.label("xyz"[view.shown[1]]))
        framing.frame(axes, view)
        frequency, rate = (stored.columns[name][mode] for name in ("frequency", "growth_rate"))
        title = f"{mode}: {hertz(frequency, 4)}" + f", grows at {_rates(view)(rate, 3)}" * bool(
            rate
        )
        axes.set_title(
            title + " (not converged)" * (not stored.columns["converged"][mode]), fontsize="medium"
        )
        axes.set_xlabel(length.label("xyz"[view.shown[0]]))
    return figure


def scan_curves(folder: RunFolder) -> Figure:
    """Solid on the way up, and dashed on the way down."""
    columns, about = read_columns(folder.scan_table), json.loads(folder.scan_record.read_text())
    view, values = View(folder.scan_point(0).snapshot(0), laboratory=True), columns["value"]
    measures, dimensions = view.measures, view.grid.dimensions
    groups = [
        ["energy", "chemical_potential"],
        ["lz"] * (dimensions > 1),
        [f"{axis}2" for axis in "xyz"[:dimensions]],
    ]
    groups += [[f"norm_{name}" for name in view.snapshot.names() or ()], ["growth_rate"]]
    groups += [[name for name in columns if name.startswith("frequency_")]]
    groups = [names for names in groups if names and names[0] in columns]
    turns = [0, *np.flatnonzero(np.diff(np.sign(np.diff(values)))) + 1, len(values) - 1]
    figure, panels = sheet(len(groups), min(3, len(groups)), 4.8, 3.6)
    for axes, names in zip(panels, groups, strict=True):
        is_spectrum = names[0].startswith("frequency_")
        measure = (
            _rates(view)
            if names == ["growth_rate"]
            else measures.shown.frequency
            if is_spectrum
            else measures.column(names[0])
        )
        for number, name in enumerate(names):
            for start, stop in itertools.pairwise(turns):
                part, is_up = slice(start, stop + 1), values[stop] >= values[start]
                marks = ("^" if is_up else "v") + ("" if is_spectrum else "-" if is_up else "--")
                label = None if start or is_spectrum else name
                axes.plot(
                    values[part],
                    columns[name][part] * measure.factor,
                    marks,
                    color=f"C{number * (not is_spectrum)}",
                    markersize=4,
                    label=label,
                )
        axes.set_xlabel(Measure(1, about["unit"]).label(about["key"]))
        axes.set_ylabel(measure.label("frequency") if is_spectrum else measure.unit)
        widen(axes, 1e-2 * measure.factor)
        if not is_spectrum:
            axes.legend(fontsize="small")
    return figure
