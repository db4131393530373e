"""What the user says of a file, and what any format has to offer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parbec.errors import InputError
from parbec.physics.grid import Grid
from parbec.units.scales import Scales

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True)
class Request:
    """The keys of the case's `section` that describe a file, and the case's grid and scales."""

    section: str
    path: Path
    grid: Grid
    scales: Scales | None = None
    dataset: str | list[str] | None = None
    imaginary: str | list[str] | None = None
    axes: str | None = None
    columns: list[str] | None = None
    index: int | None = None
    box: list[list[float]] | None = None
    points: str | None = None
    length_unit: float | None = None

    def refusal(self, cause: str) -> InputError:
        """`cause` follows the path. In it, a name after @ is a key of the section."""
        return InputError(
            f"{self.section}.path: {self.path} {cause.replace('@', self.section + '.')}"
        )


class Stored(NamedTuple):
    array: Any
    reversed: bool = (
        False  # whether its axes are in the opposite order to that which its writer saw
    )
    axes: str | None = None  # in the writer's order, if the file names them
    coordinates: Mapping[str, Any] = {}  # those that the file ties to it, by axis
    is_picture: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[:: -1 if self.reversed else 1])

    def read(self, region: Sequence[slice] | None = None) -> Any:
        """Numbers, with the axes in the writer's order."""
        region = [slice(None)] * len(self.shape) if region is None else region
        values = np.asarray(self.array[tuple(region[:: -1 if self.reversed else 1])])
        if values.dtype.names:
            values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
        return values.T if self.reversed else values

    @property
    def holds_numbers(self) -> bool:
        kind = self.array.dtype
        return kind.kind in "biufc" or (kind.names in _COMPLEX_PARTS and not kind.hasobject)


class Contents(NamedTuple):
    names: list[str]  # none, if the file is one nameless array
    open: Callable[[str], Stored]
    verify: Callable[[str], None] = lambda name: None
    units: Mapping[str, str] = {}  # of the coordinates, by axis
    hint: str = ""  # for when no array can be chosen
