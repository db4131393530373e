"""One picture on one set of axes. Extra keywords go to Matplotlib.

A snapshot is given by its path, and a run by its folder. Lengths and times are in laboratory units
if the case has them, and so is the place `at`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from parbec.api.analysis import tracks_in, vortices_in
from parbec.arrays import Real
from parbec.errors import InputError, suggestion
from parbec.io.files import as_path
from parbec.io.folder import RunFolder
from parbec.io.snapshot import Snapshot
from parbec.plotting.measures import Measures
from parbec.plotting.views import Source, View
from parbec.units.display import Measure

Style = dict[str, Any]  # keywords for Matplotlib

POSITIVE_COLOUR = "tab:red"
NEGATIVE_COLOUR = "tab:blue"

_PHASE_FADES_BELOW = 1e-3  # of the peak density
_EMPTY = 1e-6  # a norm below which a component has no phase to show
_ARROWS = 36  # along the longer side
_SHORTEST_ARROW = 0.02  # of the longest that there could be
_COLOURS = 10  # in Matplotlib's cycle
_DASHES = ("-", "--", ":", "-.")


def plot_density(
    axes: Axes,
    snapshot: Source,
    *,
    component: str | None = None,
    along: str = "z",
    at: float | None = None,
    laboratory: bool = False,
    **style: Any,
) -> Any:
    """The density, as an image or in 1D a line, which is returned.

    In 3D it is the column density `along` an axis, or the slice `at` a place on it.
    With `laboratory` it counts the case's atoms, and otherwise it has the state's norm.
    """
    _require_axes(axes)
    view = View(snapshot, along, laboratory=laboratory)
    density = view.density(component, at)
    if view.grid.dimensions == 1:
        return _draw_line(axes, view, density, view.measures.density(1).label("density"), style)

    defaults: Style = {"cmap": "inferno"}
    if "norm" not in style:  # Matplotlib refuses limits beside a norm
        spanned_axes = view.shown if at is None else range(view.grid.dimensions)
        defaults["vmin"] = 0
        defaults["vmax"] = max(density.max(), view.faintest(spanned_axes))
    return _draw_image(axes, view, density, defaults | style)


def plot_phase(
    axes: Axes,
    snapshot: Source,
    *,
    component: str | None = None,
    along: str = "z",
    at: float = 0.0,
    **style: Any,
) -> Any:
    """The phase, on a slice in 3D. It fades out where there is no cloud."""
    _require_axes(axes)
    view = _view_with_phase(snapshot, along)
    psi = view.psi(component, at)
    density = np.abs(psi) ** 2
    peak = max(density.max(), _EMPTY / np.prod(view.grid.lengths))
    opacity = np.clip(density / (_PHASE_FADES_BELOW * peak), 0, 1)

    if view.grid.dimensions == 1:
        # From -pi/2 to 3 pi/2, so that a negative psi does not flicker between -pi and pi.
        phase = np.angle(psi / 1j) + np.pi / 2
        phase[opacity < 1] = np.nan
        axes.set_ylim(-0.55 * np.pi, 1.55 * np.pi)
        return _draw_line(axes, view, phase, "phase (rad)", style)

    defaults: Style = {
        "cmap": "twilight_shifted",
        "vmin": -np.pi,
        "vmax": np.pi,
        "alpha": opacity.T,
        "interpolation_stage": "rgba",  # blend colours, since the mean of -pi and pi is no phase
    }
    return _draw_image(axes, view, np.angle(psi), defaults | style)


def plot_spin(
    axes: Axes,
    snapshot: Source,
    *,
    along: str = "z",
    at: float = 0.0,
    laboratory: bool = False,
    **style: Any,
) -> Any:
    """A spinor's spin density: Fz as a colour and Fx, Fy as arrows, on a slice in 3D.

    Both are to the scale of a fully polarised gas. In 1D they are three lines.
    """
    _require_axes(axes)
    view = _view_with_phase(snapshot, along, laboratory)
    fx, fy, fz = view.spin(at)
    peak = max(view.density(None, at).max(), view.faintest(range(view.grid.dimensions)))
    spin_of_an_atom = view.snapshot.components // 2
    polarised = peak * spin_of_an_atom

    if view.grid.dimensions == 1:
        label = view.measures.density(1).label("spin density")
        for name, values in (("Fx", fx), ("Fy", fy), ("Fz", fz)):
            line = _draw_line(axes, view, values, label, {"label": name} | style)
        axes.set_ylim(-1.05 * polarised, 1.05 * polarised)
        axes.legend(fontsize="small")
        return line

    defaults: Style = {"cmap": "RdBu_r", "vmin": -polarised, "vmax": polarised}
    image = _draw_image(axes, view, fz, defaults | style)
    _draw_arrows(axes, view, fx, fy, polarised)
    return image


def _draw_arrows(axes: Axes, view: View, fx: Real, fy: Real, longest: float) -> None:
    """Arrows on every few points. One of the `longest` reaches to its neighbour."""
    x, y = (view.points(axis) for axis in view.shown)
    gap = max(np.ptp(x), np.ptp(y)) / _ARROWS
    along_x = slice(None, None, max(1, round(gap / (x[1] - x[0]))))
    along_y = slice(None, None, max(1, round(gap / (y[1] - y[0]))))

    is_short = np.hypot(fx, fy) < _SHORTEST_ARROW * longest
    across = np.ma.masked_where(is_short, fx)[along_x, along_y]
    up = np.ma.masked_where(is_short, fy)[along_x, along_y]
    axes.quiver(
        x[along_x],
        y[along_y],
        across.T,
        up.T,
        pivot="middle",
        scale_units="x",
        scale=longest / gap,
        width=0.003,
    )


def plot_vortices(
    axes: Axes, snapshot: Source, *, component: str | None = None, along: str = "z", **style: Any
) -> None:
    """Marks vortices: circles if positive, crosses if negative, and lines in 3D."""
    _require_axes(axes)
    view = _view_with_phase(snapshot, along)
    rows = vortices_in(view.snapshot, component)
    defaults: Style = {"color": "cyan", "markersize": 4}

    if view.grid.dimensions == 2:
        defaults["markerfacecolor"] = "none"
        charges = rows[:, 2]
        for marker, chosen in (("o", charges > 0), ("x", charges < 0)):
            x, y = rows[chosen, :2].T * view.length.factor
            axes.plot(x, y, marker, **(defaults | style))
        return

    # A dot at its start shows even a line that is seen end on.
    defaults["marker"] = "."
    defaults["markevery"] = [0]
    line_numbers = rows[:, 0]
    for number in np.unique(line_numbers):
        points = _broken_at_edges(rows[line_numbers == number, 1:], view)
        horizontal, vertical = points[:, view.shown].T
        axes.plot(horizontal, vertical, **(defaults | style))


def plot_tracks(axes: Axes, run: Source, *, component: str | None = None, **style: Any) -> None:
    """The vortices' paths through a 2D run: red if positive, blue if negative.

    A dot marks where one is born and a cross where it goes, after the start and before the end. A
    circle marks where one is at the end.
    """
    _require_axes(axes)
    folder = RunFolder(as_path(run))
    draw_tracks(axes, folder, tracks_in(folder, component).rows, style)


def draw_tracks(axes: Axes, folder: RunFolder, rows: Real, style: Style) -> None:
    """As `plot_tracks`, for rows of (t, track, x, y, charge) that are at hand."""
    paths = folder.snapshots()
    view = View(paths[0])
    start = view.snapshot.t
    end = Snapshot(paths[-1]).t

    for track in np.unique(rows[:, 1]):
        t, _, x, y, charge = rows[rows[:, 1] == track].T
        points = _broken_at_edges(np.column_stack([x, y]), view)
        colour = POSITIVE_COLOUR if charge[0] > 0 else NEGATIVE_COLOUR
        line_style: Style = {"color": colour, "linewidth": 1, **style}
        axes.plot(*points.T, **line_style)

        birth: Style = {**line_style, "marker": ".", "markersize": 5}
        death: Style = {**line_style, "marker": "x", "markersize": 5}
        survival: Style = {**line_style, "marker": "o", "markerfacecolor": "none"}
        if t[0] != start:
            axes.plot(*points[0], **birth)
        if t[-1] != end:
            axes.plot(*points[-1], **death)
        else:
            axes.plot(*points[-1], **survival)

    extent = view.extent()
    axes.set(xlim=(extent.left, extent.right), ylim=(extent.bottom, extent.top), aspect="equal")
    axes.set(xlabel=view.label(0), ylabel=view.label(1))


def plot_observables(
    axes: Axes,
    run: Source,
    names: Sequence[str] = ("energy",),
    *,
    laboratory: bool = False,
    **style: Any,
) -> None:
    """Columns of a run's observables.csv against time: as stored, or in `laboratory` units."""
    _require_axes(axes)
    if isinstance(names, str):
        names = [names]
    folder = RunFolder(as_path(run))
    measures = Measures.of(Snapshot(folder.require_snapshots()[0]), counting_atoms=laboratory)
    columns = folder.read_observables()
    time = measures.shown.time

    units = []
    for number, name in enumerate(names):
        if name not in columns:
            raise InputError(f"there is no observable {name}.", advice=suggestion(name, columns))
        measure = measures.column(name, columns) if laboratory else Measure()
        if measure.unit and measure.unit not in units:
            units.append(measure.unit)

        defaults: Style = {"label": name}
        if len(columns["t"]) == 1:
            defaults["marker"] = "o"  # a line through one point would not show
        if number >= _COLOURS and "ls" not in style:  # the colours have begun to repeat
            defaults["linestyle"] = _DASHES[number // _COLOURS % len(_DASHES)]
        axes.plot(columns["t"] * time.factor, columns[name] * measure.factor, **(defaults | style))

    axes.set_xlabel(time.label("t"))
    if units:
        axes.set_ylabel(", ".join(units))
    axes.legend(fontsize="small")


def _broken_at_edges(points: Real, view: View) -> Real:
    """In the axes' units, with a gap wherever the line crosses an edge of the periodic box."""
    jumps = np.abs(np.diff(points, axis=0)) > np.array(view.grid.lengths) / 2
    gaps = 1 + np.flatnonzero(jumps.any(axis=1))
    return np.insert(points, gaps, np.nan, axis=0) * view.length.factor


def _require_axes(axes: Axes) -> None:
    if not isinstance(axes, Axes):
        raise InputError(
            f"the first argument must be Matplotlib axes, not a {type(axes).__name__}."
        )


def _view_with_phase(snapshot: Source, along: str, laboratory: bool = False) -> View:
    view = View(snapshot, along, laboratory=laboratory)
    if not view.has_phase:
        raise InputError(f"{snapshot} comes from `expand`, and has a density but no phase.")
    return view


def _draw_line(axes: Axes, view: View, values: Real, label: str, style: Style) -> Line2D:
    axes.set(xlabel=view.label(0), ylabel=label, title=view.title)
    (line,) = axes.plot(view.points(0), values.ravel(), **style)
    return line


def _draw_image(axes: Axes, view: View, values: Real, style: Style) -> AxesImage:
    horizontal, vertical = view.shown
    axes.set(xlabel=view.label(horizontal), ylabel=view.label(vertical), title=view.title)
    return axes.imshow(values.T, origin="lower", extent=view.extent(), **style)
