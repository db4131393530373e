"""The set of pictures that `parbec plot` draws for a run. It needs no display."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.plotting.panels import plot_density, plot_observables, plot_phase, plot_vortices

MOST_PANELS = 10
MOST_FRAMES = 300


class Report:
    """`zoom` limits every picture to that distance from the origin, in the axes' units."""

    def __init__(self, folder: RunFolder, target: Path, zoom: float | None) -> None:
        self._folder, self._target, self._zoom = folder, target, zoom
        self._snapshots = folder.require_snapshots()
        first = Snapshot(self._snapshots[0])
        self._names, self._axes = first.names(), "xyz"[: first.grid.dimensions]
        self._density_label = "column density" if "z" in self._axes else "density"

    def draw(self) -> Iterator[Path]:
        self._target.mkdir(parents=True, exist_ok=True)
        yield self._save(self._observables(), "observables")
        for name in self._names or [None]:
            suffix = f"_{name}" if name else ""
            yield self._save(
                self._series(plot_density, name, self._density_label), f"density{suffix}"
            )
            yield self._save(self._series(plot_phase, name, "phase"), f"phase{suffix}")
            yield self._save(self._vortices(name), f"vortices{suffix}")
            if "z" in self._axes:
                yield self._save(self._three_views(name), f"slices{suffix}")
        if len(self._snapshots) > 1:
            yield self._animation()

    def _save(self, figure: Figure, name: str) -> Path:
        figure.savefig(path := self._target / f"{name}.png", dpi=110)
        return path

    def _panel(
        self, draw: Callable[..., Any], axes: Axes, path: Path, label: str, **options: Any
    ) -> None:
        image = draw(axes, path, **options)
        if self._zoom:
            axes.set(xlim=(-self._zoom, self._zoom), ylim=(-self._zoom, self._zoom))
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)

    def _series(self, draw: Callable[..., Any], name: str | None, label: str) -> Figure:
        paths = _spread(self._snapshots, MOST_PANELS)
        rows = math.ceil(len(paths) / 5)
        figure, panels = _figure(rows, math.ceil(len(paths) / rows))
        for axes, path in zip(panels, paths, strict=False):
            self._panel(draw, axes, path, label, component=name)
        for axes in panels[len(paths) :]:
            axes.set_axis_off()
        return figure

    def _vortices(self, name: str | None) -> Figure:
        views = "zyx" if "z" in self._axes else "z"
        figure, panels = _figure(1, len(views), size=1.5)
        for axes, along in zip(panels, views, strict=True):
            self._panel(
                plot_density,
                axes,
                self._snapshots[-1],
                self._density_label,
                component=name,
                along=along,
            )
            plot_vortices(
                axes, self._snapshots[-1], component=name, along=along, scalex=False, scaley=False
            )
        return figure

    def _three_views(self, name: str | None) -> Figure:
        figure, panels = _figure(2, 3)
        views = [(at, along) for at in (0.0, None) for along in "zyx"]
        for axes, (at, along) in zip(panels, views, strict=True):
            label = f"column density along {along}" if at is None else f"density at {along} = 0"
            self._panel(
                plot_density, axes, self._snapshots[-1], label, component=name, along=along, at=at
            )
        return figure

    def _observables(self) -> Figure:
        columns = self._folder.read_observables()
        each = ["", *(f"_{name}" for name in self._names or ())]
        groups = [
            [f"norm{suffix}" for suffix in each],
            ["energy", "chemical_potential"],
            [f"lz{suffix}" for suffix in each],
            [f"{axis}2" for axis in self._axes],
            [name for name, values in columns.items() if name.endswith("_energy") and values.any()],
            [f"centre_{axis}" for axis in self._axes],
        ]
        figure, panels = _figure(2, 3)
        for axes, names in zip(panels, groups, strict=True):
            plot_observables(axes, self._folder.path, names)
        return figure

    def _animation(self) -> Path:
        names: Sequence[str | None] = self._names or [None]
        figure, panels = _figure(1, len(names), size=1.2)
        writer, target = (
            PillowWriter(fps=min(12, 1 + len(self._snapshots) // 4)),
            self._target / "density.gif",
        )
        with writer.saving(figure, target, dpi=80):
            for path in _spread(self._snapshots, MOST_FRAMES):
                for axes, name in zip(panels, names, strict=True):
                    axes.clear()
                    self._panel(
                        plot_density,
                        axes,
                        path,
                        f"{self._density_label} {name or ''}",
                        component=name,
                    )
                writer.grab_frame()
                figure.set_layout_engine("none")  # keep the first frame's layout
        return target


def _figure(rows: int, columns: int, size: float = 1.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * columns * size, 3.3 * rows * size), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def _spread(paths: list[Path], most: int) -> list[Path]:
    return [
        paths[i] for i in np.linspace(0, len(paths) - 1, min(most, len(paths))).round().astype(int)
    ]
