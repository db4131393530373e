"""Flat views of a snapshot. A 3D field is read a plane or a slab at a time."""

import math
import os
from collections.abc import Sequence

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


class View:
    """A snapshot seen along the axis `along`; `shown` are the axes that remain."""

    def __init__(self, source: Source, along: str = "z", *, laboratory: bool = False) -> None:
        self.snapshot = snapshot_or_density(as_path(source))
        self.measures = Measures.of(self.snapshot, counting_atoms=laboratory)
        self.grid, self.length = self.snapshot.grid, self.measures.shown.length
        if along not in (("x", "y", "z") if self.grid.dimensions == 3 else ("z",)):
            raise InputError(f"cannot look along {along!r} at a {self.grid.dimensions}D snapshot.")
        self._along = "xyz".index(along)
        self.shown = [axis for axis in range(self.grid.dimensions) if axis != self._along]

    @property
    def title(self) -> str:
        time = self.measures.shown.time
        if isinstance(self.snapshot, Density):
            return f"after a flight of {time(self.snapshot.time_of_flight, 4)}"
        return f"t = {time(self.snapshot.t, 4)}"

    def faintest(self, axes: Sequence[int]) -> float:
        """A density over these axes that is too low to be worth a colour scale of its own."""
        volume = math.prod(self.grid.lengths[axis] for axis in axes)
        return _FAINTEST / volume * self.measures.density(len(axes)).factor

    def extent(self) -> tuple[float, float, float, float]:
        """The edges of the pixels, whose centres are the grid points."""
        left, right, bottom, top = (
            (end - self.grid.spacing[axis] / 2) * self.length.factor
            for axis in self.shown
            for end in self.grid.box[axis]
        )
        return left, right, bottom, top

    def cut(self, component: str | None, at: float) -> Complex:
        """psi on the plane nearest to `at`."""
        return self._cut(component_index(self.snapshot.names(), component), at)

    def density(self, component: str | None, at: float | None) -> Real:
        """On the plane nearest to `at`, or integrated along the view; of one component, or all."""
        snapshot, chosen = self.snapshot, self._chosen(component)
        if at is not None or self.grid.dimensions < 3:
            planes = [np.abs(self._cut(j, at or 0.0)) ** 2 for j in chosen]
            return np.sum(planes, axis=0) * self.measures.density(self.grid.dimensions).factor
        columns = np.zeros([self.grid.shape[axis] for axis in self.shown])
        for j in chosen:
            for x in snapshot.slabs():
                slab = np.abs(snapshot.planes(j, x)) ** 2
                columns[x if self._along else ...] += slab.sum(self._along)
        return columns * self.grid.spacing[self._along] * self.measures.density(2).factor

    def spin(self, at: float) -> Real:
        """Fx, Fy and Fz on the plane nearest to `at`."""
        if not is_spinor(self.snapshot.names()):
            raise InputError(
                f"{self.snapshot.path} holds no spinor, with components such as +1, 0, -1."
            )
        psi = [self._cut(j, at) for j in range(self.snapshot.components)]
        return np.array(spin_vector(psi)) * self.measures.density(self.grid.dimensions).factor

    def line(self, component: str | None, axis: int, through: Sequence[int]) -> Real:
        """The density along an axis, through the point with these three indices."""
        region = tuple(slice(None) if a == axis else slice(n, n + 1) for a, n in enumerate(through))
        parts = [
            np.abs(self.snapshot.read(j, region)).ravel() ** 2 for j in self._chosen(component)
        ]
        return np.sum(parts, axis=0) * self.measures.density(self.grid.dimensions).factor

    def marginals(self, component: str | None) -> list[Real]:
        """For each axis, the density integrated over the others."""
        sums = [np.zeros(size) for size in three_sizes(self.grid.shape)]
        for j in self._chosen(component):
            for x in self.snapshot.slabs():
                slab = np.abs(self.snapshot.planes(j, x)) ** 2
                sums[0][x] += slab.sum(axis=(1, 2))
                sums[1] += slab.sum(axis=(0, 2))
                sums[2] += slab.sum(axis=(0, 1))
        factor = self.grid.cell_volume * self.measures.density(1).factor
        return [part * factor / h for part, h in zip(sums, self.grid.spacing, strict=False)]

    def _chosen(self, component: str | None) -> Sequence[int]:
        if component is None:
            return range(self.snapshot.components)
        return [component_index(self.snapshot.names(), component)]

    def _cut(self, component: int, at: float) -> Complex:
        return self.plane(self.snapshot.read, component, at)

    def plane(self, read: Reader, component: int, at: float) -> Complex:
        """Of any field on this grid."""
        plane = int(np.abs(self.grid.points(self._along) * self.length.factor - at).argmin())
        region = [slice(None)] * 3
        region[self._along] = slice(plane, plane + 1)
        return np.asarray(read(component, tuple(region))).squeeze(self._along)
