"""A table of numbers as a field. It can be one of three things:

points    a row for each point, with its coordinates and its values
columns   a named column for each field, and no coordinates
a matrix  whose rows are x and whose columns are y

They are tried in that order. It has points if a column is named x, y or z, or failing that, if
the numbers in a column look like a coordinate. Else it has columns if those are named and few.
"""

import dataclasses
import math
import re
from typing import Any, NamedTuple

import numpy as np

from parbec.io.foreign.choosing import complex_pairs
from parbec.io.foreign.contents import Contents, Coordinate, Stored
from parbec.io.foreign.names import coordinate_label, suggested_axis
from parbec.io.foreign.request import FileRequest
from parbec.io.foreign.spacing import Ruler, is_evenly_spaced, is_monotonic, only_counts
from parbec.io.foreign.text import read_table

_MOST_FIELDS = 4  # more columns than this, beside any coordinates, are those of a matrix
_FEWEST_POINTS = 5  # fewer numbers than this may be evenly spaced by chance
_SQUARED_MODULUS = re.compile(r"\|.*\|(\^2|²)")
_ROW_LABELS = ("", "i", "j", "n", "ix", "id", "idx", "index", "no", "row", "point", "unnamed_0")


class _Column(NamedTuple):
    name: str  # t, x, y or z for a coordinate; empty for a column that is to be skipped
    values: Any
    heading: str = ""  # as the file or the case spells it
    unit: str | None = None


def text_contents(request: FileRequest) -> Contents:
    """The fields in a text file."""
    values, header = read_table(request)
    width = values.shape[1]
    if request.columns and len(request.columns) != width:
        raise request.refusal(
            f"has {width} columns, not the {len(request.columns)} of {request.key('columns')}."
        )

    headings = request.columns or header
    if headings:
        columns = [_named_column(name, values[:, at]) for at, name in enumerate(headings)]
    else:
        columns = [_Column(f"column{at + 1}", values[:, at]) for at in range(width)]

    if any(column.name in ("x", "y", "z") for column in columns):
        return _by_points(request, columns)
    if not request.columns:
        found = _with_unnamed_axes(request, columns, has_header=bool(header))
        if found:
            return found
    if headings and (request.columns or request.datasets or width <= _MOST_FIELDS):
        return _by_columns(request, columns)
    return _as_matrix(request, values)


def _named_column(heading: str, values: Any) -> _Column:
    label = coordinate_label(heading)
    if label:
        return _Column(label.stem, values, heading, label.unit)
    if _SQUARED_MODULUS.fullmatch(heading.strip()):
        return _Column("density", values, heading)
    name = re.sub(r"\W+", "_", heading).strip("_")
    return _Column(name, values, heading)


def _advice_on_columns(request: FileRequest) -> str:
    coordinates = "xyz"[: request.grid.dimensions]
    example = ", ".join(f'"{name}"' for name in (*coordinates, "re", "im"))
    return f"Say what the columns hold, as in {request.key('columns')} = [{example}]."


def _with_unnamed_axes(
    request: FileRequest, columns: list[_Column], *, has_header: bool
) -> Contents | None:
    """The table as points, if its numbers show which columns are coordinates."""
    axis = _lone_axis(request)
    if axis and has_header:
        return _in_1d_with_header(request, columns, axis)
    if axis:
        return _in_1d_without_header(request, columns, axis)

    count = _leading_coordinates(columns, request.grid.dimensions)
    if count == 0:
        return None
    axes = [suggested_axis(column.heading) or "" for column in columns[:count]]
    if "" in axes or len(set(axes)) < count:
        axes = list("xyz"[:count])
    coordinates = [columns[at]._replace(name=axis) for at, axis in enumerate(axes)]
    fields = columns[count:]
    if not has_header:
        fields = _as_complex_if_signed(fields)
    return _by_points(request, coordinates + fields, _advice_on_columns(request))


def _lone_axis(request: FileRequest) -> str | None:
    """The axis along which the table runs, if it can have only one."""
    if request.axis_letters in ("x", "y", "z"):
        return request.axis_letters
    if request.grid.dimensions == 1 and not request.axis_letters:
        return "x"
    return None


def _leading_coordinates(columns: list[_Column], dimensions: int) -> int:
    """How many of the first columns run through every point of a plane or a volume, or else 0."""
    rows = len(columns[0].values)
    for count in range(dimensions, 1, -1):
        if not 0 < len(columns) - count <= _MOST_FIELDS:
            continue
        sizes = [len(np.unique(column.values)) for column in columns[:count]]
        if min(sizes) > 1 and math.prod(sizes) == rows:
            return count
    return 0


def _as_complex_if_signed(fields: list[_Column]) -> list[_Column]:
    """Two nameless columns are re and im, unless the first may be a density or a modulus."""
    if len(fields) == 2 and fields[0].values.real.min() < 0:
        return [fields[0]._replace(name="re"), fields[1]._replace(name="im")]
    return fields


def _in_1d_without_header(
    request: FileRequest, columns: list[_Column], axis: str
) -> Contents | None:
    """Without a header, the first column is the coordinate if it is evenly spaced."""
    first, *fields = columns
    if not 0 < len(fields) <= _MOST_FIELDS or len(first.values) < _FEWEST_POINTS:
        return None
    if not is_evenly_spaced(first.values):
        return None
    if only_counts(first.values) and not _lies_on_the_grid(request, first, axis):
        return None
    renamed = [first._replace(name=axis), *_as_complex_if_signed(fields)]
    return _by_points(request, renamed, _advice_on_columns(request))


def _in_1d_with_header(request: FileRequest, columns: list[_Column], axis: str) -> Contents | None:
    """With a header that has no x, some other column may still be the coordinate."""
    candidates = _possible_coordinates(request, columns)
    if not candidates:
        return None
    by_name = [at for at in candidates if _sounds_like_a_place(columns[at])]
    by_values = [at for at in candidates if is_evenly_spaced(columns[at].values)]
    at = (by_name + by_values + candidates)[0]
    column = columns[at]
    renamed = [*columns[:at], column._replace(name=axis), *columns[at + 1 :]]

    if by_name or _lies_on_the_grid(request, column, axis):
        return _by_points(request, renamed)
    if by_values and not only_counts(column.values):
        contents = _by_points(request, renamed)
        doubt = f"has no column {axis}, so its column {column.heading} is taken for that."
    else:
        contents = _by_columns(request, columns)
        doubt = f"has a column {column.heading} that may be a coordinate, but is not used as one."
    if request.states_its_place:
        return contents
    advice = f"Name every column in {request.key('columns')}, with {axis} for a coordinate."
    return dataclasses.replace(contents, cautions=[request.caution(doubt, advice)])


def _possible_coordinates(request: FileRequest, columns: list[_Column]) -> list[int]:
    """The numbers of the columns that may be the coordinate, and have no other known role."""
    if len(columns) < 2 or len(columns[0].values) < _FEWEST_POINTS:
        return []
    taken = {"t", "psi", *request.datasets, *request.imaginary_parts}
    for parts in complex_pairs([column.name for column in columns]).values():
        taken.update(parts.names)
    taken = {name.lower() for name in taken}

    candidates = []
    for at, column in enumerate(columns):
        name = column.name.lower()
        labels_rows = name in _ROW_LABELS and only_counts(column.values)
        could_be = name == "position" or is_monotonic(column.values)
        if could_be and name not in taken and not labels_rows:
            candidates.append(at)
    return candidates


def _sounds_like_a_place(column: _Column) -> bool:
    return column.name == "position" or suggested_axis(column.heading) is not None


def _lies_on_the_grid(request: FileRequest, column: _Column, axis: str) -> bool:
    if "xyz".index(axis) >= request.grid.dimensions or not is_evenly_spaced(column.values):
        return False
    own = Ruler.of(request.grid, axis)
    return Ruler.through(column.values.real).fitted_to(own) == own


def _by_name(request: FileRequest, columns: list[_Column]) -> dict[str, _Column]:
    """The columns that have a name."""
    named = {}
    for column in columns:
        if column.name in named:
            raise request.refusal(
                f"has two columns named {column.name}.",
                f"Name them all in {request.key('columns')}.",
            )
        if column.name:
            named[column.name] = column
    return named


def _by_columns(request: FileRequest, columns: list[_Column]) -> Contents:
    """Each column as a flat list of values."""
    named = _by_name(request, columns)
    if not named:
        raise request.refusal("has no column with a name.", _advice_on_columns(request))
    return Contents(list(named), lambda name: Stored(named[name].values), is_in_memory=True)


def _by_points(request: FileRequest, columns: list[_Column], hint: str = "") -> Contents:
    """Sorts the rows, which may come in any order, into an array for each column of values."""
    named = _by_name(request, columns)
    axes = "".join(axis for axis in "txyz" if axis in named)
    fields = [name for name in named if name not in list(axes)]
    if not fields:
        raise request.refusal(
            "has coordinates, but no column of values.", _advice_on_columns(request)
        )

    coordinates = {}
    indices = []  # for each axis, the index of each row along it
    for number, axis in enumerate(axes):
        column = named[axis]
        if not np.isfinite(column.values).all():
            raise request.refusal(f"has a value of {axis} that is not finite.")
        points, index = np.unique(column.values.real, return_inverse=True)
        coordinates[number] = Coordinate(points, column.unit)
        indices.append(index)
    shape = tuple(len(coordinate.points) for coordinate in coordinates.values())
    _require_full_grid(request, axes, shape, indices)

    def open_array(name: str) -> Stored:
        values = named[name].values
        if not np.iscomplex(values).any():  # another column may have made the table complex
            values = values.real
        array = np.empty(shape, values.dtype)
        array[tuple(indices)] = values
        return Stored(array, axes=axes, coordinates=coordinates)

    return Contents(fields, open_array, is_in_memory=True, hint=hint)


def _require_full_grid(
    request: FileRequest, axes: str, shape: tuple[int, ...], indices: list[Any]
) -> None:
    rows = len(indices[0])
    if math.prod(shape) == rows:
        distinct_points = np.unique(np.ravel_multi_index(indices, shape))
        if len(distinct_points) == rows:
            return
    counts = " and ".join(f"{size} of {axis}" for size, axis in zip(shape, axes, strict=True))
    raise request.refusal(
        f"has {rows} rows and these distinct values: {counts}.",
        "Each point of a full grid must have one row.",
    )


def _as_matrix(request: FileRequest, values: Any) -> Contents:
    is_narrow = 1 < values.shape[1] <= _MOST_FIELDS + request.grid.dimensions
    hint = _advice_on_columns(request) if is_narrow else ""
    if values.shape != request.grid.shape and min(values.shape) > 1:
        advice = f"Save it without labels. {hint}".strip()
        if only_counts(values[0]):
            raise request.refusal("has a first row that only counts.", advice)
        if only_counts(values[:, 0]):
            raise request.refusal("has a first column that only counts.", advice)
        if _has_coordinates_in_margins(values):
            raise request.refusal("has coordinates in its first row and column.", advice)
    return Contents([], lambda _: Stored(values), is_in_memory=True, hint=hint)


def _has_coordinates_in_margins(values: Any) -> bool:
    """Whether the first row and column are evenly spaced, as in gnuplot, but the next are not."""
    if min(values.shape) <= _FEWEST_POINTS:
        return False
    margins = (values[0, 1:], values[1:, 0])
    inner = (values[1, 1:], values[1:, 1])
    return all(map(is_evenly_spaced, margins)) and not any(map(is_evenly_spaced, inner))
