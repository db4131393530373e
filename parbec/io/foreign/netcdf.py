"""netCDF's conventions for a variable's attributes, and its classic format.

A netCDF-4 file is an HDF5 file, so `hdf5_files.py` reads it, with the help of this module.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parbec.io.foreign.contents import Contents, Coordinate, Stored
from parbec.io.foreign.names import coordinate_label, metres_in, suggested_axis
from parbec.io.foreign.request import FileRequest

_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", "units")
_NEVER_WRITTEN = 9.969209968386869e36  # what netCDF fills a floating-point variable with


def text_of(attribute: Any) -> str:
    """An attribute as a string, however it was stored."""
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return str(attribute)


class Unpacked:
    """A variable as its attributes say to read it: stored value * scale_factor + add_offset.

    A value that is marked as missing becomes NaN, which is refused if it is ever needed.
    """

    dtype = np.dtype(np.float64)

    def __init__(self, packed: Any, attributes: Mapping[str, Any]) -> None:
        self.shape = packed.shape
        self._packed = packed
        self._scale = np.asarray(attributes.get("scale_factor", 1), np.float64).item()
        self._offset = np.asarray(attributes.get("add_offset", 0), np.float64).item()
        self._is_unsigned = text_of(attributes.get("_Unsigned", "")).lower() == "true"
        self._marks = [_NEVER_WRITTEN]
        for name in ("_FillValue", "missing_value"):
            if name in attributes:
                # Round a mark as the values were rounded, or it would equal none of them.
                marks = np.ravel(attributes[name]).astype(np.float64)
                if packed.dtype.kind == "f":
                    marks = marks.astype(packed.dtype)
                self._marks.extend(marks.tolist())

    def __getitem__(self, region: tuple[slice, ...]) -> Any:
        packed = np.asarray(self._packed[region])
        values = packed.astype(np.float64)
        is_missing = np.isin(values, self._marks)
        if self._is_unsigned and packed.dtype.kind == "i":
            # The classic format has only signed integers, in which the upper half wraps round.
            values = np.where(values < 0, values + 2.0 ** (8 * packed.dtype.itemsize), values)
        return np.where(is_missing, np.nan, values * self._scale + self._offset)


def variable(request: FileRequest, array: Any, attributes: Mapping[str, Any]) -> Stored:
    """An array with its attributes applied. It has no axes yet."""
    if array.dtype.kind in "iuf":
        array = Unpacked(array, attributes)
    elif "scale_factor" in attributes or "add_offset" in attributes:
        raise request.refusal(
            "has a scale_factor or an add_offset for values that are not real.",
            "Save them unpacked.",
        )

    # Without laboratory units a length cannot be converted, and the numbers count as they are.
    unit = None
    if request.scales and "units" in attributes:
        name = text_of(attributes["units"])
        if metres_in(name):
            unit = name
    return Stored(array, unit=unit)


def with_dimensions(
    stored: Stored, names: Sequence[str], scales: Sequence[Stored | None]
) -> Stored:
    """An array with its axes, from each dimension's name and its coordinate variable, if any."""
    coordinates = {}
    for number, (name, scale) in enumerate(zip(names, scales, strict=True)):
        if scale is not None and scale.holds_real_numbers and len(scale.shape) == 1:
            label = coordinate_label(name)
            unit_in_name = label.unit if label else None
            coordinates[number] = Coordinate(scale.read(), scale.unit or unit_in_name)

    letters = "".join(_letter_for(name) for name in names)
    names_every_axis = len(set(letters)) == len(names)
    axes = letters if names_every_axis else None
    return Stored(stored.array, axes=axes, coordinates=coordinates, unit=stored.unit)


def _letter_for(dimension: str) -> str:
    """The axis that a dimension's name stands for, or nothing."""
    if dimension.lower() in ("c", "component"):
        return "c"
    label = coordinate_label(dimension)
    if label and label.stem != "position":
        return label.stem
    return suggested_axis(dimension) or ""


def is_classic(start: bytes) -> bool:
    """Whether a file that starts with these bytes is in one of the formats of netCDF 3."""
    return start.startswith((b"CDF\x01", b"CDF\x02"))


def classic_contents(request: FileRequest) -> Contents:
    """The variables of a netCDF 3 file."""
    import scipy.io  # slow to import

    try:
        with scipy.io.netcdf_file(request.path, mmap=False) as file:
            found = dict(file.variables)
    except IndexError:
        raise EOFError("it ends before its variables do") from None

    def without_axes(name: str) -> Stored:
        item = found[name]
        attributes = {key: getattr(item, key) for key in _ATTRIBUTES if hasattr(item, key)}
        return variable(request, item.data, attributes)

    def open_array(name: str) -> Stored:
        dimensions = found[name].dimensions
        scales = [without_axes(each) if each in found else None for each in dimensions]
        return with_dimensions(without_axes(name), dimensions, scales)

    # A variable with the name of its own dimension holds coordinates, and is no field.
    names = [name for name, item in found.items() if item.dimensions != (name,)]
    if not names:
        raise request.refusal("holds no array.")
    return Contents(names, open_array, is_in_memory=True)
