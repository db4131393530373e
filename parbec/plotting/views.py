"""Flat views of a snapshot. A 3D field is read a plane or a slab at a time."""

import math
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.io.density import Density, snapshot_or_density
from parbec.io.files import as_path
from parbec.io.snapshot import component_index
from parbec.parallel.field import Reader
from parbec.parallel.process_grid import three_sizes
from parbec.physics.spinors import is_spinor, spin_vector
from parbec.plotting.measures import Measures

Source = str | os.PathLike[str]

_FAINTEST = 1e-6  # of the density of a norm of 1 that fills the box


class Extent(NamedTuple):
    """The edges of an image, in the order that Matplotlib takes them."""

    left: float
    right: float
    bottom: float
    top: float


class View:
    """A snapshot seen along the axis `along`. Its values are in the units of the picture.

    With `laboratory`, densities count the case's atoms. Where a method takes a `component`, None
    means the sum of all for a density, and the only one for psi.

    Attributes
    ----------
    shown
        The numbers of the axes that remain: the horizontal one, and then the vertical one.
    """

    def __init__(self, source: Source, along: str = "z", *, laboratory: bool = False) -> None:
        self.snapshot = snapshot_or_density(as_path(source))
        self.path = self.snapshot.path
        self.grid = self.snapshot.grid
        self.measures = Measures.of(self.snapshot, counting_atoms=laboratory)
        self.length = self.measures.shown.length

        sides = ("x", "y", "z") if self.grid.dimensions == 3 else ("z",)
        if along not in sides:
            raise InputError(f"cannot look along {along!r} at a {self.grid.dimensions}D snapshot.")
        self.along = along
        self._normal = "xyz".index(along)
        self.shown = [axis for axis in range(self.grid.dimensions) if axis != self._normal]

    @property
    def has_phase(self) -> bool:
        """False for a file from `expand`, which has only a density."""
        return not isinstance(self.snapshot, Density)

    @property
    def title(self) -> str:
        time = self.measures.shown.time
        if isinstance(self.snapshot, Density):
            return f"after a flight of {time(self.snapshot.time_of_flight, 4)}"
        return f"t = {time(self.snapshot.t, 4)}"

    def points(self, axis: int) -> Real:
        """The grid's coordinates along an axis."""
        return self.grid.points(axis) * self.length.factor

    def label(self, axis: int) -> str:
        """The name of an axis, with its unit."""
        return self.length.label("xyz"[axis])

    def extent(self) -> Extent:
        """The edges of the pixels, whose centres are the grid points."""
        edges = []
        for axis in self.shown:
            for end in self.grid.box[axis]:
                edges.append((end - self.grid.spacing[axis] / 2) * self.length.factor)
        return Extent(*edges)

    def faintest(self, axes: Sequence[int]) -> float:
        """A density over these axes that is too low to be worth a colour scale of its own."""
        volume = math.prod(self.grid.lengths[axis] for axis in axes)
        return _FAINTEST / volume * self.measures.density(len(axes)).factor

    def plane(self, read: Reader, component: int, at: float) -> Complex:
        """Any field on this grid, as it is stored, on the plane nearest to `at`."""
        index = int(np.abs(self.points(self._normal) - at).argmin())
        region = [slice(None)] * 3
        region[self._normal] = slice(index, index + 1)
        return np.asarray(read(component, tuple(region))).squeeze(self._normal)

    def psi(self, component: str | None, at: float) -> Complex:
        """One component, as it is stored, on the plane nearest to `at`."""
        index = component_index(self.snapshot.names(), component)
        return self.plane(self.snapshot.read, index, at)

    def density(self, component: str | None, at: float | None = None) -> Real:
        """The density on the plane nearest to `at`. Without that, in 3D, the column density."""
        if at is None and self.grid.dimensions == 3:
            return self._column_density(component)
        place = 0.0 if at is None else at
        planes = [self.plane(self.snapshot.read, index, place) for index in self._chosen(component)]
        return self._density_of(planes)

    def _column_density(self, component: str | None) -> Real:
        columns = np.zeros([self.grid.shape[axis] for axis in self.shown])
        for index in self._chosen(component):
            for x in self.snapshot.slabs():
                summed = np.sum(np.abs(self.snapshot.planes(index, x)) ** 2, axis=self._normal)
                if self.along == "x":
                    columns += summed  # the slabs lie one behind the other
                else:
                    columns[x] += summed
        return columns * self.grid.spacing[self._normal] * self.measures.density(2).factor

    def spin(self, at: float) -> Real:
        """The densities of Fx, Fy and Fz on the plane nearest to `at`."""
        if not is_spinor(self.snapshot.names()):
            raise InputError(f"{self.path} holds no spinor, with components such as +1, 0, -1.")
        psi = [self.plane(self.snapshot.read, index, at) for index in self._chosen(None)]
        return np.array(spin_vector(psi)) * self.measures.density(self.grid.dimensions).factor

    def line(self, component: str | None, axis: int, through: Sequence[int]) -> Real:
        """The density along an axis, through the point that has these indices."""
        region = [slice(None)] * 3
        for other, index in enumerate(through):
            if other != axis:
                region[other] = slice(index, index + 1)
        lines = [self.snapshot.read(index, tuple(region)) for index in self._chosen(component)]
        return self._density_of(lines).ravel()

    def marginals(self, component: str | None) -> list[Real]:
        """For each axis, the density integrated over the others."""
        sums = [np.zeros(size) for size in three_sizes(self.grid.shape)]
        for index in self._chosen(component):
            for x in self.snapshot.slabs():
                density = np.abs(self.snapshot.planes(index, x)) ** 2
                sums[0][x] += density.sum(axis=(1, 2))
                sums[1] += density.sum(axis=(0, 2))
                sums[2] += density.sum(axis=(0, 1))
        factor = self.grid.cell_volume * self.measures.density(1).factor
        return [sums[axis] * factor / spacing for axis, spacing in enumerate(self.grid.spacing)]

    def _density_of(self, components: list[Complex]) -> Real:
        total = np.sum(np.abs(components) ** 2, axis=0)
        return total * self.measures.density(self.grid.dimensions).factor

    def _chosen(self, component: str | None) -> Sequence[int]:
        if component is None:
            return range(self.snapshot.components)
        return [component_index(self.snapshot.names(), component)]


def views_from_each_side(source: Source, *, laboratory: bool = False) -> list[View]:
    """The views along z, y and x of a 3D snapshot, or the one view of any other."""
    first = View(source, laboratory=laboratory)
    if first.grid.dimensions < 3:
        return [first]
    return [first, *(View(source, along, laboratory=laboratory) for along in "yx")]
