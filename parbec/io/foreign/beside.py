"""Coordinates that a file keeps beside an array, with nothing but their names to tie them to it."""

from typing import Any, NamedTuple

import numpy as np

from parbec.errors import InputError
from parbec.io.foreign.contents import Contents, Coordinate, Stored
from parbec.io.foreign.names import coordinate_label, group_of, last_part, suggested_axis
from parbec.io.foreign.spacing import is_evenly_spaced, only_counts

_MOST_NEIGHBOURS = 100  # arrays of unknown names that are looked into
_FEWEST_POINTS = 5  # fewer numbers than this may be evenly spaced by chance


class Beside(NamedTuple):
    """The coordinates beside an array."""

    vectors: dict[str, Coordinate]  # by t, x, y, z or "position"
    meshes: dict[int, str]  # the letter of each axis of the array along which a mesh varies


def coordinates_beside(contents: Contents, name: str, shape: tuple[int, ...]) -> Beside:
    """Vectors and meshes with a coordinate's name, in the group of array `name` or at the top."""
    beside = Beside({}, {})
    for other in _neighbours(contents, name):
        label = coordinate_label(other.rpartition("/")[2])
        if label is None:
            continue
        stored = _real_array(contents, other)
        varying = _varying_lines(stored) if stored else {}
        if stored is None or len(varying) != 1:
            continue
        ((along, points),) = varying.items()
        beside.vectors[label.stem] = Coordinate(points, stored.unit or label.unit)
        if stored.shape == shape and label.stem != "position":
            beside.meshes[along] = label.stem
    return beside


def possible_coordinates(contents: Contents, names: list[str]) -> dict[str, Any]:
    """Every evenly spaced vector beside the arrays `names`, but for times and wavenumbers."""
    found = {}
    for other in _neighbours(contents, names[0])[-_MOST_NEIGHBOURS:]:
        word = last_part(other)
        label = coordinate_label(word)
        is_time = label is not None and label.stem == "t"
        if other in names or is_time or word.startswith("k"):
            continue
        stored = _real_array(contents, other)
        if stored is None:
            continue
        is_vector = sum(size > 1 for size in stored.shape) == 1
        if not is_vector or max(stored.shape) < _FEWEST_POINTS:
            continue
        points = stored.read().ravel()
        is_index = only_counts(points) and not (label or suggested_axis(word))
        if is_evenly_spaced(points) and not is_index:
            found[other] = points
    return found


def _neighbours(contents: Contents, name: str) -> list[str]:
    """The other arrays at the top, and then those of the array's own group, which count more."""
    neighbours = []
    for group in dict.fromkeys(["", group_of(name)]):
        in_group = [other for other in contents.names if group_of(other) == group]
        neighbours.extend(sorted(other for other in in_group if other != name))
    return neighbours


def _real_array(contents: Contents, name: str) -> Stored | None:
    try:
        stored = contents.open(name)
    except InputError:
        return None  # the user has not asked for this array, so its faults do not matter
    if stored.is_picture or not stored.holds_real_numbers or 0 in stored.shape:
        return None
    return stored


def _varying_lines(stored: Stored) -> dict[int, Any]:
    """The lines through an array's first point that are not constant, by their axis."""
    lines = {}
    for along, size in enumerate(stored.shape):
        if size == 1:
            continue
        region = [slice(0, 1)] * len(stored.shape)
        region[along] = slice(None)
        line = stored.read(region).ravel()
        if np.ptp(line) != 0:
            lines[along] = line
    return lines
