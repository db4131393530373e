"""A table of numbers as a field: either a matrix, or a row for each point with its coordinates."""

import math
import re
from typing import Any

import numpy as np

from parbec.io.foreign.contents import Contents, Request, Stored
from parbec.io.foreign.text import Table, read_numbers

_WITH_UNIT = re.compile(
    r"([txyz])(?:\s*[(\[]\s*(.*?)\s*[)\]]|\s*[_/ ]\s*(?:in\s+)?(\S+))", re.IGNORECASE
)
_LENGTHS = re.compile(r"[cmnuµμ]?m|microns?|.*\udcb5m")
_MOST_NAMED = 4  # columns without coordinates; more are those of a matrix


def text_contents(request: Request) -> Contents:
    values, header = table = read_numbers(request)
    if request.columns and len(request.columns) != values.shape[1]:
        raise request.refusal(
            f"has {values.shape[1]} columns, not the {len(request.columns)} of @columns."
        )
    names, units = _names(request.columns or header or [])
    if {*names} & {*"xyz"}:
        return _by_points(request, names, values)._replace(units=units)
    if not request.columns and (names_found := _unnamed_points(request, table)):
        hint = 'Say what the columns hold, as in @columns = ["x", "y", "re", "im"].'
        return _by_points(request, names_found, values)._replace(hint=hint)
    if names and (request.columns or len(names) <= _MOST_NAMED):
        return Contents(names, lambda name: Stored(values[:, names.index(name)]))
    for kind, edge in (("row", values[0]), ("column", values[:, 0])):
        is_count = len(edge) > 3 and edge[0] in (0, 1) and (np.diff(edge) == 1).all()
        if is_count and values.shape != request.grid.shape and min(values.shape) > 1:
            raise request.refusal(f"has a first {kind} that only counts. Save it without labels.")
    return Contents([], lambda _: Stored(values))


def _names(header: list[str]) -> tuple[list[str], dict[str, str]]:
    """The columns' names, and the units that those of coordinates carry."""
    names, units = [], {}
    for cell in header:
        parts = _WITH_UNIT.fullmatch(cell.strip())
        if parts and (parts[2] or parts[1] in "tT" or _LENGTHS.fullmatch(parts[3] or "")):
            cell, units[parts[1].lower()] = parts[1], (parts[2] or parts[3]).replace("\udcb5", "u")
        name = re.sub(r"\W+", "_", re.sub(r"^\|(.*)\|(\^2|²)$", "density", cell.strip())).strip("_")
        name = name.lower() if name.lower() in (*"txyz", "time") else name
        names.append("t" if name == "time" else name)
    return names, units


def _unnamed_points(request: Request, table: Table) -> list[str] | None:
    """Names for the columns, if the first ones run through every point of a grid."""
    values = table.values
    for count in range(request.grid.dimensions, 1, -1):
        sizes = [len(np.unique(column)) for column in values.T[:count]]
        others = values.shape[1] - count
        if 0 < others <= _MOST_NAMED and min(sizes) > 1 and math.prod(sizes) == len(values):
            names = [f"column{count + 1 + n}" for n in range(others)]
            if table.header:
                names = _names(table.header)[0][count:]
            elif others == 2 and values[:, count].real.min() < 0:  # so it is no density or modulus
                names = ["re", "im"]
            return [*"xyz"[:count], *names]
    return None


def _by_points(request: Request, names: list[str], values: Any) -> Contents:
    for name in {name for name in names if name and names.count(name) > 1}:
        raise request.refusal(f"has two columns named {name}. Name them all in @columns.")
    axes = "".join(axis for axis in "txyz" if axis in names)
    for axis in (axis for axis in axes if not np.isfinite(values[:, names.index(axis)]).all()):
        raise request.refusal(f"has a value of {axis} that is not finite.")
    found = [np.unique(values[:, names.index(axis)].real, return_inverse=True) for axis in axes]
    shape = tuple(len(points) for points, _ in found)
    places = tuple(place for _, place in found)
    if math.prod(shape) != len(values) or len(np.unique(places, axis=1).T) != len(values):
        counts = " and ".join(f"{n} of {axis}" for n, axis in zip(shape, axes, strict=True))
        raise request.refusal(
            f"has {len(values)} rows and these distinct values: {counts}. Each point of a full "
            "grid must have one row."
        )
    coordinates = {axis: points for axis, (points, _) in zip(axes, found, strict=True)}

    def open_array(name: str) -> Stored:
        array = np.empty(shape, values.dtype)
        array[places] = values[:, names.index(name)]
        return Stored(array, False, axes, coordinates)

    if not (fields := [name for name in names if name and name not in coordinates]):
        raise request.refusal("has coordinates, but no column of values.")
    return Contents(fields, open_array)
