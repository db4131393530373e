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
from parbec.parallel.sweeps import Sweep, in_one_pass
from parbec.physics.grid import Axis


def frame_velocity(decomposition: Decomposition, axis: Axis) -> Real:
    """For each line along `axis`, the v for which -Lz contains v k: y for x lines, -x for y."""
    if axis == Axis.X:
        return decomposition.line_positions(axis, Axis.Y)
    if axis == Axis.Y:
        return -decomposition.line_positions(axis, Axis.X)
    return np.zeros(len(decomposition.pencils[axis].used))


def wavenumber(decomposition: Decomposition, axis: Axis) -> Expression:
    return by_point(decomposition.wavenumbers(axis))


def filtering(
    pencils: Pencils,
    source: Integer,
    target: Integer,
    factor: Any,
    *,
    mode: str = "set",
) -> Sweep:
    """Multiplies the spectrum along these lines. `factor` includes 1/length."""
    tiles = pencils.tiles()
    steps = pencils.transform.filter(tiles, factor)
    return Sweep(pencils, [Move(tiles, source), *steps, Move(tiles, target, mode)])


def filter_in_place(field: Field, axis: Axis, factor: Any) -> None:
    """Collective. For a single use."""
    port, pencils = ArrayReference(field.values), field.decomposition.pencils[axis]
    sweeps = [filtering(pencils, port[j], port[j], factor) for j in range(field.components)]
    in_one_pass(sweeps)()


def angular_momentum_of(psi: Field) -> Field:
    """Collective. Lz psi."""
    result = psi.zeros_like()
    for axis in (Axis.X, Axis.Y) if psi.grid.dimensions > 1 else ():
        part, velocity = psi.copy(), by_line(frame_velocity(psi.decomposition, axis))
        filter_in_place(part, axis, velocity * wavenumber(psi.decomposition, axis))
        result.add(-1 / psi.grid.shape[axis], part)
    return result


def transforming(pencils: Pencils, cell: Integer, *, forward: bool) -> Sweep:
    tiles, transform = pencils.tiles(), pencils.transform
    steps = transform.forward(tiles) if forward else transform.backward(tiles)
    return Sweep(pencils, [Move(tiles, cell), *steps, Move(tiles, cell, "set")])


def transform_in_place(field: Field) -> None:
    """Collective. Unnormalised, and in the order of `Decomposition.wavenumbers`."""
    port, decomposition = ArrayReference(field.values), field.decomposition
    for pencils in decomposition.pencils.values():
        sweeps = [transforming(pencils, port[j], forward=True) for j in range(field.components)]
        in_one_pass(sweeps)()


class Across(NamedTuple):
    """The rest of a multiplier for an array that has been transformed along y."""

    forward: list[Sweep]  # along z, on each slab
    multiply: Sweep  # along x
    backward: list[Sweep]

    @classmethod
    def of(cls, pencils: Mapping[Axis, Pencils], cell: Integer, factor: Any) -> "Across":
        forward, backward = (
            [transforming(pencils[Axis.Z], cell, forward=way)] if Axis.Z in pencils else []
            for way in (True, False)
        )
        return cls(forward, filtering(pencils[Axis.X], cell, cell, factor), backward)


def line_wavenumbers(decomposition: Decomposition, along_x: Pencils, ky: Real) -> tuple[Real, Real]:
    """ky and kz of the x lines in `Across`, where the array holds the wavenumbers `ky`."""
    kz = decomposition.wavenumbers(Axis.Z) if Axis.Z in decomposition.pencils else np.zeros(1)
    return ky[along_x.indices[Axis.Y]], kz[along_x.indices[Axis.Z]]


def square_wavenumber(decomposition: Decomposition) -> Expression:
    """On the x lines in `Across`."""
    along_x, stored = decomposition.pencils[Axis.X], decomposition.wavenumbers(Axis.Y)
    ky, kz = line_wavenumbers(decomposition, along_x, stored)
    return wavenumber(decomposition, Axis.X) ** 2 + by_line(ky**2 + kz**2)
