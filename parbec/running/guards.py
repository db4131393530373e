"""Signs that a run's numbers are not to be trusted, each with what to change."""

import math
from collections.abc import Iterator, Mapping

from parbec.analysis.observables import Measurement
from parbec.analysis.spread import edge_density, extent, spectral_tail
from parbec.errors import ParbecError
from parbec.physics.grid import Grid
from parbec.physics.model import Equation
from parbec.physics.terms.dipolar import cutoff_radius

EDGE_DENSITY = 1e-6
SPECTRAL_TAIL = 1e-6
ENERGY_DRIFT = 1e-3
DIPOLAR_TAIL = 1e-3  # of the norm on each side; pairs of such tails hardly count


def require_finite(measured: Measurement) -> None:
    row = measured.observables
    if not all(map(math.isfinite, row.values())):
        raise ParbecError(
            f"the wave function is no longer finite at t = {row.t:g}, so the run stops; the last "
            "good checkpoint is kept. Look for a term that grows without bound."
        )


def suspicions(
    measured: Measurement, first: Mapping[str, float], grid: Grid, equation: Equation
) -> Iterator[tuple[str, str]]:
    """Each guard that objects, by name, with its warning."""
    row, axes = measured.observables, range(grid.dimensions)
    edge, axis = max((edge_density(measured, axis), axis) for axis in axes)
    if edge > EDGE_DENSITY:
        yield (
            "edge",
            (
                f"at t = {row.t:g} the density at the edge of the box along {'xyz'[axis]} is {edge:.1e} "
                "of its peak. The box is periodic, so what leaves comes back: widen grid.box."
            ),
        )
    tail, axis = max((spectral_tail(measured, grid, axis), axis) for axis in axes)
    if tail > SPECTRAL_TAIL:
        yield (
            "spectrum",
            (
                f"at t = {row.t:g} the spectrum is under-resolved along {'xyz'[axis]}: {tail:.1e} of "
                "the norm lies in the shortest waves. Raise grid.shape."
            ),
        )
    scale = max(abs(first["energy"] - first["potential_energy"]), first["kinetic_energy"])
    if (
        equation.is_conservative
        and abs(row.energy - first["energy"]) > ENERGY_DRIFT * scale + 1e-12
    ):
        yield (
            "energy",
            (
                f"by t = {row.t:g} the energy has drifted from {first['energy']:.6g} to "
                f'{row.energy:.6g}. Shorten time.dt, or use time.scheme = "blanes-moan".'
            ),
        )
    if equation.dipoles and row.norm > 0:
        cutoff = cutoff_radius(equation.dipoles, grid)
        widths = [b - a for a, b in (extent(measured, grid, axis, DIPOLAR_TAIL) for axis in axes)]
        gap = min(length - width for length, width in zip(grid.lengths, widths, strict=True))
        if not max(widths) <= cutoff <= gap:
            yield (
                "dipolar",
                (
                    f"at t = {row.t:g} the box is too small for the dipolar interaction: its cut-off "
                    f"({cutoff:.3g}) must exceed the cloud's diameter ({max(widths):.3g}) but not the "
                    f"gap to the cloud's periodic image ({gap:.3g}). Widen grid.box."
                ),
            )
