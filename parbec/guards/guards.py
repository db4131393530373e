"""Signs that a run's numbers are not to be trusted, each with what to change."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from parbec.errors import InputError, ParbecError
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import bulk, edge_density, fills, spectral_tail
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.physics.model import Equation
from parbec.physics.quantities import Profile
from parbec.units.display import shown

EDGE_DENSITY = 1e-6
SPECTRAL_TAIL = 1e-6
ENERGY_DRIFT = 1e-3


def require_finite(measured: Measurement) -> None:
    row = measured.observables
    if not all(map(math.isfinite, row.values())):
        raise ParbecError(
            f"the wave function is no longer finite at t = {shown().time(row.t)}, so the run "
            "stops; "
            "any checkpoint is from before that. Look for a term that grows without bound."
        )


@dataclass
class Guards:
    """Each guard speaks once. A checkpoint keeps `warned` and `first`, which change in place."""

    grid: Grid
    noise: float = 0.0  # added on purpose, and white on any grid
    warned: list[str] = field(default_factory=list)
    first: dict[str, float] = field(default_factory=dict)
    others: Mapping[str, Callable[[Mapping[str, float]], str | None]] = field(default_factory=dict)

    def inspect(
        self, measured: Measurement, equation: Equation, *, drift: bool = True
    ) -> list[str]:
        """The new warnings."""
        if not self.first:
            self.first.update(measured.observables)
        t = shown().time(measured.observables.t)
        found = self._suspicions(measured, equation, drift and equation.is_conservative)
        warnings = {guard: f"at t = {t} {text}" for guard, text in found if text}
        others = ((guard, test(measured.observables)) for guard, test in self.others.items())
        return self.unsaid(warnings | {guard: text for guard, text in others if text})

    def inspect_steps(self, too_quick: Mapping[str, float]) -> list[str]:
        """The new warnings about terms that the time step cannot follow."""
        return self.unsaid(
            {
                f"quick {key}": f"near t = {shown().time(t)} {key} changes faster than the "
                "time step can follow. Shorten time.dt."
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
        grid = self.grid
        if "fills_x" not in self.first:
            filled = filled_axes(measured, equation)
            self.first.update({f"fills_{'xyz'[a]}": float(a in filled) for a in axes_of(grid)})
        endless, t = [], measured.observables.t
        for axis in axes_of(grid):
            name = "xyz"[axis]
            if self.first[f"fills_{name}"] and is_endless(equation, grid, axis, t):
                endless.append(axis)
            else:
                yield f"edge {name}", _edge(measured, axis)
            yield f"spectrum {name}", _spectrum(measured, grid, axis, self.noise)
        if drift:
            yield "energy", _drift(measured, self.first)
        yield from equation.term_warnings(bulk(measured, grid), grid, endless).items()


def filled_axes(measured: Measurement, equation: Equation) -> list[int]:
    """A self-bound gas that fills the whole box is a droplet with too little room."""
    filled = [axis for axis in range(equation.dimensions) if fills(measured, axis)]
    is_cramped = (
        equation.saturates and measured.self_energy < 0 and len(filled) == equation.dimensions
    )
    return [] if is_cramped else filled


def is_endless(equation: Equation, grid: Grid, axis: Axis, t: float) -> bool:
    """Whether the model runs on smoothly across the box's edge, so that a gas may fill the axis."""
    if equation.trap[axis](t) or (axis != Axis.Z and equation.omega(t)):
        return False
    points = [grid.points(other) for other in range(3)]
    points = [p if other == axis else p[:: -(-len(p) // 6)] for other, p in enumerate(points)]
    acting = equation.conservative_quantities
    profiles = dict.fromkeys(source for source in acting if isinstance(source, Profile))
    for profile in profiles if grid.shape[axis] > 4 else ():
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
        f"the energy has drifted from {shown().energy(first['energy'])} to "
        f"{shown().energy(energy)}. "
        'Shorten time.dt; time.scheme = "blanes-moan" allows the longest.'
    )
