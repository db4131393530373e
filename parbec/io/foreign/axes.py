"""Which axis of a stored array is which, and the coordinates that its file gives for them."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.io.foreign.contents import Contents, Request, Stored

NO_AXIS = "1"  # one of length 1, as MATLAB gives a vector


class Layout(NamedTuple):
    axes: str  # a letter for each entry of `shape`
    shape: tuple[int, ...]  # not that of the stored array, if that is a flat list
    coordinates: dict[str, Real]


def layout_of(
    request: Request,
    contents: Contents,
    name: str,
    stored: Stored,
    needed: dict[str, int],
    *,
    may_omit: bool,
) -> Layout:
    """`needed` has the case's own sizes. Only if `may_omit` can the array lack some of them."""
    vectors, meshes = _beside(contents, name, stored.shape)
    kept = [place for place, size in enumerate(stored.shape) if size > 1]
    shape = stored.shape
    if request.axes:
        axes = "".join(filter(str.isalpha, request.axes.lower()))
        if len({*axes}) < len(axes) or not _covers(axes, needed, may_omit):
            raise InputError(
                f"{request.section}.axes = {shorten(request.axes)} must name each of "
                f"{', '.join(needed)} {'at most ' * may_omit}once, and t for a series."
            )
        sizes = tuple(needed.get(axis, 0) for axis in axes)
        if len(axes) > 1 and len(kept) == 1 and shape[kept[0]] == math.prod(sizes):
            return Layout(axes, sizes, {})
        if stored.axes and stored.axes != axes and stored.coordinates:
            raise request.refusal(f'names its own axes, "{stored.axes}". Leave out @axes.')
    else:
        places = range(len(shape)) if len(shape) == len(needed) and 1 in needed.values() else kept
        sizes = tuple(shape[place] for place in places)
        meshed = "".join(meshes.get(place, "?") for place in places)
        axes = stored.axes or (
            meshed if "?" not in meshed else _by_sizes(request, sizes, needed, vectors)
        )
    if len(axes) == len(kept):
        axes = "".join(axes[kept.index(n)] if n in kept else NO_AXIS for n in range(len(shape)))
    if "z" not in needed and "z" in axes and shape[axes.index("z")] == 1:
        axes = axes.replace("z", NO_AXIS)
    if len(axes) != len(shape) or not _covers(axes.replace(NO_AXIS, ""), needed, may_omit):
        raise request.refusal(
            f"holds an array of shape {shape} with the axes {', '.join(axes)}, but this case has "
            f"{', '.join(needed)}."
        )

    tied = {axes[int(key)] if key.isdigit() else key: v for key, v in stored.coordinates.items()}
    coordinates = vectors | {axis: tied[axis][...] for axis in tied if axis in "txyz"}
    fitting = {a: v for a, v in coordinates.items() if a in axes and len(v) == shape[axes.index(a)]}
    return Layout(axes, shape, {a: np.asarray(v, dtype=np.float64) for a, v in fitting.items()})


def _covers(axes: str, needed: dict[str, int], may_omit: bool) -> bool:
    named = {*axes} - {"t"}
    return bool(named) and (named <= {*needed} if may_omit else named == {*needed})


def _by_sizes(
    request: Request, sizes: tuple[int, ...], needed: dict[str, int], vectors: dict[str, Real]
) -> str:
    """The case's own order, unless the lengths of the coordinates leave only one other."""
    default = "".join(needed)
    lengths = needed | {axis: len(vector) for axis, vector in vectors.items()}
    letters = "t" * (len(sizes) == len(needed) + 1) + default
    orders = ["".join(order) for order in itertools.permutations(letters)]
    fitting = [order for order in orders if tuple(map(lengths.get, order)) == sizes]
    is_plain = letters in fitting and sizes.count(lengths.get("t", 0)) < 2
    if {*default} - {"c"} <= vectors.keys() and (len(fitting) == 1 or is_plain):
        return fitting[0]
    if len(sizes) == len(needed):
        return default
    if len(sizes) > len(needed):
        way_out = f'If it is a series, set @axes, such as "t{default}", and @index.'
    elif sizes == (math.prod(needed.values()),):
        way_out = f'Give the order of this flat list in @axes, with the slowest first: "{default}".'
    else:
        way_out = "Name its axes in @axes."
    raise request.refusal(
        f"holds an array of shape {sizes}, but the axes {', '.join(needed)} have sizes "
        f"{tuple(needed.values())}. {way_out}"
    )


def _beside(
    contents: Contents, name: str, shape: tuple[int, ...]
) -> tuple[dict[str, Real], dict[int, str]]:
    """Coordinates named t, x, y or z beside the array; and which of its axes a mesh runs along."""
    vectors, meshes = {}, {}
    for axis in "txyz":
        spellings = (axis, axis.upper(), *["time"] * (axis == "t"))
        for folder in ("", name[: name.rfind("/") + 1]):
            for other in sorted({folder + s for s in spellings} & {*contents.names} - {name}):
                stored = contents.open(other)
                if stored.array.dtype.kind not in "iuf":
                    continue
                lines = {n: _line(stored, n) for n, size in enumerate(stored.shape) if size > 1}
                varying = [n for n, line in lines.items() if np.ptp(line)]
                if len(varying) == 1:
                    vectors[axis] = lines[varying[0]]
                    if stored.shape == shape:
                        meshes[varying[0]] = axis
    return vectors, meshes


def _line(stored: Stored, along: int) -> Any:
    return stored.read([slice(None if n == along else 1) for n in range(len(stored.shape))]).ravel()
