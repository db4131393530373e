"""Multipliers in Fourier space: along one axis, or along all of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.moves import ArrayReference
from parbec.expressions.recording import Expression, by_line, by_point
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move, Pencils
from parbec.parallel.sweeps import Pass, Sweep
from parbec.physics.grid import Axis


def frame_velocity(decomposition: Decomposition, axis: Axis) -> Real:
    """For each line along `axis`, the v for which -Lz contains v k: y for x lines, -x for y."""
    if axis == Axis.X:
        return decomposition.line_positions(axis, Axis.Y)
    if axis == Axis.Y:
        return -decomposition.line_positions(axis, Axis.X)
    return np.zeros(len(decomposition.pencils[axis].used))


def wavenumber(decomposition: Decomposition, axis: Axis) -> Expression:
    """k along the lines of `axis`, in the order in which their transform leaves the spectrum."""
    return by_point(decomposition.wavenumbers(axis))


def filtering(
    pencils: Pencils, source: Integer, target: Integer, factor: Any, *, mode: str = "set"
) -> Sweep:
    """Multiplies one component's spectrum along these lines. `factor` includes 1/length.

    `source` and `target` are components of an `ArrayReference`.
    """
    tiles = pencils.tiles()
    steps = pencils.transform.filter(tiles, factor)
    return Sweep(pencils, [Move(tiles, source), *steps, Move(tiles, target, mode)])


def filter_in_place(field: Field, axis: Axis, factor: Any) -> None:
    """Collective. The same for a whole field, and for a single use."""
    values = ArrayReference(field.values)
    pencils = field.decomposition.pencils[axis]
    sweeps = [filtering(pencils, values[j], values[j], factor) for j in range(field.components)]
    Pass(sweeps)()


def angular_momentum_of(psi: Field) -> Field:
    """Collective. Lz psi, which is (x ky - y kx) psi."""
    result = psi.zeros_like()
    if psi.grid.dimensions == 1:
        return result
    for axis in (Axis.X, Axis.Y):
        part = psi.copy()
        velocity = by_line(frame_velocity(psi.decomposition, axis))
        filter_in_place(part, axis, velocity * wavenumber(psi.decomposition, axis))
        result.add(-1 / psi.grid.shape[axis], part)
    return result


def transforming(pencils: Pencils, component: Integer, *, forward: bool) -> Sweep:
    """Transforms one component of an `ArrayReference` in place, along these lines."""
    tiles = pencils.tiles()
    transform = pencils.transform
    steps = transform.forward(tiles) if forward else transform.backward(tiles)
    return Sweep(pencils, [Move(tiles, component), *steps, Move(tiles, component, "set")])


def transform_in_place(field: Field) -> None:
    """Collective. Unnormalised, and in the order of `Decomposition.wavenumbers`."""
    values = ArrayReference(field.values)
    for pencils in field.decomposition.pencils.values():
        sweeps = [transforming(pencils, values[j], forward=True) for j in range(field.components)]
        Pass(sweeps)()


class Across(NamedTuple):
    """Multiplies the whole spectrum of an array that has already been transformed along y.

    The sweeps along z can join the pass that transforms along y, and the pass that returns.
    """

    forward: list[Sweep]  # along z; empty in 1D and 2D
    multiply: Sweep  # along x: forward, times the factor, and backward
    backward: list[Sweep]  # along z again

    @classmethod
    def of(cls, pencils: Mapping[Axis, Pencils], component: Integer, factor: Any) -> "Across":
        multiply = filtering(pencils[Axis.X], component, component, factor)
        if Axis.Z not in pencils:
            return cls([], multiply, [])
        forward = transforming(pencils[Axis.Z], component, forward=True)
        backward = transforming(pencils[Axis.Z], component, forward=False)
        return cls([forward], multiply, [backward])


def line_wavenumbers(decomposition: Decomposition, along_x: Pencils, ky: Real) -> tuple[Real, Real]:
    """ky and kz of the x lines in `Across`, where the array holds the wavenumbers `ky`."""
    kz = decomposition.wavenumbers(Axis.Z) if Axis.Z in decomposition.pencils else np.zeros(1)
    return ky[along_x.indices[Axis.Y]], kz[along_x.indices[Axis.Z]]


def square_wavenumber(decomposition: Decomposition) -> Expression:
    """kx^2 + ky^2 + kz^2 on the x lines in `Across`."""
    along_x = decomposition.pencils[Axis.X]
    ky, kz = line_wavenumbers(decomposition, along_x, decomposition.wavenumbers(Axis.Y))
    return wavenumber(decomposition, Axis.X) ** 2 + by_line(ky**2 + kz**2)
