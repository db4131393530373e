"""Initial states given by a formula, and what can be imprinted on any state."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from parbec.arrays import Complex, Real
from parbec.errors import InputError, shorten
from parbec.initial.imprint import Vortex, windings
from parbec.measurement.spread import is_spread
from parbec.operators.potential import Potential
from parbec.parallel.collective import agreed, total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, local_lines
from parbec.physics.grid import Axis
from parbec.physics.model import Equation
from parbec.physics.quantities import Profile, entries, number


def checked_populations(value: Any, components: int) -> Real:
    """Each component's norm; equal shares unless given."""
    if value is None:
        return np.full(components, 1 / components)
    key = "initial.populations"
    shares = np.array([number(n, key) for n in entries(value, components, key, "one a component")])
    if shares.min() < 0 or abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"{key} = {shorten(value)} must sum to 1, with none negative.")
    return shares / shares.sum()


def from_profiles(decomposition: Decomposition, profiles: Sequence[Profile]) -> Field:
    """Collective. One component for each profile, not normalised."""
    field, lines = Field(decomposition, len(profiles)), local_lines(decomposition)
    with agreed(field.comm):
        for profile, values in zip(profiles, field.lines, strict=True):
            for block in lines.blocks:
                values[block] = profile(lines.coordinates(block), 0.0, real=False)
    return field


def gaussian(
    decomposition: Decomposition,
    frequencies: Sequence[float],
    populations: Real,
    masses: Real | float = 1.0,
) -> Field:
    """Collective. The ground state of the trap without interactions."""
    gx, gy, gz = np.multiply.outer(
        np.abs([*frequencies, 0.0, 0.0][:3]), np.reshape(masses, (-1, 1, 1))
    )
    field = Field(decomposition, len(populations))
    field.values[...] = 1
    multiply(field, lambda x, y, z: np.exp(-(gx * x**2 + gz * z**2) / 2) * np.exp(-gy * y**2 / 2))
    field.normalise(populations)
    return field


def thomas_fermi(decomposition: Decomposition, equation: Equation, populations: Real) -> Field:
    """Collective. density = (mu - V)/beta where positive; in a mixture, with a mean beta."""
    field = Potential(equation, decomposition).bare()
    blocks, volume = decomposition.blocks, field.grid.cell_volume
    for values, strengths, share in zip(
        field.lines, _mean_strengths(decomposition, equation, populations), populations, strict=True
    ):
        if not share:
            continue
        if total(field.comm, strengths.min(), MPI.MIN) <= 0:
            raise InputError('initial.kind = "thomas-fermi" needs a positive beta. Use "gaussian".')
        v, beta = values.real, np.broadcast_to(strengths, values.shape)

        # The norm is convex and piecewise linear in mu, so Newton's method ends on the root.
        mu, occupied = np.inf, -1.0
        while True:
            weights = (((v[b] <= mu) / beta[b], v[b]) for b in blocks)
            inside = sum(np.array([w.sum(), (w * energies).sum()]) for w, energies in weights)
            count, energy = total(field.comm, inside)
            if count == 0 or 0 < occupied <= count:
                break
            mu, occupied = (1 / volume + energy) / count, count
        for block in blocks:
            values[block] = np.sqrt(np.maximum(mu - v[block], 0) / beta[block])
    field.normalise(populations)
    return field


def _mean_strengths(decomposition: Decomposition, equation: Equation, populations: Real) -> Real:
    """Collective. For each component a number, or values [line, point]."""
    if equation.contact.is_uniform:
        return equation.contact.strengths(0) @ populations
    potential = Potential(equation, decomposition, terms=[equation.contact])
    even = Field(decomposition, len(populations))
    even.lines[...] = np.sqrt(populations)[:, None, None]
    return potential.felt_by(even).lines.real


def multiply(
    field: Field, factor: Callable[[Real, Real, Real], Any], only: int | None = None
) -> None:
    """Multiply every component, or `only` one, by `factor(x, y, z)`."""
    lines = local_lines(field.decomposition)
    for block in lines.blocks:
        field.lines[slice(None) if only is None else only, block] *= factor(
            *lines.coordinates(block)
        )


def peak_density(field: Field) -> float:
    """Collective. The largest total density."""
    blocks = field.decomposition.blocks
    peak = max((np.abs(field.lines[:, block]) ** 2).sum(axis=0).max() for block in blocks)
    return float(total(field.comm, peak, MPI.MAX))


def core_size(field: Field, equation: Equation, *, is_uniform: bool = False) -> float:
    """Collective. About the radius of a vortex core: a healing length, or the trap's length."""
    energy = np.abs(equation.contact.strengths(0) * equation.masses).max() * peak_density(field)
    widest = min(field.grid.lengths[:2]) / 8 if is_uniform else 1.0
    return float(1 / np.sqrt(max(widest**-2, energy)))


def periodic_axes(field: Field) -> list[Axis]:
    """Collective. Those of x and y along which the gas runs on across the edge of the box."""
    if field.grid.dimensions == 1:
        raise InputError("vortices need a 2D or 3D grid.")
    (x, _, _), (nx, ny, _) = field.decomposition.ranges, field.decomposition.shape
    along_x, along_y = np.zeros(nx), np.zeros(ny)
    for index, plane in zip(x, field.values.swapaxes(0, 1), strict=True):
        line = (np.abs(plane) ** 2).sum(axis=(0, 1))
        along_x[index], along_y = line.sum(), along_y + line
    profiles = {Axis.X: total(field.comm, along_x), Axis.Y: total(field.comm, along_y)}
    return [
        axis for axis, p in profiles.items() if is_spread(p) and p[[0, -1]].min() > 0.01 * p.mean()
    ]


def imprint(
    field: Field, vortices: Sequence[Vortex], core: float, only: int | None = None,
    periodic: Collection[Axis] = (),
) -> None:  # fmt: skip
    """Changes the norm."""
    if not vortices:
        return

    def factor(x: Real, y: Real, z: Real) -> Complex:
        columns, place = np.unique(x, return_inverse=True)  # many lines share an x
        return windings(columns[:, None], y, vortices, core, field.grid, periodic)[place.ravel()]

    multiply(field, factor, only)


def add_vortices(
    field: Field, vortices: Sequence[Vortex], core: float, periodic: Collection[Axis]
) -> None:
    """Collective. Keeps each component's norm."""
    norms = field.norms()
    imprint(field, vortices, core, periodic=periodic)
    field.normalise(norms)
