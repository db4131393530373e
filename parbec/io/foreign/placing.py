"""Where the points of a stored array lie, in the case's own lengths."""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.io.foreign.axes import Layout
from parbec.io.foreign.contents import Request
from parbec.physics.grid import Grid
from parbec.units.names import unit_named
from parbec.units.scales import LENGTH

_SLACK = 0.02  # of a spacing; text keeps few digits


class Run(NamedTuple):
    """Evenly spaced points along one axis, in rising order."""

    start: float
    spacing: float
    points: int
    is_flipped: bool = False  # whether the file has them in falling order

    @classmethod
    def of(cls, grid: Grid, axis: str) -> "Run":
        n = "xyz".index(axis)
        return cls(grid.box[n][0], grid.spacing[n], grid.shape[n])

    @property
    def length(self) -> float:
        return self.points * self.spacing

    def spans(self, other: "Run") -> bool:
        return abs(self.length - other.length) < _SLACK * self.spacing

    def covers(self, other: "Run") -> bool:
        """Whether its points share out the same box, if at other places within their cells."""
        return self.spans(other) and abs(self.start - other.start) < self.spacing

    def near(self, own: "Run") -> "Run":
        """Without an end point that repeats the first, and moved by round-off onto `own`'s box."""
        run = shorter if (shorter := self._replace(points=self.points - 1)).spans(own) else self
        if run.spans(own) and abs(run.start - own.start) < _SLACK * run.spacing:
            spacing = own.spacing if run.points == own.points else own.length / run.points
            return run._replace(start=own.start, spacing=spacing)
        return run


class Placing:
    """`ends_alike(axis)` tells if the last plane repeats the first; None if both are blank."""

    def __init__(
        self, request: Request, layout: Layout, units: Mapping[str, str],
        ends_alike: Callable[[str], bool | None], *, is_picture: bool,
    ) -> None:  # fmt: skip
        self._request, self._layout, self._ends_alike = request, layout, ends_alike
        self._sizes = {a: layout.shape[layout.axes.index(a)] for a in "xyz" if a in layout.axes}
        self._own = {axis: Run.of(request.grid, axis) for axis in self._sizes}
        self.caution: str | None = None
        if request.box:
            self.runs = self._in_box(request.box, request.points or "centres" * is_picture)
        elif request.points:
            own = [[run.start, run.start + run.length] for run in self._own.values()]
            self.runs = self._in_box(own, request.points)
        else:
            self.runs = self._at_coordinates(units) or self._on_the_grid()

    def _in_box(self, box: list[list[float]], points: str) -> dict[str, Run]:
        request, runs = self._request, {}
        if len(box) != len(self._sizes) or any(len(e) != 2 or e[0] >= e[1] for e in box):
            raise InputError(
                f"{request.section}.box must have a [lower, upper] for each of "
                f"{', '.join(self._sizes)}."
            )
        for (axis, size), (lower, upper) in zip(self._sizes.items(), box, strict=True):
            own = self._own[axis]
            is_own = Run(lower, (upper - lower) / own.points, own.points).near(own) == own
            kind = points
            if (
                not kind
                and is_own
                and size == own.points + 1
                and self._ends_alike(axis) is not False
            ):
                kind = "ends"
            elif not kind and self._ends_alike(axis):
                raise request.refusal(
                    f"is the same at both ends of {axis}. Say in @points whether its points "
                    'include both "ends" of @box, are the "centres" of its cells, or lie as on a '
                    '"grid".'
                )
            spacing = (upper - lower) / max(1, size - (kind == "ends"))
            runs[axis] = Run(lower + spacing / 2 * (kind == "centres"), spacing, size).near(own)
        return runs

    def _at_coordinates(self, units: Mapping[str, str]) -> dict[str, Run] | None:
        request, known = self._request, self._layout.coordinates
        if not (given := {a: self._run_of(a, known[a]) for a in self._sizes if a in known}):
            return None
        if any(size != self._own[a].points for a, size in self._sizes.items() if a not in given):
            return None

        def in_units(factors: Mapping[str, float]) -> dict[str, Run]:
            return self._own | {
                a: run._replace(
                    start=run.start * factors[a], spacing=run.spacing * factors[a]
                ).near(self._own[a])
                for a, run in given.items()
            }

        stated = {axis: request.length_unit or self._unit(units.get(axis)) for axis in given}
        if all(stated.values()):
            runs = in_units(stated)
            if not (request.length_unit or units):
                self._doubt(
                    runs,
                    "It is interpolated from those. To lay it on the grid as it is, set @box to "
                    "grid.box.",
                )
            return runs
        assert request.scales
        for factor in (1, *(metres / request.scales.length for metres in (1, 1e-3, 1e-6))):
            runs = in_units(dict.fromkeys(given, factor))
            if all(run.covers(self._own[axis]) for axis, run in runs.items()):
                return runs
        way_out = 'Give their unit, as in @length_unit = "1 um".'
        if any(size != self._own[axis].points for axis, size in self._sizes.items()):
            raise request.refusal(f"has coordinates that span grid.box in no usual unit. {way_out}")
        self._doubt(given, f"It is laid on grid.box as it is. {way_out}")
        return None

    def _doubt(self, runs: dict[str, Run], outcome: str) -> None:
        """An array of the grid's own shape may have been meant to lie on it."""
        if any(size != self._own[axis].points for axis, size in self._sizes.items()):
            return
        for axis, run in runs.items():
            own = self._own[axis]
            if (
                max(abs(run.start - own.start), abs(run.length - own.length) / 2)
                > 1.01 * own.spacing
            ):
                last = run.start + run.length - run.spacing
                cause = (
                    f"has its own coordinates, and {axis} runs from {run.start:.6g} to "
                    f"{last:.6g}, unlike grid.box. {outcome}"
                )
                self.caution = str(self._request.refusal(cause))
                return

    def _unit(self, name: str | None) -> float:
        """0 if it is unknown."""
        request = self._request
        if name is None:
            return 0.0 if request.scales else 1.0
        try:
            unit = unit_named(name)
        except InputError:
            unit = None
        if not unit or unit.dimension != LENGTH or not request.scales:
            raise request.refusal(
                f"gives coordinates in {name}, which this case cannot convert. Set @length_unit to "
                "that unit's size."
            )
        return unit.in_si / request.scales.length

    def _run_of(self, axis: str, points: Real) -> Run:
        even = np.linspace(points[0], points[-1], len(points))
        spacing = abs(even[-1] - even[0]) / max(1, len(points) - 1)
        if not np.abs(points - even).max() < _SLACK * spacing:
            raise self._request.refusal(
                f"has {axis} coordinates that are not evenly spaced. If they are only rounded, "
                "give @box and @points."
            )
        return Run(float(points.min()), float(spacing), len(points), bool(points[0] > points[-1]))

    def _on_the_grid(self) -> dict[str, Run]:
        extra = {axis: size - self._own[axis].points for axis, size in self._sizes.items()}
        if all(n == 0 or (n == 1 and self._ends_alike(a) is not False) for a, n in extra.items()):
            return self._own
        axes, shape = self._layout.axes, self._layout.shape
        spatial = [axis for axis in axes if axis in self._own]
        way_out = "If it lies on another grid, give its extent in @box."
        if {*extra.values()} <= {0, 1}:
            way_out = (
                "Its last points do not repeat its first. If they lie on the upper ends of the "
                'box, set @points = "ends".'
            )
        fitting = []
        for order in itertools.permutations(spatial):
            if [self._own[axis].points for axis in order] == [self._sizes[a] for a in spatial]:
                fitting.append(axes.translate(str.maketrans("".join(spatial), "".join(order))))
        if fitting:
            choices = " or ".join(f'"{order}"' for order in fitting)
            way_out = f"If its axes are in another order, set @axes = {choices}."
        raise self._request.refusal(
            f"holds an array of shape {shape}, but the axes {', '.join(spatial)} have sizes "
            f"{tuple(self._own[axis].points for axis in spatial)}. {way_out}"
        )
