"""Signs that a run's numbers are not to be trusted, each with what to change."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from parbec.analysis.observables import Measurement
from parbec.analysis.spread import edge_density, extent, fills, spectral_tail
from parbec.errors import InputError, ParbecError
from parbec.physics.grid import Axis, Grid, axes_of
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


@dataclass
class Guards:
    """Each guard speaks once. A checkpoint keeps `warned` and `first`, which change in place."""

    grid: Grid
    noise: float = 0.0  # added on purpose, and white on any grid
    warned: list[str] = field(default_factory=list)
    first: dict[str, float] = field(default_factory=dict)

    def inspect(
        self, measured: Measurement, equation: Equation, *, drift: bool = True
    ) -> list[str]:
        """The new warnings."""
        if not self.first:
            self.first.update(measured.observables)
        t = measured.observables.t
        found = self._suspicions(measured, equation, drift and equation.is_conservative)
        return self.unsaid({guard: f"at t = {t:g} {text}" for guard, text in found if text})

    def inspect_steps(self, too_quick: Mapping[str, float]) -> list[str]:
        """The new warnings about terms that the time step cannot follow."""
        return self.unsaid(
            {
                f"quick {key}": f"near t = {t:g} {key} changes faster than the time step can "
                "follow. Shorten time.dt."
                for key, t in too_quick.items()
            }
        )

    def unsaid(self, warnings: dict[str, str]) -> list[str]:
        fresh = [guard for guard in warnings if guard not in self.warned]
        self.warned += fresh
        return [warnings[guard] for guard in fresh]

    def _suspicions(
        self, measured: Measurement, equation: Equation, drift: bool
    ) -> Iterator[tuple[str, str | None]]:
        grid, endless = self.grid, []
        for axis in axes_of(grid):
            name = "xyz"[axis]
            filled = self.first.setdefault(f"fills_{name}", float(fills(measured, axis)))
            if filled and is_endless(equation, grid, axis, measured.observables.t):
                endless.append(axis)
            else:
                yield f"edge {name}", _edge(measured, axis)
            yield f"spectrum {name}", _spectrum(measured, grid, axis, self.noise)
        if drift:
            yield "energy", _drift(measured, self.first)
        if equation.dipoles and len(endless) < 3:
            yield "dipolar", _dipolar_box(measured, grid, equation.dipoles, endless)


def is_endless(equation: Equation, grid: Grid, axis: Axis, t: float) -> bool:
    """Whether the model runs on smoothly across the box's edge, so that a gas may fill the axis."""
    if equation.trap[axis](t) or (axis != Axis.Z and equation.omega(t)):
        return False
    points = [grid.points(other) for other in range(3)]
    points = [p if other == axis else p[:: -(-len(p) // 6)] for other, p in enumerate(points)]
    for profile in dict.fromkeys(equation.potential) if grid.shape[axis] > 4 else ():
        try:
            values = np.moveaxis(profile(np.ix_(*points), t), axis, 0).astype(np.float64)
        except InputError:
            return False
        within, across = (
            np.abs(np.diff(part, 4, axis=0)).max(axis=0)
            for part in (values, np.concatenate([values[-4:], values[:4]]))
        )
        if (across > 3 * within + 1e-6 * np.ptp(values)).any():
            return False
    return True


def _edge(measured: Measurement, axis: Axis) -> str | None:
    if (edge := edge_density(measured, axis)) <= EDGE_DENSITY:
        return None
    return (
        f"the density at the edge of the box along {'xyz'[axis]} is {edge:.1e} of its peak. "
        "The box is periodic, so what leaves comes back: widen grid.box."
    )


def _spectrum(measured: Measurement, grid: Grid, axis: Axis, noise: float) -> str | None:
    if (tail := spectral_tail(measured, grid, axis)) <= SPECTRAL_TAIL + noise**2 / 2:
        return None
    return (
        f"the spectrum is under-resolved along {'xyz'[axis]}: {tail:.1e} of the norm lies in "
        "the shortest waves. Raise grid.shape."
    )


def energy_drift(measured: Measurement, first: Mapping[str, float]) -> float:
    """Relative to the energy without the external potential, to which any constant may be added."""
    scale = max(abs(first["energy"] - first["potential_energy"]), first["kinetic_energy"])
    return abs(measured.observables.energy - first["energy"]) / (scale + 1e-9)


def _drift(measured: Measurement, first: Mapping[str, float]) -> str | None:
    if energy_drift(measured, first) <= ENERGY_DRIFT:
        return None
    energy = measured.observables.energy
    return (
        f"the energy has drifted from {first['energy']:.6g} to {energy:.6g}. "
        'Shorten time.dt; time.scheme = "blanes-moan" allows the longest.'
    )


def _dipolar_box(
    measured: Measurement, grid: Grid, dipoles: Dipoles, endless: list[Axis]
) -> str | None:
    cutoff = cutoff_radius(dipoles, grid)
    if endless:
        return (
            f"the gas is endless along {'xyz'[endless[0]]}, but its dipoles act only up to their "
            f"cut-off ({cutoff:.3g}). See that the result stays when that and the other sides grow."
        )
    widths = [b - a for a, b in (extent(measured, grid, axis, DIPOLAR_TAIL) for axis in range(3))]
    gap = min(length - width for length, width in zip(grid.lengths, widths, strict=True))
    if max(widths) <= cutoff <= gap:
        return None
    way_out = "Widen grid.box" + (", or change model.dipolar.cutoff" if dipoles.cutoff else "")
    return (
        f"the box is too small for the dipolar interaction: its cut-off ({cutoff:.3g}) must exceed "
        f"the cloud's diameter ({max(widths):.3g}) but not the gap to the cloud's periodic image "
        f"({gap:.3g}). {way_out}."
    )
