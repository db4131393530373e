"""Initial states given by a formula, and what can be imprinted on any state."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Complex, Real
from parbec.errors import InputError, shorten
from parbec.operators.potential import Potential
from parbec.parallel.collective import agreed, total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, local_lines
from parbec.physics.functions import Profile, entries, number, whole_number
from parbec.physics.grid import Axis
from parbec.physics.model import Equation


class Vortex(NamedTuple):
    x: float
    y: float
    charge: int = 1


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
    decomposition: Decomposition, frequencies: Sequence[float], populations: Real
) -> Field:
    """Collective. The ground state of the trap without interactions."""
    gx, gy, gz = np.abs([*frequencies, 0.0][:3])
    field = Field(decomposition, len(populations))
    field.values[...] = 1
    multiply(field, lambda x, y, z: np.exp(-(gx * x**2 + gz * z**2) / 2) * np.exp(-gy * y**2 / 2))
    field.normalise(populations)
    return field


def thomas_fermi(decomposition: Decomposition, equation: Equation, populations: Real) -> Field:
    """Collective. density = (mu - V)/beta where positive; in a mixture, with a mean beta."""
    strengths = equation.interactions(0) @ populations
    if strengths[populations > 0].min() <= 0:
        raise InputError('initial.kind = "thomas-fermi" needs a positive beta. Use "gaussian".')
    field = Potential(equation, decomposition).bare()
    blocks, volume = decomposition.blocks, field.grid.cell_volume
    for values, strength in zip(field.lines, np.abs(strengths), strict=True):
        v = values.real
        # The norm is convex and piecewise linear in mu, so Newton's method ends on the root.
        mu, occupied = np.inf, -1.0
        while True:
            inside = sum(np.array([(v[b] <= mu).sum(), v[b][v[b] <= mu].sum()]) for b in blocks)
            count, energy = total(field.comm, inside)
            if count == 0 or 0 < occupied <= count:
                break
            mu, occupied = (strength / volume + energy) / count, count
        for block in blocks:
            values[block] = np.sqrt(np.maximum(mu - v[block], 0))
    field.normalise(populations)
    return field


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


def core_size(field: Field, equation: Equation) -> float:
    """Collective. About the radius of a vortex core: a healing length, or the trap's length."""
    energy = np.abs(equation.interactions(0)).max() * peak_density(field)
    return float(1 / np.sqrt(max(1.0, energy)))


def checked_vortices(vortices: Sequence[Any]) -> list[Vortex]:
    key, checked = "initial.vortices", []
    for entry in vortices:
        try:
            x, y, charge = Vortex(**entry) if isinstance(entry, Mapping) else Vortex(*entry)
        except TypeError:
            raise InputError(f"{key} has {shorten(entry)}; each needs x, y and a charge.") from None
        checked.append(Vortex(number(x, key), number(y, key), whole_number(charge, key)))
    return checked


def imprint(field: Field, vortices: Sequence[Vortex], core: float, only: int | None = None) -> None:
    """Wind the phase about straight lines along z and empty their cores. Changes the norm."""

    def windings(x: Real, y: Real, z: Real) -> Complex:
        columns, place = np.unique(x, return_inverse=True)  # many lines share an x
        factor, squares = np.ones((len(columns), y.size), dtype=complex), np.ones(())
        singles = [vortex for vortex in vortices for _ in range(abs(vortex.charge))]
        for count, vortex in enumerate(singles, 1):
            dx, dy = columns[:, None] - vortex.x, np.sign(vortex.charge) * (y - vortex.y)
            factor *= dx + 1j * dy
            squares = squares * (dx**2 + (dy**2 + core**2))
            if count % 8 == 0 or count == len(singles):  # roots are slow, but products overflow
                factor *= 1 / np.sqrt(squares)
                squares = np.ones(())
        return factor[place.ravel()]

    multiply(field, windings, only)


def disturb(
    field: Field,
    vortices: Sequence[Vortex] = (),
    core: float = 1.0,
    noise: float = 0.0,
    seed: int = 0,
) -> None:
    """Collective. Add vortices and noise, keeping each component's norm."""
    if not vortices and not noise:
        return
    norms = field.norms()
    imprint(field, vortices, core)
    if noise:
        _add_noise(field, noise, seed)
    field.normalise(norms)


def _add_noise(field: Field, amplitude: float, seed: int) -> None:
    """Multiply by 1 + complex Gaussian noise. Each x plane has its own stream, whoever holds it."""
    (_, ny, nz), ranges = field.decomposition.shape, field.decomposition.ranges
    for j, planes in enumerate(field.values):
        for index, plane in zip(ranges[Axis.X], planes, strict=True):
            noise = np.random.default_rng([seed, j, index]).normal(size=(nz, ny, 2)) @ [1, 1j]
            plane *= 1 + amplitude / np.sqrt(2) * noise[ranges[Axis.Z]]
