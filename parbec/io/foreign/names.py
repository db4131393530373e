"""What the name of an array or a column says about it."""

import re
from typing import NamedTuple

from parbec.errors import InputError
from parbec.units.names import unit_named
from parbec.units.scales import LENGTH

_IN_BRACKETS = re.compile(r"(?P<stem>\w+?)\s*[(\[]\s*(?P<unit>.*?)\s*[)\]]")  # x (um)
_APPENDED = re.compile(r"(?P<stem>[a-zA-Z]+)\s*[_/ ]\s*(?:in[ _]+)?(?P<unit>\S+)")  # x_um, x in um
_LENGTH_UNIT = re.compile(r"[cmnuµμ]?m|microns?")
_POSITION = re.compile(r"(position|pos|coordinate|coord|location|distance)s?")
_LEADING_AXIS = re.compile(r"([xyz])(s|\d|_?(pos|position|coord|grid|axis)|_?a_?ho|\s*[/(\[].*)?")
_LEGACY_MICRO = "\udcb5"  # the byte for µ in Windows' code page, as `decoded` keeps it


class Label(NamedTuple):
    """The name of a coordinate, taken apart. `stem` is t, x, y, z or "position"."""

    stem: str
    unit: str | None = None


def last_part(name: str) -> str:
    """An array's name without its groups, in lower case."""
    return name.rpartition("/")[2].lower()


def group_of(name: str) -> str:
    """All that stands before the last part of an array's name, with the slash."""
    return name[: name.rfind("/") + 1]


def coordinate_label(name: str) -> Label | None:
    """What a name such as "X", "y (um)", "time_ms" or "position" stands for, if for a coordinate.

    A suffix counts only if it is a unit, since "x_velocity" is no coordinate.
    """
    name = name.strip().replace(_LEGACY_MICRO, "u")
    stem = _coordinate_stem(name)
    if stem:
        return Label(stem)

    bracketed = _IN_BRACKETS.fullmatch(name)
    parts = bracketed or _APPENDED.fullmatch(name)
    if not parts:
        return None
    stem = _coordinate_stem(parts["stem"])
    if not stem:
        return None
    if bracketed or stem == "t" or _LENGTH_UNIT.fullmatch(parts["unit"]):
        return Label(stem, parts["unit"] or None)
    return None


def _coordinate_stem(word: str) -> str | None:
    word = word.lower()
    if word in ("t", "x", "y", "z"):
        return word
    if word == "time":
        return "t"
    if _POSITION.fullmatch(word):
        return "position"
    return None


def suggested_axis(name: str) -> str | None:
    """The axis that a name such as "x/a_ho" or "ys" hints at, for what is surely a coordinate."""
    parts = _LEADING_AXIS.fullmatch(name.strip().lower())
    return parts[1] if parts else None


def metres_in(unit_name: str) -> float | None:
    """The size of a unit of length, or None if the name is not that of one."""
    try:
        unit = unit_named(unit_name)
    except InputError:
        return None
    return unit.in_si if unit.dimension == LENGTH else None
