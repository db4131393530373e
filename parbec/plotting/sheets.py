"""Figures with rows of panels, which take their proportions from the box. Sizes are in inches."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parbec.plotting.views import View

Item = TypeVar("Item")

_SIDE = 2.7  # of a square image
_WIDEST_SHEET = 22.0
_LONGEST = 5.0  # the ratio of an image's sides, at most; a longer box is drawn squeezed

# The margins of each panel are fixed, since Matplotlib's own layout takes thrice the drawing time.
_LEFT = 0.9
_RIGHT = 0.25
_BELOW = 0.55
_ABOVE = 0.5
_COLOUR_BAR = 1.05


def sheet(
    count: int, columns: int, width: float = 4.4, height: float = 3.5, *, colour_bars: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its `count` panels, each `width` by `height` with its margins."""
    rows = math.ceil(count / columns)
    sheet_width = width * columns
    sheet_height = height * rows
    inner_width = width - _LEFT - _RIGHT
    if colour_bars:
        inner_width -= _COLOUR_BAR
    inner_height = height - _BELOW - _ABOVE

    figure = Figure(figsize=(sheet_width, sheet_height))
    panels = []
    for number in range(count):
        row, column = divmod(number, columns)
        left = column * width + _LEFT
        bottom = (rows - 1 - row) * height + _BELOW
        shares = (
            left / sheet_width,
            bottom / sheet_height,
            inner_width / sheet_width,
            inner_height / sheet_height,
        )
        panels.append(figure.add_axes(shares))
    return figure, panels


class Framing:
    """How much of the box is shown. `zoom` is a distance from the origin, in the axes' units."""

    def __init__(self, zoom: float | None) -> None:
        self._zoom = zoom

    def limits(self, lower: float, upper: float) -> tuple[float, float]:
        """The part of an interval to show: all of it, if the zoom would leave nothing."""
        if self._zoom is None or lower >= self._zoom or upper <= -self._zoom:
            return lower, upper
        return max(lower, -self._zoom), min(upper, self._zoom)

    def sheet_for(
        self, views: Sequence[View], size: float = 1.0, most_columns: int = 5
    ) -> tuple[Figure, list[Axes]]:
        """A sheet with a panel for each view, `size` times as large as usual."""
        count = len(views)
        if views[0].grid.dimensions == 1:
            return sheet(count, min(count, 4), 4.6 * size, 3.0 * size)

        # An image of any proportions has the area of the square one.
        proportions = [_drawable(self._proportion(view)) for view in views]
        width = _SIDE * size * math.sqrt(max(proportions)) + _LEFT + _RIGHT + _COLOUR_BAR
        height = _SIDE * size / math.sqrt(min(proportions)) + _BELOW + _ABOVE
        fitting = max(1, round(_WIDEST_SHEET / width))
        columns = _columns_for(count, min(most_columns, fitting))
        return sheet(count, columns, width, height, colour_bars=True)

    def frame(self, axes: Axes, view: View) -> None:
        """Set the limits and the proportions of a panel that shows this view."""
        if view.grid.dimensions == 1:
            lower, upper = view.grid.box[0]
            axes.set_xlim(self.limits(lower * view.length.factor, upper * view.length.factor))
            return
        extent = view.extent()
        proportion = self._proportion(view)
        axes.set_xlim(self.limits(extent.left, extent.right))
        axes.set_ylim(self.limits(extent.bottom, extent.top))
        axes.set_aspect(proportion / _drawable(proportion))

    def _proportion(self, view: View) -> float:
        """The width of what is shown, over its height."""
        extent = view.extent()
        left, right = self.limits(extent.left, extent.right)
        bottom, top = self.limits(extent.bottom, extent.top)
        return (right - left) / (top - bottom)


def _drawable(proportion: float) -> float:
    return float(np.clip(proportion, 1 / _LONGEST, _LONGEST))


def _columns_for(count: int, most: int) -> int:
    """From `most` down to half as many: the number that leaves the fewest gaps in the last row."""
    fewest = max(1, most // 2)
    choices = range(most, fewest - 1, -1)
    best = min(choices, key=lambda columns: -count % columns)
    return min(best, count)


def colour_bar(axes: Axes, image: Any, label: str) -> None:
    """Add a colour bar on the right, whose width goes with the image's shorter side."""
    width = 0.05  # of the image's width
    aspect = axes.get_aspect()
    if aspect != "auto":
        width *= min(1.0, axes.get_data_ratio() * float(aspect))
    bar = axes.inset_axes((1 + 0.6 * width, 0, width, 1))
    axes.figure.colorbar(image, cax=bar, label=label)


def widen(axes: Axes, least: float) -> None:
    """Let the vertical axis span at least so much, so that round-off is not magnified."""
    lower, upper = axes.dataLim.intervaly
    if np.isfinite(lower) and np.isfinite(least) and upper - lower < least:
        middle = (lower + upper) / 2
        axes.set_ylim(middle - 0.55 * least, middle + 0.55 * least)
    axes.ticklabel_format(axis="y", useOffset=False)


def evenly_chosen(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many of the items, spread evenly from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]
