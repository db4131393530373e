"""Integrals of the user's own functions, weighted by the density."""

from collections.abc import Mapping

import numpy as np

from parbec.parallel.collective import agreed, total
from parbec.parallel.field import Field, local_lines
from parbec.physics.quantities import Profile


def column_names(integrals: Mapping[str, Profile], components: tuple[str, ...] | None) -> list[str]:
    """All the totals first, and then all the integrals of each named component in turn."""
    names = list(integrals)
    for component in components or ():
        names += [f"{name}_{component}" for name in integrals]
    return names


def weighted_integrals(
    psi: Field, t: float, integrals: Mapping[str, Profile], components: tuple[str, ...] | None
) -> dict[str, float]:
    """Collective. The value of each of the `column_names`."""
    if not integrals:
        return {}
    lines = local_lines(psi.decomposition)
    sums = np.zeros((psi.components, len(integrals)))
    with agreed(psi.comm):
        # A block of lines at a time, so that the functions' values need little memory.
        for block in lines.blocks:
            values = psi.lines[:, block]
            densities = values.real**2 + values.imag**2
            for number, profile in enumerate(integrals.values()):
                weights = profile(lines.coordinates(block), t)
                sums[:, number] += np.einsum("cij,ij->c", densities, weights)
    sums = psi.grid.cell_volume * total(psi.comm, sums)

    results = sums.sum(axis=0).tolist()
    if components:
        results += sums.ravel().tolist()
    return dict(zip(column_names(integrals, components), results, strict=True))
