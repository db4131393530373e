"""What the reader of any format has to offer: the `Contents` of a file, and each `Stored` array."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real

# How the real and the imaginary part are named, in a record or in a pair of arrays.
COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))

NAMELESS = ""  # opens the array of a file that has only one, and no name for it


class Coordinate(NamedTuple):
    """The places of an array's points along one axis, and their unit if the file gives one."""

    points: Real
    unit: str | None = None


@dataclass(frozen=True)
class Stored:
    """One array of a file, which need not have been read yet.

    Parameters
    ----------
    array
        Anything that has a `shape` and a `dtype`, and can be indexed by a tuple of slices.
    is_transposed
        Whether `array` has its axes in the opposite order to that which its writer saw. This is
        how Fortran's and MATLAB's order appears. Everything else here is in the writer's order.
    axes
        A letter for each axis, if the file names them all.
    coordinates
        Those that the file ties to the array, by the number of the axis.
    unit
        The unit of its values, if that is a length. It matters if they serve as coordinates.
    is_picture
        Whether each value stands for a whole pixel, and not for a point.
    """

    array: Any
    is_transposed: bool = False
    axes: str | None = None
    coordinates: Mapping[int, Coordinate] = field(default_factory=dict)
    unit: str | None = None
    is_picture: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        shape = tuple(self.array.shape or ())  # an empty HDF5 dataset has None
        return shape[::-1] if self.is_transposed else shape

    @property
    def holds_real_numbers(self) -> bool:
        return self.array.dtype.kind in "biuf"

    @property
    def holds_numbers(self) -> bool:
        dtype = self.array.dtype
        is_pair = dtype.names in COMPLEX_PARTS and not dtype.hasobject
        return self.holds_real_numbers or dtype.kind == "c" or is_pair

    def read(self, region: Sequence[slice] | None = None) -> Any:
        """The values on a slice of each axis, or all of them, in double precision."""
        if region is None:
            region = [slice(None)] * len(self.shape)
        if self.is_transposed:
            return _as_doubles(self.array[tuple(reversed(region))]).T
        return _as_doubles(self.array[tuple(region)])


def _as_doubles(values: Any) -> Any:
    values = np.asarray(values)
    if values.dtype.names:
        real, imaginary = values.dtype.names
        return _as_doubles(values[real]) + 1j * _as_doubles(values[imaginary])
    if values.dtype.kind == "c":
        return values.astype(np.complex128, copy=False)
    return values.astype(np.float64, copy=False)


@dataclass(frozen=True)
class Contents:
    """The arrays of an open file.

    Parameters
    ----------
    names
        Their names, with a slash after a group's. There are none if the file is one nameless array.
    open
        Gives the array of a name, or of `NAMELESS`.
    is_in_memory
        Whether the format can only be read whole, so that nothing is gained by asking for a part.
    verify
        Tests an array against its checksum, in a format where reading a part does not.
    identities
        In a format with links, something that is equal for all the names of one array.
    hint
        A sentence for the user, in case no array can be chosen or its shape does not fit.
    cautions
        Warnings about how the file has been understood.
    """

    names: list[str]
    open: Callable[[str], Stored]
    is_in_memory: bool = False
    verify: Callable[[str], None] | None = None
    identities: Mapping[str, Hashable] = field(default_factory=dict)
    hint: str = ""
    cautions: Sequence[str] = ()
