"""Pictures of a scan: a series of stationary states, one for each value of a key."""

import itertools
import json

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.io.folder import RunFolder, read_columns
from parbec.plotting.gallery import draw_density
from parbec.plotting.sheets import Framing, evenly_chosen, sheet, widen
from parbec.plotting.views import View
from parbec.units.display import Measure

_LEAST_SPAN = 1e-2  # of a vertical axis, in the solver's own units


class ScanPictures:
    """The pictures of the scan in a folder. `snapshots` has the state for each value."""

    def __init__(self, folder: RunFolder) -> None:
        self._columns = read_columns(folder.scan_table)
        self._values = self._columns["value"]
        record = json.loads(folder.scan_record.read_text())
        self._label = Measure(1, record["unit"]).label(record["key"])
        numbers = range(len(self._values))
        self.snapshots = [folder.scan_point(number).snapshot(0) for number in numbers]

    def densities(self, most: int, component: str | None, framing: Framing) -> Figure:
        """The density for at most so many of the values."""
        numbers = evenly_chosen(range(len(self._values)), most)
        views = [View(self.snapshots[number], laboratory=True) for number in numbers]
        figure, panels = framing.sheet_for(views)
        for axes, view, number in zip(panels, views, numbers, strict=True):
            draw_density(axes, view, component, framing)
            axes.set_title(f"value {number}: {self._values[number]:g}")
        return figure

    def curves(self) -> Figure:
        """The main columns against the value: solid on the way up, and dashed on the way down."""
        measures = View(self.snapshots[0], laboratory=True).measures
        groups = [["energy", "chemical_potential"]]
        if measures.dimensions > 1:
            groups.append(["lz"])
        groups.append([f"{axis}2" for axis in "xyz"[: measures.dimensions]])
        if measures.components:
            groups.append([f"norm_{name}" for name in measures.components])
        if "growth_rate" in self._columns:
            groups.append(["growth_rate"])
        frequencies = [name for name in self._columns if name.startswith("frequency_")]

        count = len(groups) + 1 if frequencies else len(groups)
        figure, panels = sheet(count, min(3, count), 4.8, 3.6)
        for axes, names in zip(panels, groups, strict=False):
            if names == ["growth_rate"]:
                measure = measures.rate()
            else:
                measure = measures.column(names[0], self._columns)
            self._draw_curves(axes, names, measure)
        if frequencies:
            self._draw_frequencies(panels[-1], frequencies, measures.shown.frequency)
        return figure

    def _legs(self) -> list[tuple[slice, bool]]:
        """The rows from each turning point of the value to the next, and whether it rises there."""
        directions = np.sign(np.diff(self._values))
        turns = 1 + np.flatnonzero(np.diff(directions))
        legs = []
        for start, end in itertools.pairwise([0, *turns, len(self._values) - 1]):
            is_rising = self._values[end] >= self._values[start]
            legs.append((slice(start, end + 1), is_rising))
        return legs

    def _draw_curves(self, axes: Axes, names: list[str], measure: Measure) -> None:
        for number, name in enumerate(names):
            heights = self._columns[name] * measure.factor
            for rows, is_rising in self._legs():
                axes.plot(
                    self._values[rows],
                    heights[rows],
                    "^-" if is_rising else "v--",
                    color=f"C{number}",
                    markersize=4,
                    label=name if rows.start == 0 else None,
                )
        axes.set(xlabel=self._label, ylabel=measure.unit)
        widen(axes, _LEAST_SPAN * measure.factor)
        axes.legend(fontsize="small")

    def _draw_frequencies(self, axes: Axes, names: list[str], measure: Measure) -> None:
        """As marks alone. Branches may cross, so a line would join unrelated modes."""
        for name in names:
            heights = self._columns[name] * measure.factor
            for rows, is_rising in self._legs():
                marker = "^" if is_rising else "v"
                axes.plot(self._values[rows], heights[rows], marker, color="C0", markersize=4)
        axes.set(xlabel=self._label, ylabel=measure.label("frequency"))
        widen(axes, _LEAST_SPAN * measure.factor)
