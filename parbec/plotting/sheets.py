"""Figures whose panels take their proportions from the box."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.plotting.views import View

_LONGEST = 5.0  # a panel's sides, at most; a longer box is drawn squeezed
_SIDE, _WIDEST = 2.7, 22.0  # inches
# Around each panel: left, right, below and above. Matplotlib's own layout takes thrice the drawing.
_MARGINS, _COLOUR_BAR = (0.9, 0.25, 0.55, 0.5), 1.05


def sheet(
    count: int, columns: int, width: float = 4.4, height: float = 3.5, *, colour_bars: bool = False
) -> tuple[Figure, list[Axes]]:
    rows, (left, right, below, above) = math.ceil(count / columns), _MARGINS
    inner = width - left - right - _COLOUR_BAR * colour_bars, height - below - above
    figure, panels = Figure(figsize=(size := (width * columns, height * rows))), []
    for row, column in (divmod(n, columns) for n in range(count)):
        corner = column * width + left, (rows - 1 - row) * height + below
        x, y, across, up = np.divide([*corner, *inner], 2 * size)
        panels.append(figure.add_axes((x, y, across, up)))
    return figure, panels


class Framing:
    """`zoom` limits a picture to that distance from the origin, in the axes' units."""

    def __init__(self, zoom: float | None) -> None:
        self._zoom = zoom

    def limits(self, lower: float, upper: float) -> tuple[float, float]:
        if self._zoom is None or lower >= self._zoom or upper <= -self._zoom:
            return lower, upper
        return max(lower, -self._zoom), min(upper, self._zoom)

    def sheet_for(
        self, views: Sequence[View], size: float = 1.0, columns: int = 5
    ) -> tuple[Figure, list[Axes]]:
        """With a panel for each view, in at most so many columns."""
        if views[0].grid.dimensions == 1:
            return sheet(len(views), min(len(views), 4), 4.6 * size, 3.0 * size)
        shapes = np.sqrt(
            np.clip([self._proportion(view) for view in views], 1 / _LONGEST, _LONGEST)
        )
        width, height = _SIDE * size * np.array([shapes.max(), 1 / shapes.min()])
        width, height = width + sum(_MARGINS[:2]) + _COLOUR_BAR, height + sum(_MARGINS[2:])
        most = min(columns, max(1, round(_WIDEST / width)))
        fullest = min(range(most, most // 2 - 1, -1), key=lambda n: -len(views) % n if n else most)
        return sheet(len(views), min(fullest, len(views)), width, height, colour_bars=True)

    def frame(self, axes: Axes, view: View) -> None:
        if view.grid.dimensions == 1:
            axes.set_xlim(self.limits(*np.multiply(view.grid.box[0], view.length.factor)))
            return
        extent, proportion = view.extent(), self._proportion(view)
        squeeze = proportion / np.clip(proportion, 1 / _LONGEST, _LONGEST)
        axes.set(xlim=self.limits(*extent[:2]), ylim=self.limits(*extent[2:]), aspect=squeeze)

    def _proportion(self, view: View) -> float:
        extent = view.extent()
        return float(np.ptp(self.limits(*extent[:2])) / np.ptp(self.limits(*extent[2:])))


def colour_bar(axes: Axes, image: Any, label: str) -> None:
    aspect = axes.get_aspect()
    width = 0.05 * (1.0 if aspect == "auto" else min(1.0, axes.get_data_ratio() * float(aspect)))
    axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.6 * width, 0, width, 1)), label=label)
