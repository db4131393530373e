"""Initial states that are given by a formula, and vortices imprinted on any state."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.initial.imprint import Vortex, vortex_factor
from parbec.measurement.spread import is_spread
from parbec.operators.potential import Potential
from parbec.parallel.collective import agreed, total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, local_lines
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis
from parbec.physics.quantities import Profile

# The gas runs on across an edge of the box if its density there is above this share of the mean.
_DENSITY_AT_AN_OPEN_EDGE = 0.01

# In a uniform gas, a vortex core is no wider than this share of the box.
_WIDEST_CORE = 1 / 8


def from_profiles(decomposition: Decomposition, profiles: Sequence[Profile]) -> Field:
    """Collective. A field with one component for each profile. It is not normalised."""
    field = Field(decomposition, len(profiles))
    lines = local_lines(decomposition)
    with agreed(field.comm):
        for component, profile in enumerate(profiles):
            for block in lines.blocks:
                field.lines[component, block] = profile(lines.coordinates(block), 0.0, real=False)
    return field


def gaussian(
    decomposition: Decomposition,
    frequencies: Sequence[float],
    populations: Real,
    masses: Real | float = 1.0,
) -> Field:
    """Collective. The ground state of a harmonic trap without interactions.

    Along an axis of frequency g it is exp(-m g x^2 / 2), so it is flat where there is no trap.
    """
    three_frequencies = np.zeros(3)
    three_frequencies[: len(frequencies)] = np.abs(frequencies)
    mass = np.reshape(masses, (-1, 1, 1))  # to broadcast over [component, line, point]
    gx, gy, gz = (frequency * mass for frequency in three_frequencies)

    def profile(x: Real, y: Real, z: Real) -> Real:
        # x and z vary by line, and y by point. Two small exponentials are cheaper than one large.
        return np.exp(-(gx * x**2 + gz * z**2) / 2) * np.exp(-gy * y**2 / 2)

    field = Field(decomposition, len(populations))
    field.values[...] = 1
    multiply(field, profile)
    field.normalise(populations)
    return field


def thomas_fermi(decomposition: Decomposition, equation: Equation, populations: Real) -> Field:
    """Collective. The state whose density is (mu - V) / beta wherever that is positive.

    In a mixture, each component takes the mean of its row of beta, weighted by the populations.
    """
    # The field holds V at first. It is replaced by psi a block at a time, to save memory.
    field = Potential(equation, decomposition).bare()
    strengths = _mean_strengths(decomposition, equation, populations)

    for component, population in enumerate(populations):
        if population == 0:
            continue
        if total(field.comm, strengths[component].min(), MPI.MIN) <= 0:
            raise InputError(
                "needs a positive beta.",
                key="initial.kind",
                value="thomas-fermi",
                advice='Use "gaussian".',
            )
        values = field.lines[component]
        potential = values.real
        beta = np.broadcast_to(strengths[component], values.shape)
        mu = _thomas_fermi_mu(decomposition, potential, beta)
        for block in decomposition.blocks:
            values[block] = np.sqrt(np.maximum(mu - potential[block], 0) / beta[block])

    field.normalise(populations)
    return field


def _thomas_fermi_mu(decomposition: Decomposition, potential: Real, beta: Real) -> float:
    """Collective. The chemical potential at which the Thomas-Fermi density has the norm 1.

    Over the points that the cloud covers, the norm is dV (mu sum(1/beta) - sum(V/beta)). Begin
    with all points, solve that for mu, drop the points where V > mu, and repeat. The cloud can
    only shrink, and once it does not, mu is exact.
    """
    mu = np.inf
    previous_weight = np.inf
    while True:
        sums = np.zeros(2)
        for block in decomposition.blocks:
            weights = (potential[block] <= mu) / beta[block]
            sums += [weights.sum(), (weights * potential[block]).sum()]
        weight, weighted_potential = total(decomposition.comm, sums)

        if weight == 0 or weight >= previous_weight:
            return mu
        mu = (1 / decomposition.grid.cell_volume + weighted_potential) / weight
        previous_weight = weight


def _mean_strengths(decomposition: Decomposition, equation: Equation, populations: Real) -> Real:
    """Collective. The mean beta of each component: a number, or values [line, point]."""
    if equation.contact.is_uniform:
        return equation.contact.strengths(0) @ populations

    # That mean is the contact potential in a flat gas whose densities are the populations.
    contact_alone = Potential(equation, decomposition, terms=[equation.contact])
    flat = Field(decomposition, len(populations))
    flat.lines[...] = np.sqrt(populations)[:, None, None]
    return contact_alone.felt_by(flat).lines.real


def multiply(
    field: Field, factor: Callable[[Real, Real, Real], Any], only: int | None = None
) -> None:
    """Multiply every component, or `only` one of them, by `factor(x, y, z)`.

    The factor is called for a block of lines at a time, with coordinates that broadcast over
    [line, point].
    """
    values = field.lines if only is None else field.lines[only]
    lines = local_lines(field.decomposition)
    for block in lines.blocks:
        x, y, z = lines.coordinates(block)
        values[..., block, :] *= factor(x, y, z)


def peak_density(field: Field) -> float:
    """Collective. The largest total density."""
    peak = 0.0
    for block in field.decomposition.blocks:
        density = (np.abs(field.lines[:, block]) ** 2).sum(axis=0)
        peak = np.maximum(peak, density.max())
    return float(total(field.comm, peak, MPI.MAX))


def core_size(field: Field, equation: Equation, *, is_uniform: bool = False) -> float:
    """Collective. Roughly the radius of a vortex core.

    That is the healing length 1 / sqrt(m beta rho) at the peak density. In a weakly interacting
    gas it is the trap's length instead, or a share of the box if the gas `is_uniform`.
    """
    strongest = np.abs(equation.contact.strengths(0) * equation.masses).max()
    inverse_square = strongest * peak_density(field)
    widest = _WIDEST_CORE * min(field.grid.lengths[:2]) if is_uniform else 1.0
    return float(1 / np.sqrt(max(widest**-2, inverse_square)))


def periodic_axes(field: Field) -> list[Axis]:
    """Collective. Those of x and y along which the gas runs on across the edge of the box."""
    if field.grid.dimensions == 1:
        raise InputError("vortices need a 2D or 3D grid.")

    periodic = []
    for axis in (Axis.X, Axis.Y):
        planes = plane_sums(field, axis)
        at_edge = min(planes[0], planes[-1])
        if is_spread(planes) and at_edge > _DENSITY_AT_AN_OPEN_EDGE * planes.mean():
            periodic.append(axis)
    return periodic


def plane_sums(field: Field, axis: Axis) -> Real:
    """Collective. For each point along `axis`, the total density summed over the other axes."""
    ranges = field.decomposition.ranges
    sums = np.zeros(field.decomposition.shape[axis])
    for local_index, x_index in enumerate(ranges[Axis.X]):
        density = (np.abs(field.values[:, local_index]) ** 2).sum(axis=0)  # [z, y]
        if axis == Axis.X:
            sums[x_index] = density.sum()
        elif axis == Axis.Y:
            sums += density.sum(axis=0)
        else:
            sums[ranges[Axis.Z]] += density.sum(axis=1)
    return total(field.comm, sums)


def imprint(
    field: Field,
    vortices: Sequence[Vortex],
    core: float,
    only: int | None = None,
    periodic: Collection[Axis] = (),
) -> None:
    """Put vortices into every component, or into `only` one. This lowers the norm."""
    if not vortices:
        return

    def factor(x: Real, y: Real, z: Real) -> Complex:
        # In 3D many lines share an x, and the factor does not depend on z.
        distinct_x, index_of_line = np.unique(x, return_inverse=True)
        values = vortex_factor(distinct_x[:, None], y, vortices, core, field.grid, periodic)
        return values[index_of_line.ravel()]

    multiply(field, factor, only)


def add_vortices(
    field: Field, vortices: Sequence[Vortex], core: float, periodic: Collection[Axis]
) -> None:
    """Collective. Put vortices into every component, and keep each component's norm."""
    norms = field.norms()
    imprint(field, vortices, core, periodic=periodic)
    field.normalise(norms)
