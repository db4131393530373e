"""Signs that a run's numbers are not to be trusted, each with what to change."""

import math
from collections.abc import Mapping

from parbec.analysis.observables import Measurement
from parbec.analysis.spread import edge_density, extent, spectral_tail
from parbec.errors import ParbecError
from parbec.physics.grid import Grid
from parbec.physics.model import Dipoles, Equation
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
) -> dict[str, str]:
    """The warning of each guard that objects."""
    warnings = {
        "edge": _edge(measured, grid),
        "spectrum": _spectrum(measured, grid),
        "energy": _drift(measured, first) if equation.is_conservative else None,
        "dipolar": _dipolar_box(measured, grid, equation.dipoles) if equation.dipoles else None,
    }
    t = measured.observables.t
    return {guard: f"at t = {t:g} {warning}" for guard, warning in warnings.items() if warning}


def _edge(measured: Measurement, grid: Grid) -> str | None:
    edge, axis = max((edge_density(measured, axis), axis) for axis in range(grid.dimensions))
    if edge <= EDGE_DENSITY:
        return None
    return (
        f"the density at the edge of the box along {'xyz'[axis]} is {edge:.1e} of its peak. "
        "The box is periodic, so what leaves comes back: widen grid.box."
    )


def _spectrum(measured: Measurement, grid: Grid) -> str | None:
    tail, axis = max((spectral_tail(measured, grid, axis), axis) for axis in range(grid.dimensions))
    if tail <= SPECTRAL_TAIL:
        return None
    return (
        f"the spectrum is under-resolved along {'xyz'[axis]}: {tail:.1e} of the norm lies in "
        "the shortest waves. Raise grid.shape."
    )


def _drift(measured: Measurement, first: Mapping[str, float]) -> str | None:
    energy = measured.observables.energy
    # Without the external potential, to which any constant may be added.
    scale = max(abs(first["energy"] - first["potential_energy"]), first["kinetic_energy"])
    if abs(energy - first["energy"]) <= ENERGY_DRIFT * scale + 1e-12:
        return None
    return (
        f"the energy has drifted from {first['energy']:.6g} to {energy:.6g}. "
        'Shorten time.dt, or use time.scheme = "blanes-moan".'
    )


def _dipolar_box(measured: Measurement, grid: Grid, dipoles: Dipoles) -> str | None:
    cutoff = cutoff_radius(dipoles, grid)
    widths = [b - a for a, b in (extent(measured, grid, axis, DIPOLAR_TAIL) for axis in range(3))]
    gap = min(length - width for length, width in zip(grid.lengths, widths, strict=True))
    if max(widths) <= cutoff <= gap:
        return None
    return (
        f"the box is too small for the dipolar interaction: its cut-off ({cutoff:.3g}) must exceed "
        f"the cloud's diameter ({max(widths):.3g}) but not the gap to the cloud's periodic image "
        f"({gap:.3g}). Widen grid.box."
    )
