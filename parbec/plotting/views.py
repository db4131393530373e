"""Flat views of a snapshot. A 3D field is read a plane or a slab at a time."""

import os
from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.io.files import as_path
from parbec.io.snapshot import Snapshot, component_index
from parbec.physics.units import Scales

Source = str | os.PathLike[str]


class Units(NamedTuple):
    """Factors and labels: micrometres and milliseconds if the case had laboratory units."""

    length: float = 1.0
    time: float = 1.0
    length_label: str = ""
    time_label: str = ""

    @classmethod
    def of(cls, scales: Scales | None) -> "Units":
        return cls(scales.length * 1e6, scales.time * 1e3, "µm", "ms") if scales else cls()

    def moment(self, t: float) -> str:
        return f"t = {t * self.time:.4g} {self.time_label}".rstrip()


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


class View:
    """A snapshot seen along the axis `along`; `shown` are the two axes that remain."""

    def __init__(self, source: Source, along: str = "z") -> None:
        self.snapshot = Snapshot(as_path(source))
        self.grid, self.units = self.snapshot.grid, Units.of(self.snapshot.scales)
        if along not in (("x", "y", "z") if self.grid.dimensions == 3 else ("z",)):
            raise InputError(f"cannot look along {along!r} at a {self.grid.dimensions}D snapshot.")
        self._along = "xyz".index(along)
        self.shown = [axis for axis in range(3) if axis != self._along]

    def extent(self) -> tuple[float, float, float, float]:
        """The edges of the pixels, whose centres are the grid points."""
        left, right, bottom, top = (
            (end - self.grid.spacing[axis] / 2) * self.units.length
            for axis in self.shown
            for end in self.grid.box[axis]
        )
        return left, right, bottom, top

    def cut(self, component: str | None, at: float) -> Complex:
        """psi on the plane nearest to `at`."""
        return self._cut(component_index(self.snapshot.names(), component), at)

    def density(self, component: str | None, at: float | None) -> Real:
        """On the plane nearest to `at`, or integrated along the view; of one component, or all."""
        snapshot, length = self.snapshot, self.units.length
        chosen = (
            range(snapshot.components)
            if component is None
            else [component_index(snapshot.names(), component)]
        )
        if at is not None or self.grid.dimensions == 2:
            planes = [np.abs(self._cut(j, at or 0.0)) ** 2 for j in chosen]
            return np.sum(planes, axis=0) / length**self.grid.dimensions
        columns = np.zeros([self.grid.shape[axis] for axis in self.shown])
        for j in chosen:
            for x in snapshot.slabs():
                columns[x if self._along else ...] += (np.abs(snapshot.planes(j, x)) ** 2).sum(
                    self._along
                )
        return columns * self.grid.spacing[self._along] / length**2

    def _cut(self, component: int, at: float) -> Complex:
        plane = int(np.abs(self.grid.points(self._along) * self.units.length - at).argmin())
        region = [slice(None)] * 3
        region[self._along] = slice(plane, plane + 1)
        return self.snapshot.read(component, tuple(region)).squeeze(self._along)
