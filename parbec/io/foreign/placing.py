"""Where the points of a stored array lie, in the case's own lengths.

The first of these that applies decides: the case's keys `box` and `points`, the file's coordinates,
and last the assumption that the array lies on the case's grid.
"""

import enum
import itertools
from collections.abc import Callable, Mapping

from parbec.errors import InputError
from parbec.io.foreign.axes import ArrayAxes
from parbec.io.foreign.names import metres_in
from parbec.io.foreign.request import FileRequest
from parbec.io.foreign.spacing import Ruler, is_evenly_spaced

_USUAL_UNITS = (1, 1e-3, 1e-6)  # in metres


class Ends(enum.Enum):
    """How the last plane of an array compares with the first, along one axis."""

    ALIKE = enum.auto()
    UNLIKE = enum.auto()
    BLANK = enum.auto()  # both are empty or flat, and so tell nothing


class Placing:
    """Finds `rulers`, the points along each spatial axis of an array, and any `cautions`.

    `ends` compares the array's two ends along an axis. It reads the file, so it is asked only when
    the answer matters.
    """

    def __init__(
        self,
        request: FileRequest,
        layout: ArrayAxes,
        ends: Callable[[str], Ends],
        *,
        is_picture: bool,
    ) -> None:
        self._request = request
        self._layout = layout
        self._ends = ends
        self._axes = layout.spatial_axes
        self._own = {axis: Ruler.of(request.grid, axis) for axis in self._axes}
        self.cautions: list[str] = []

        if request.box:
            default = "centres" if is_picture else None
            self.rulers = self._in_box(request.box, request.points or default)
        elif request.points:
            own_box = [[own.start, own.start + own.length] for own in self._own.values()]
            self.rulers = self._in_box(own_box, request.points)
        else:
            self.rulers = self._at_coordinates() or self._on_the_grid()

    def _has_own_size(self, axis: str) -> bool:
        return self._layout.size(axis) == self._own[axis].points

    def _in_box(self, box: list[list[float]], points: str | None) -> dict[str, Ruler]:
        are_intervals = all(len(ends) == 2 and ends[0] < ends[1] for ends in box)
        if len(box) != len(self._axes) or not are_intervals:
            raise InputError(
                f"must have a [lower, upper] for each of {', '.join(self._axes)}.",
                key=self._request.key("box"),
            )

        rulers = {}
        for axis, (lower, upper) in zip(self._axes, box, strict=True):
            size = self._layout.size(axis)
            kind = points or self._evident_points(axis, lower, upper)
            intervals = max(1, size - 1) if kind == "ends" else size
            spacing = (upper - lower) / intervals
            start = lower + spacing / 2 if kind == "centres" else lower
            rulers[axis] = Ruler(start, spacing, size).fitted_to(self._own[axis])
        return rulers

    def _evident_points(self, axis: str, lower: float, upper: float) -> str:
        """How the points lie between `lower` and `upper`, if the case does not say."""
        own = self._own[axis]
        is_own_box = Ruler(lower, (upper - lower) / own.points, own.points).fitted_to(own) == own
        has_one_more = self._layout.size(axis) == own.points + 1
        ends = self._ends(axis)
        if is_own_box and has_one_more and ends is not Ends.UNLIKE:
            return "ends"
        if ends is Ends.ALIKE:
            key = self._request.key
            raise self._request.refusal(
                f"is the same at both ends of {axis}.",
                f'Say in {key("points")} whether its points include both "ends" of {key("box")}, '
                'are the "centres" of its cells, or lie as on a "grid".',
            )
        return "grid"

    def _at_coordinates(self) -> dict[str, Ruler] | None:
        """The points that the file's coordinates give, or None if those do not settle it."""
        coordinates = self._layout.coordinates
        given = {axis: self._even_points(axis) for axis in self._axes if axis in coordinates}
        others = [axis for axis in self._axes if axis not in given]
        if not given or not all(self._has_own_size(axis) for axis in others):
            return None

        factors = {}
        for axis in given:
            factor = self._stated_factor(coordinates[axis].unit)
            if factor is None:
                return self._in_a_usual_unit(given)
            factors[axis] = factor

        rulers = self._converted(given, factors)
        names_a_unit = any(coordinates[axis].unit for axis in given)
        if not (self._request.length_unit or names_a_unit):
            self._doubt_coordinates(
                rulers,
                "It is interpolated from those. To lay it on the grid as it is, set "
                f"{self._request.key('box')} to grid.box.",
            )
        return rulers

    def _even_points(self, axis: str) -> Ruler:
        points = self._layout.coordinates[axis].points
        if not is_evenly_spaced(points):
            key = self._request.key
            raise self._request.refusal(
                f"has {axis} coordinates that are not evenly spaced.",
                f"If they are only rounded, give {key('box')} and {key('points')}.",
            )
        return Ruler.through(points)

    def _stated_factor(self, unit: str | None) -> float | None:
        """What turns coordinates in this unit into the case's lengths, or None if it is unknown."""
        request = self._request
        if request.length_unit:
            return request.length_unit
        if unit is None:
            return None if request.scales else 1.0

        metres = metres_in(unit)
        if metres is None or request.scales is None:
            raise request.refusal(
                f"gives coordinates in {unit}, which this case cannot convert.",
                f"Set {request.key('length_unit')} to that unit's size.",
            )
        return metres / request.scales.length

    def _converted(self, given: dict[str, Ruler], factors: Mapping[str, float]) -> dict[str, Ruler]:
        """All axes in the case's lengths. One without coordinates lies on the grid."""
        rulers = dict(self._own)
        for axis, ruler in given.items():
            rulers[axis] = ruler.scaled(factors[axis]).fitted_to(self._own[axis])
        return rulers

    def _in_a_usual_unit(self, given: dict[str, Ruler]) -> dict[str, Ruler] | None:
        """In a case with laboratory units, a unit gives itself away if it makes the boxes agree."""
        request = self._request
        assert request.scales is not None
        factors = [1.0] + [metres / request.scales.length for metres in _USUAL_UNITS]
        for factor in factors:
            rulers = self._converted(given, dict.fromkeys(given, factor))
            if all(rulers[axis].covers(self._own[axis]) for axis in self._axes):
                return rulers

        advice = f'Give their unit, as in {request.key("length_unit")} = "1 um".'
        if not all(self._has_own_size(axis) for axis in self._axes):
            raise request.refusal("has coordinates that span grid.box in no usual unit.", advice)
        self._doubt_coordinates(given, f"It is laid on grid.box as it is. {advice}")
        return None

    def _doubt_coordinates(self, rulers: dict[str, Ruler], advice: str) -> None:
        """An array of the grid's own shape may have been meant to lie on it."""
        if not all(self._has_own_size(axis) for axis in self._axes):
            return
        for axis, ruler in rulers.items():
            if ruler.is_far_from(self._own[axis]):
                doubt = (
                    f"has its own coordinates, and {axis} runs from {ruler.start:.6g} to "
                    f"{ruler.last:.6g}, unlike grid.box."
                )
                self.cautions.append(self._request.caution(doubt, advice))
                return

    def _on_the_grid(self) -> dict[str, Ruler]:
        if all(self._fits_the_grid(axis) for axis in self._axes):
            return self._own
        stored_order = [axis for axis in self._layout.axes if axis in self._axes]
        own_sizes = tuple(self._own[axis].points for axis in stored_order)
        raise self._request.refusal(
            f"holds an array of shape {self._layout.shape}, but the axes "
            f"{', '.join(stored_order)} have sizes {own_sizes}.",
            self._advice_on_shape(stored_order),
        )

    def _surplus(self, axis: str) -> int:
        return self._layout.size(axis) - self._own[axis].points

    def _fits_the_grid(self, axis: str) -> bool:
        """Whether it has the grid's points, and perhaps one more that repeats the first."""
        if self._surplus(axis) == 1:
            return self._ends(axis) is not Ends.UNLIKE
        return self._surplus(axis) == 0

    def _advice_on_shape(self, stored_order: list[str]) -> str:
        key = self._request.key
        stored_sizes = [self._layout.size(axis) for axis in stored_order]
        choices = []
        for order in itertools.permutations(stored_order):
            if [self._own[axis].points for axis in order] == stored_sizes:
                renaming = str.maketrans("".join(stored_order), "".join(order))
                choices.append(f'"{self._layout.axes.translate(renaming)}"')
        if choices:
            return f"If its axes are in another order, set {key('axes')} = {' or '.join(choices)}."
        if all(self._surplus(axis) in (0, 1) for axis in self._axes):
            return (
                "Its last points do not repeat its first. If they lie on the upper ends of the "
                f'box, set {key("points")} = "ends".'
            )
        return f"If it lies on another grid, give its extent in {key('box')}."
