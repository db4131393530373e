"""The set of pictures that `parbec plot` draws for a run or a file. It needs no display."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.io.density import Density
from parbec.io.folder import RunFolder, read_columns
from parbec.io.modes import holds_modes
from parbec.physics.spinors import is_spinor
from parbec.plotting import histories, spectra
from parbec.plotting.panels import plot_density, plot_phase, plot_spin, plot_vortices
from parbec.plotting.sheets import Framing, colour_bar
from parbec.plotting.views import View

MOST_PANELS = 10
MOST_CUTS = 5
MOST_FRAMES = 300
_FAINT_COMPONENT = 0.01  # of the fullest one's peak
_ONE_SCALE = 4  # the ratio of peaks up to which a series of panels shares its colour scale


class Report:
    """`source` is the folder of a run or a scan, a snapshot, or a file from `expand` or `modes`."""

    def __init__(self, source: Path, target: Path, zoom: float | None) -> None:
        folder = RunFolder(source)
        self._scan = folder if folder.scan_table.is_file() else None
        self._folder = None if source.is_file() or self._scan else folder
        self._modes = next(filter(holds_modes, (source, folder.modes)), None)
        paths = self._folder.require_snapshots() if self._folder else [source]
        if self._scan:
            self._values = read_columns(folder.scan_table)["value"]
            paths = [folder.scan_point(n).snapshot(0) for n in range(len(self._values))]
        self._views = [View(path, laboratory=True) for path in _spread(paths, MOST_FRAMES)]
        self._target, self._framing, self._last = target, Framing(zoom), self._views[-1]
        self._names: Sequence[str | None] = self._last.snapshot.names() or [None]
        self._is_1d, self._is_3d = (self._last.grid.dimensions == n for n in (1, 3))

    def draw(self) -> Iterator[Path]:
        self._target.mkdir(parents=True, exist_ok=True)
        if self._scan:
            yield self._save(spectra.scan_curves(self._scan), "scan")
            for name in self._names:
                yield self._save(
                    self._scanned_densities(name), f"density_{name}" if name else "density"
                )
            return
        if self._modes:
            yield self._save(spectra.spectrum(self._modes), "spectrum")
            for j, name in enumerate(self._names):
                figure = spectra.density_changes(self._modes, j, self._framing)
                yield self._save(figure, f"modes_{name}" if name else "modes")
        if self._folder:
            yield self._save(histories.observables(self._folder, self._last), "observables")
        has_phase = not isinstance(self._last.snapshot, Density)
        if len(self._names) > 1:
            yield self._save(self._components(), "components")
        if has_phase and is_spinor(self._last.snapshot.names()):
            yield self._save(self._spins(), "spin")
        for name in self._names:
            for title, figure in self._figures(name, has_phase):
                yield self._save(figure, f"{title}_{name}" if name else title)
        if len(self._views) > 1 and not self._is_1d:
            yield self._film()

    def _figures(self, name: str | None, has_phase: bool) -> Iterator[tuple[str, Figure]]:
        views, framing = self._views, self._framing
        if not self._is_1d:
            yield "density", self._densities(name)
        yield (
            "density" if self._is_1d else "cuts",
            histories.cuts(_spread(views, MOST_CUTS), name, framing),
        )
        if self._is_3d:
            yield "slices", self._slices(name)
        if has_phase:
            yield (
                "phase",
                self._series(functools.partial(plot_phase, component=name), "phase (rad)"),
            )
        if has_phase and not self._is_1d:
            yield "vortices", self._vortices(name)
        if len(views) > 2:
            yield "space-time", histories.space_time(views, name, framing)
        if self._folder and len(views) > 1 and self._last.grid.dimensions == 2:
            yield "tracks", histories.vortex_history(self._folder, self._last, name, framing)

    def _save(self, figure: Figure, name: str) -> Path:
        figure.savefig(path := self._target / f"{name}.png", dpi=110)
        return path

    def _density(
        self, axes: Axes, view: View, name: str | None, at: float | None = None, **style: Any
    ) -> None:
        path, along = view.snapshot.path, "xyz"[3 - sum(view.shown)]
        image = plot_density(
            axes, path, component=name, along=along, at=at, laboratory=True, **style
        )
        self._framing.frame(axes, view)
        if self._is_1d:
            return
        is_column = self._is_3d and at is None
        words = "column density" if is_column else "density" + f" at {along} = 0" * self._is_3d
        measure = view.measures.density(2 if is_column else view.grid.dimensions)
        colour_bar(
            axes, image, measure.label(f"{words} {name or ''}".rstrip()).replace(" (", "\n(")
        )

    def _densities(self, name: str | None) -> Figure:
        views = _spread(self._views, MOST_PANELS)
        figure, panels = self._framing.sheet_for(views, 1.0 if len(views) > 1 else 1.6)
        peaks = _peaks(views, name)
        for axes, view, peak in zip(panels, views, peaks, strict=True):
            self._density(
                axes, view, name, vmax=max(peaks) if max(peaks) < _ONE_SCALE * min(peaks) else peak
            )
        return figure

    def _scanned_densities(self, name: str | None) -> Figure:
        views = _spread(self._views, MOST_PANELS)
        figure, panels = self._framing.sheet_for(views)
        for axes, view in zip(panels, views, strict=True):
            self._density(axes, view, name)
            number = int(view.snapshot.path.parent.parent.name)
            axes.set_title(f"value {number}: {self._values[number]:g}")
        return figure

    def _series(self, draw: Callable[[Axes, Path], Any], label: str) -> Figure:
        views = _spread(self._views, MOST_PANELS)
        figure, panels = self._framing.sheet_for(views, 1.0 if len(views) > 1 else 1.6)
        for axes, view in zip(panels, views, strict=True):
            image = draw(axes, view.snapshot.path)
            self._framing.frame(axes, view)
            if not self._is_1d:
                colour_bar(axes, image, label)
        return figure

    def _spins(self) -> Figure:
        label = self._last.measures.density(self._last.grid.dimensions).label("Fz")
        return self._series(functools.partial(plot_spin, laboratory=True), label)

    def _components(self) -> Figure:
        """At the end, side by side; in 1D on the same axes."""
        view, names = self._last, self._names
        figure, panels = self._framing.sheet_for([view] * (1 if self._is_1d else len(names)), 1.3)
        if self._is_1d:
            for name in names:
                plot_density(
                    panels[0], view.snapshot.path, component=name, laboratory=True, label=name
                )
            self._framing.frame(panels[0], view)
            panels[0].legend(fontsize="small")
        else:
            peaks = [_peaks([view], name)[0] for name in names]
            for axes, name, peak in zip(panels, names, peaks, strict=True):
                self._density(axes, view, name, vmax=max(peak, _FAINT_COMPONENT * max(peaks)))
        return figure

    def _from_each_side(self) -> list[View]:
        sides = "zyx" if self._is_3d else "z"
        return [View(self._last.snapshot.path, along, laboratory=True) for along in sides]

    def _vortices(self, name: str | None) -> Figure:
        figure, panels = self._framing.sheet_for(views := self._from_each_side(), 1.4, 3)
        for axes, view, along in zip(panels, views, "zyx", strict=False):
            self._density(axes, view, name)
            plot_vortices(
                axes, view.snapshot.path, component=name, along=along, scalex=False, scaley=False
            )
        return figure

    def _slices(self, name: str | None) -> Figure:
        figure, panels = self._framing.sheet_for(views := 2 * self._from_each_side(), 1.0, 3)
        for number, (axes, view) in enumerate(zip(panels, views, strict=True)):
            self._density(axes, view, name, at=0.0 if number < 3 else None)
        return figure

    def _film(self) -> Path:
        """Each component keeps one colour scale throughout."""
        figure, panels = self._framing.sheet_for([self._last] * len(self._names), 1.3)
        tops = [max(_peaks(self._views, name)) for name in self._names]
        writer = PillowWriter(fps=min(12, 1 + len(self._views) // 4))
        for axes, name, top in zip(panels, self._names, tops, strict=True):
            self._density(axes, self._views[0], name, vmax=top)
        with writer.saving(figure, target := self._target / "density.gif", dpi=80):
            for view in self._views:
                for axes, name in zip(panels, self._names, strict=True):
                    axes.images[0].set_data(view.density(name, None).T)
                    axes.set_title(view.title)
                writer.grab_frame()
        return target


def _peaks(views: Sequence[View], name: str | None) -> list[float]:
    return [max(view.density(name, None).max(), view.faintest(view.shown)) for view in views]


def _spread(items: Sequence[Any], most: int) -> list[Any]:
    return [
        items[i] for i in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    ]
