"""Straight vortex lines along z, in an open plane or one that repeats along x, y or both."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError, shorten
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import number, whole_number


class Vortex(NamedTuple):
    x: float
    y: float
    charge: int = 1


def checked_vortices(vortices: Sequence[Any]) -> list[Vortex]:
    key, checked = "initial.vortices", []
    for entry in vortices:
        try:
            x, y, charge = Vortex(**entry) if isinstance(entry, Mapping) else Vortex(*entry)
        except TypeError:
            raise InputError(f"{key} has {shorten(entry)}; each needs x, y and a charge.") from None
        checked.append(Vortex(number(x, key), number(y, key), whole_number(charge, key)))
    return checked


def net_charge_fault(vortices: Sequence[Vortex], periodic: Collection[Axis]) -> str | None:
    if len(periodic) < 2 or not (charge := sum(vortex.charge for vortex in vortices)):
        return None
    return (
        f"the vortices' charges sum to {charge}, but the gas fills a periodic box, in which they "
        "must sum to 0. Add a vortex of the other sign."
    )


def windings(
    x: Real,
    y: Real,
    vortices: Sequence[Vortex],
    core: float,
    grid: Grid,
    periodic: Collection[Axis],
) -> Complex:
    """The factor that winds the phase and empties the cores, for a column `x` and a row `y`."""
    singles = [
        Vortex(v.x, v.y, int(np.sign(v.charge))) for v in vortices for _ in range(abs(v.charge))
    ]
    if not periodic:
        return _in_the_open(x, y, singles, core)
    lx, ly = (grid.lengths[axis] if axis in periodic else math.inf for axis in (Axis.X, Axis.Y))
    if ly < lx:  # seen in a mirror, so that few images are needed
        mirrored = [Vortex(v.y, v.x, -v.charge) for v in singles]
        return _with_images(y, x, mirrored, core, ly, lx)
    return _with_images(x, y, singles, core, lx, ly)


def _in_the_open(x: Real, y: Real, vortices: Sequence[Vortex], core: float) -> Complex:
    factor, squares = np.ones((x.size, y.size), dtype=complex), np.ones(())
    for count, vortex in enumerate(vortices, 1):
        dx, dy = x - vortex.x, vortex.charge * (y - vortex.y)
        factor *= dx + 1j * dy
        squares = squares * (dx**2 + (dy**2 + core**2))
        if count % 8 == 0 or count == len(vortices):  # roots are slow, but products overflow
            factor *= 1 / np.sqrt(squares)
            squares = np.ones(())
    return factor


def _with_images(
    x: Real, y: Real, vortices: Sequence[Vortex], core: float, lx: float, ly: float
) -> Complex:
    """sin(pi (w - w0)/lx) winds about a row of images along x. Rows at y + n ly complete a
    theta function, and a uniform flow then closes the phase over the box.
    """
    factor = np.ones(np.broadcast_shapes(x.shape, y.shape), dtype=complex)
    is_channel = math.isinf(ly)
    for vortex in vortices:
        along, dy = np.pi * (x - vortex.x) / lx, y - vortex.y
        winding = np.ones_like(factor)
        rows = 0 if is_channel else math.ceil(np.abs(dy).max() / ly + 6 * lx / ly)
        for shift in ly * np.arange(-rows, rows + 1) if rows else [0.0]:
            across = vortex.charge * np.tanh(np.pi * (dy + shift) / lx)
            winding *= np.sin(along) + 1j * np.cos(along) * across
        chord = dy if is_channel else ly / np.pi * np.sin(np.pi * dy / ly)
        square = (lx / np.pi * np.sin(along)) ** 2 + chord**2
        factor *= np.exp(1j * np.angle(winding)) * np.sqrt(square / (square + core**2))
    if is_channel:  # each row changes sign from one end to the other
        return factor * np.exp(1j * np.pi * x / lx * (len(vortices) % 2))
    # Of the flows that close the phase, the slowest.
    turns_x = -round(sum(v.charge * v.y for v in vortices) / ly)
    turns_y = -math.remainder(sum(v.charge * v.x for v in vortices) / lx, 1)
    return factor * np.exp(2j * np.pi * (turns_x * x / lx + turns_y * y / ly))
