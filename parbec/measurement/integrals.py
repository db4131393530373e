"""Integrals of the user's own functions, weighted by the density."""

from collections.abc import Mapping

import numpy as np

from parbec.parallel.collective import agreed, total
from parbec.parallel.field import Field, local_lines
from parbec.physics.quantities import Profile


def column_names(integrals: Mapping[str, Profile], components: tuple[str, ...] | None) -> list[str]:
    suffixes = ["", *(f"_{component}" for component in components or ())]
    return [name + suffix for suffix in suffixes for name in integrals]


def weighted_integrals(
    psi: Field, t: float, integrals: Mapping[str, Profile], components: tuple[str, ...] | None
) -> dict[str, float]:
    """Collective. Each in total, and then for each named component."""
    if not integrals:
        return {}
    lines, sums = local_lines(psi.decomposition), np.zeros((psi.components, len(integrals)))
    with agreed(psi.comm):
        for block in lines.blocks:
            density = psi.lines[:, block].real ** 2 + psi.lines[:, block].imag ** 2
            for column, profile in zip(sums.T, integrals.values(), strict=True):
                column += np.einsum("cij,ij->c", density, profile(lines.coordinates(block), t))
    sums = psi.grid.cell_volume * total(psi.comm, sums)
    values = np.concatenate([sums.sum(axis=0), *(sums if components else ())])
    return dict(zip(column_names(integrals, components), values.tolist(), strict=True))
