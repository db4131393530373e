"""Which axis of a stored array is which, and the coordinates that its file gives for them.

An axis is named by a letter: x, y and z, t for the times of a series, and c for components. The
first of these sources that names them all decides: the case's key `axes`, the file's own names,
meshes beside the array, and last the sizes.
"""

import itertools
import math
from typing import NamedTuple

from parbec.errors import InputError
from parbec.io.foreign.beside import Beside, coordinates_beside
from parbec.io.foreign.contents import Contents, Coordinate, Stored
from parbec.io.foreign.request import FileRequest

NO_AXIS = "1"  # the letter for an axis of length 1 that means nothing, as MATLAB gives a vector


class ArrayAxes(NamedTuple):
    """The axes of an array."""

    axes: str  # a letter for each entry of `shape`
    shape: tuple[int, ...]  # not that of the stored array, if that is a flat list
    coordinates: dict[str, Coordinate]  # by letter, where the file has them

    def size(self, axis: str) -> int:
        """The length of an axis. One that the array lacks has length 1."""
        if axis not in self.axes:
            return 1
        return self.shape[self.axes.index(axis)]

    @property
    def spatial_axes(self) -> list[str]:
        """Those of x, y and z that the array has, in that order."""
        return [axis for axis in "xyz" if axis in self.axes]


class WantedAxes(NamedTuple):
    """The axes that a case has, with its own size for each."""

    sizes: dict[str, int]
    may_omit: bool  # whether an array may lack some, and is then constant along them

    @property
    def letters(self) -> str:
        return "".join(self.sizes)

    @property
    def is_one_dimensional(self) -> bool:
        return "y" not in self.sizes

    def are_met_by(self, axes: str) -> bool:
        """Whether an array with these axes will do. It may always be a series."""
        named = set(axes) - {"t", NO_AXIS}
        if self.may_omit:
            return bool(named) and named <= set(self.sizes)
        return named == set(self.sizes)


def layout_of(
    request: FileRequest, contents: Contents, name: str, stored: Stored, needs: WantedAxes
) -> ArrayAxes:
    """The layout of the array `stored`, which has this `name` among the `contents`."""
    shape = stored.shape
    beside = coordinates_beside(contents, name, shape)
    if needs.is_one_dimensional:
        beside = _along_x(beside)

    if request.axes:
        axes = _stated_axes(request, stored, needs)
        sizes = tuple(needs.sizes.get(axis, 0) for axis in axes)
        is_flat_list = len(axes) > 1 and len(_long_axes(shape)) == 1
        if is_flat_list and math.prod(shape) == math.prod(sizes):
            return ArrayAxes(axes, sizes, {})
    elif stored.axes:
        axes = _own_axes(stored.axes, shape, needs)
    else:
        axes = _inferred_axes(request, shape, needs, beside, contents.hint)

    axes = _with_short_axes(axes, shape, needs)
    if len(axes) != len(shape) or not needs.are_met_by(axes):
        raise request.refusal(
            f"holds an array of shape {shape} with the axes {', '.join(axes)}, but this case has "
            f"{', '.join(needs.sizes)}.",
            f"Say which is which in {request.key('axes')}.",
        )

    coordinates = {}
    for number, axis in enumerate(axes):
        coordinate = stored.coordinates.get(number, beside.vectors.get(axis))
        if axis in "txyz" and coordinate and len(coordinate.points) == shape[number]:
            coordinates[axis] = coordinate
    return ArrayAxes(axes, shape, coordinates)


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """The numbers of the axes that have more than one point."""
    return [number for number, size in enumerate(shape) if size > 1]


def _along_x(beside: Beside) -> Beside:
    """parbec calls the one axis of a line x, whatever a file calls its one coordinate."""
    spatial = [name for name in beside.vectors if name != "t"]
    if len(spatial) != 1:
        return beside
    (name,) = spatial
    vectors = {**beside.vectors, "x": beside.vectors[name]}
    meshes = {number: axis.replace(name, "x") for number, axis in beside.meshes.items()}
    return Beside(vectors, meshes)


def _own_axes(axes: str, shape: tuple[int, ...], needs: WantedAxes) -> str:
    """The axes as the file names them, except that the one axis of a line is x."""
    if not needs.is_one_dimensional:
        return axes
    long_and_spatial = [axes[number] for number in _long_axes(shape) if axes[number] in "xyz"]
    if len(long_and_spatial) != 1:
        return axes

    renamed = ""
    for axis in axes:
        if axis in long_and_spatial:
            renamed += "x"
        elif axis in "xyz":
            renamed += NO_AXIS
        else:
            renamed += axis
    return renamed


def _stated_axes(request: FileRequest, stored: Stored, needs: WantedAxes) -> str:
    """The axes as the case names them."""
    axes = request.axis_letters
    if len(set(axes)) < len(axes) or not needs.are_met_by(axes):
        how_often = "at most once" if needs.may_omit else "once"
        raise InputError(
            f"must name each of {', '.join(needs.sizes)} {how_often}, and t for a series.",
            key=request.key("axes"),
            value=request.axes,
        )
    if not stored.axes or not stored.coordinates:
        return axes

    # The case may rename axes that it could not use otherwise, such as x and z in a plane.
    own = _with_short_axes(_own_axes(stored.axes, stored.shape, needs), stored.shape, needs)
    if needs.are_met_by(own) and own.replace(NO_AXIS, "") != axes:
        raise request.refusal(
            f'names its own axes, "{stored.axes}".', f"Leave out {request.key('axes')}."
        )
    return axes


def _inferred_axes(
    request: FileRequest, shape: tuple[int, ...], needs: WantedAxes, beside: Beside, hint: str
) -> str:
    """A letter for each axis that counts, if neither the case nor the file names them."""
    counted = _long_axes(shape)
    has_lone_component = 1 in needs.sizes.values()
    if has_lone_component and len(shape) == len(needs.sizes):
        counted = list(range(len(shape)))
    if counted and all(number in beside.meshes for number in counted):
        return "".join(beside.meshes[number] for number in counted)

    sizes = tuple(shape[number] for number in counted)
    order = _order_by_coordinates(sizes, needs, beside)
    if order:
        return order
    if len(sizes) == len(needs.sizes):
        return needs.letters

    key = request.key("axes")
    if len(sizes) > len(needs.sizes):
        advice = (
            f'If it is a series, set {key}, such as "t{needs.letters}", and {request.key("index")}.'
        )
    elif sizes == (math.prod(needs.sizes.values()),):
        advice = (
            f'Give the order of this flat list in {key}, with the slowest first: "{needs.letters}".'
        )
    else:
        advice = f"Name its axes in {key}."
    raise request.refusal(
        f"holds an array of shape {sizes}, but the axes {', '.join(needs.sizes)} have sizes "
        f"{tuple(needs.sizes.values())}.",
        f"{hint} {advice}".strip(),
    )


def _order_by_coordinates(sizes: tuple[int, ...], needs: WantedAxes, beside: Beside) -> str | None:
    """The order of the axes, if the lengths of the coordinate vectors leave no doubt of it."""
    if any(axis not in beside.vectors for axis in needs.sizes if axis != "c"):
        return None
    lengths = dict(needs.sizes)
    for axis, vector in beside.vectors.items():
        lengths[axis] = len(vector.points)

    usual = needs.letters
    if len(sizes) == len(usual) + 1:
        usual = "t" + usual
    fitting = []
    for order in itertools.permutations(usual):
        if tuple(lengths.get(axis) for axis in order) == sizes:
            fitting.append("".join(order))

    if len(fitting) == 1:
        return fitting[0]
    # Axes of equal length are taken in the usual order, unless one of them may be the time.
    time_is_plain = sizes.count(lengths.get("t", 0)) < 2
    if usual in fitting and time_is_plain:
        return usual
    return None


def _with_short_axes(axes: str, shape: tuple[int, ...], needs: WantedAxes) -> str:
    """Marks as `NO_AXIS` each axis of length 1 that has no letter, or one that the case lacks."""
    if len(axes) == len(_long_axes(shape)):
        letters = iter(axes)
        return "".join(next(letters) if size > 1 else NO_AXIS for size in shape)
    if len(axes) != len(shape):
        return axes

    marked = ""
    for axis, size in zip(axes, shape, strict=True):
        is_spare = size == 1 and axis in "xyz" and axis not in needs.sizes
        marked += NO_AXIS if is_spare else axis
    return marked
