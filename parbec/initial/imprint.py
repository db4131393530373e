"""Straight vortex lines along z, in an open plane or in one that repeats along x, y or both.

To imprint vortices is to multiply psi by a factor that winds its phase about each of them and
empties their cores. With w = x + iy, a single vortex of charge 1 at w0 has the factor

    (w - w0) / sqrt(|w - w0|^2 + core^2).

That will not do for a gas that fills a periodic box, because its phase would jump at the edge.
There each vortex comes with its periodic images.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError, shorten
from parbec.physics.grid import Axis, Grid
from parbec.physics.values import number, whole_number

# Roots are slow, but a product over many vortices overflows. So one root serves this many.
_VORTICES_PER_ROOT = 8

# At a distance of this many periods, a row of images has faded to exp(-12 pi), or round-off.
_REACH_OF_A_ROW = 6


class Vortex(NamedTuple):
    """A vortex at (x, y), about which the phase turns by 2 pi `charge`."""

    x: float
    y: float
    charge: int = 1


def checked_vortices(vortices: Sequence[Any]) -> list[Vortex]:
    """The user's vortices, each of which is a table or a list of x, y and perhaps a charge."""
    key = "initial.vortices"
    checked = []
    for entry in vortices:
        try:
            given = Vortex(**entry) if isinstance(entry, Mapping) else Vortex(*entry)
        except TypeError:
            raise InputError(
                f"has {shorten(entry)}; each needs x, y and a charge.", key=key
            ) from None
        x = number(given.x, key)
        y = number(given.y, key)
        checked.append(Vortex(x, y, whole_number(given.charge, key)))
    return checked


def net_charge_fault(vortices: Sequence[Vortex], periodic: Collection[Axis]) -> str | None:
    """Why these vortices cannot lie in a gas that repeats along the axes `periodic`, or None.

    If it repeats along both, the phase's changes along opposite edges cancel. So there is no
    circulation about the box, and no net charge within it.
    """
    charge = sum(vortex.charge for vortex in vortices)
    if len(periodic) < 2 or charge == 0:
        return None
    return (
        f"the vortices' charges sum to {charge}, but the gas fills a periodic box, in which they "
        "must sum to 0. Add a vortex of the other sign."
    )


def vortex_factor(
    x: Real,
    y: Real,
    vortices: Sequence[Vortex],
    core: float,
    grid: Grid,
    periodic: Collection[Axis],
) -> Complex:
    """The factor that winds the phase and empties the cores, for a column `x` and a row `y`."""
    singles = _singly_charged(vortices)
    if not periodic:
        return _in_the_open(x, y, singles, core)

    period_x = grid.lengths[Axis.X] if Axis.X in periodic else math.inf
    period_y = grid.lengths[Axis.Y] if Axis.Y in periodic else math.inf
    if period_x <= period_y:
        return _with_images(x, y, singles, core, period_x, period_y)

    # Few rows of images are needed if they run along the shorter period, so swap the axes.
    # That is a reflection, which reverses each vortex.
    mirrored = [Vortex(vortex.y, vortex.x, -vortex.charge) for vortex in singles]
    return _with_images(y, x, mirrored, core, period_y, period_x)


def _singly_charged(vortices: Sequence[Vortex]) -> list[Vortex]:
    """Each vortex of charge n as |n| vortices of charge 1 or -1 in the same place."""
    singles = []
    for vortex in vortices:
        sign = int(np.sign(vortex.charge))
        for _ in range(abs(vortex.charge)):
            singles.append(Vortex(vortex.x, vortex.y, sign))
    return singles


def _in_the_open(x: Real, y: Real, vortices: Sequence[Vortex], core: float) -> Complex:
    """The product of the factors of single vortices, without any images."""
    factor = np.ones((x.size, y.size), dtype=complex)
    for first in range(0, len(vortices), _VORTICES_PER_ROOT):
        denominator = np.ones(())
        for vortex in vortices[first : first + _VORTICES_PER_ROOT]:
            dx = x - vortex.x
            dy = vortex.charge * (y - vortex.y)
            factor *= dx + 1j * dy
            denominator = denominator * (dx**2 + (dy**2 + core**2))
        factor *= 1 / np.sqrt(denominator)
    return factor


def _with_images(
    x: Real, y: Real, vortices: Sequence[Vortex], core: float, period_x: float, period_y: float
) -> Complex:
    """The factor for a gas that repeats along x, and also along y unless `period_y` is infinite.

    The images leave a phase that still differs between opposite edges, but by a constant.
    A uniform flow takes that up.
    """
    factor = np.ones(np.broadcast_shapes(x.shape, y.shape), dtype=complex)
    for vortex in vortices:
        dx = x - vortex.x
        dy = y - vortex.y
        phase = _phase_with_images(dx, dy, vortex.charge, period_x, period_y)
        square_distance = _chord(dx, period_x) ** 2 + _chord(dy, period_y) ** 2
        factor *= np.exp(1j * phase) * np.sqrt(square_distance / (square_distance + core**2))

    if math.isinf(period_y):
        # Each row of images changes sign from one end of the channel to the other.
        half_turns = len(vortices) % 2
        return factor * np.exp(1j * np.pi * x / period_x * half_turns)

    # Many flows close the phase, and differ by whole turns. These are the slowest.
    dipole_x = sum(vortex.charge * vortex.x for vortex in vortices)
    dipole_y = sum(vortex.charge * vortex.y for vortex in vortices)
    turns_x = -round(dipole_y / period_y)
    turns_y = -math.remainder(dipole_x / period_x, 1)
    return factor * np.exp(2j * np.pi * (turns_x * x / period_x + turns_y * y / period_y))


def _phase_with_images(dx: Real, dy: Real, charge: int, period_x: float, period_y: float) -> Real:
    """The phase at the offsets dx and dy from a vortex of charge 1 or -1 and all its images.

    The function sin(pi (dx + i dy) / period_x) vanishes at the vortex and at each image along
    x, so its phase winds about that whole row. The product of such rows, one for each image
    along y, is a theta function.
    """
    if math.isinf(period_y):
        row_offsets = np.zeros(1)
    else:
        rows = math.ceil(np.abs(dy).max() / period_y + _REACH_OF_A_ROW * period_x / period_y)
        row_offsets = period_y * np.arange(-rows, rows + 1)

    along = np.pi * dx / period_x
    product = np.ones(np.broadcast_shapes(dx.shape, dy.shape), dtype=complex)
    for offset in row_offsets:
        # sin(a + ib) / cosh(b) = sin(a) + i cos(a) tanh(b) has the same phase and cannot overflow.
        across = charge * np.tanh(np.pi * (dy + offset) / period_x)
        product *= np.sin(along) + 1j * np.cos(along) * across
    return np.angle(product)


def _chord(offset: Real, period: float) -> Real:
    """A distance that equals `offset` while that is small, and whose square has the `period`."""
    if math.isinf(period):
        return offset
    return period / np.pi * np.sin(np.pi * offset / period)
