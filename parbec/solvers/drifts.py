"""Applies the kinetic, rotation and coupling substeps to blocks of lines."""

import functools
import math
from collections.abc import Callable

import numpy as np

from parbec.arrays import Complex, Real
from parbec.kernels.phases import multiply_lines, multiply_sheared
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Block
from parbec.physics.grid import Axis, Grid
from parbec.solvers.schemes import Drift


class Drifts:
    """Turns a `Drift` into an action on blocks, and remembers the phase tables in use."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._pencils = decomposition.pencils
        self._tables = functools.lru_cache(24)(functools.partial(_tables, decomposition.grid))

    def _on_block(self, drift: Drift) -> Callable[[Block], None]:
        coarse, fine = self._tables(drift)
        index = self._pencils[drift.axis].indices[_partner(drift.axis)]

        def apply(block: Block) -> None:
            lines, values, transform = block
            if drift.shear:
                multiply_sheared(transform.forward(values), index[lines], coarse, fine)
            else:
                multiply_lines(transform.forward(values), coarse[0])
            transform.backward(values)

        return apply

    def sweep(self, drift: Drift, field: Field, planes: range | None = None) -> None:
        """Collective. Apply the drift to the whole field, or to one slab of it."""
        apply = self._on_block(drift)
        for array in field.values:
            for block in self._pencils[drift.axis].sweep(array, planes):
                apply(block)

    def on_home_lines(self, drift: Drift, field: Field) -> Callable[[slice], None]:
        """The action of a drift along y on a run of lines of every component."""
        apply, home = self._on_block(drift), field.decomposition.home

        def apply_to_all(lines: slice) -> None:
            transform = home.transform(lines.stop - lines.start)
            for component in range(field.components):
                apply(Block(lines, field.lines[component, lines], transform))

        return apply_to_all


def _partner(axis: Axis) -> Axis:
    return Axis.Y if axis == Axis.X else Axis.X


def _tables(grid: Grid, drift: Drift) -> tuple[Complex, Complex]:
    """The phase at partner point j is coarse[j // m] * fine[j % m], with m = len(fine).

    A full table would be as large as the field in 2D, and slow to rebuild when omega changes.
    """
    k, partner = grid.wavenumbers(drift.axis), _partner(drift.axis)
    points = grid.points(partner)[: None if drift.shear else 1]
    stride = math.isqrt(len(points))
    offsets = np.arange(stride) * grid.spacing[partner]
    coarse = np.exp(-1j * (drift.kinetic * k**2 / 2 + drift.shear * np.outer(points[::stride], k)))
    return coarse / len(k), np.exp(-1j * drift.shear * np.outer(offsets, k))


def mixing(coupling: Real, duration: complex, field: Field) -> Callable[[slice], None]:
    """The action of exp(-i coupling duration) on a run of lines."""
    rates, modes = np.linalg.eigh(coupling)
    # Added as a change, so that the rounding of `modes` does not drift the norm.
    change = (modes * np.expm1(-1j * duration * rates)) @ modes.T

    def apply(lines: slice) -> None:
        values = field.lines[:, lines].reshape(field.components, -1)
        values += change @ values

    return apply
