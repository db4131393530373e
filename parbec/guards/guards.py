"""Signs that a run's numbers are not to be trusted, each with what to change.

A guard is a test of one measurement. Each has a name, such as "edge x", under which `Guards`
remembers that it has spoken. Checkpoints keep those names, so they must not change.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from parbec.errors import ParbecError
from parbec.guards.endless import EDGE_DENSITY, filled_axes, fills_lattice, is_endless
from parbec.guards.resolution import ResolutionGuard
from parbec.measurement.row import Measurement
from parbec.measurement.spread import bulk, edge_density, spectral_tail
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.physics.quantities import Profile
from parbec.units.display import shown

SPECTRAL_TAIL = 1e-6  # the share of the norm that may lie in the shortest waves
ENERGY_DRIFT = 1e-3  # the share by which a conserved energy may change
_SMALLEST_ENERGY = 1e-9  # keeps a gas with no energy at all from drifting by round-off

# A guard that a caller adds. It gets a row of observables, and returns its warning or None.
RowGuard = Callable[[Mapping[str, float]], str | None]


def require_finite(measured: Measurement) -> None:
    """Stop a run whose wave function has overflowed."""
    row = measured.observables
    totals = [row[name] for name in measured.by_component]  # a further observable may be NaN
    if not all(math.isfinite(value) for value in totals):
        raise ParbecError(
            f"the wave function is no longer finite at t = {shown().time(row.t)}, so the run "
            "stops; any checkpoint is from before that. Look for a term that grows without bound."
        )


@dataclass
class Guards:
    """The guards of one run or state. Each speaks once.

    Parameters
    ----------
    grid
        The grid of the states that will be inspected.
    noise
        The amplitude of noise that was added on purpose. It is white on any grid, so it is no
        sign that the grid is too coarse.
    warned
        The names of the guards that have spoken. It is changed in place, for a checkpoint to keep.
    first
        The first row of observables, and as "fills_x" and so on whether the gas then filled each
        axis. It is changed in place too.
    others
        Further guards, by name.
    integrals
        The weights of any integrals that are measured, which the grid must resolve too.
    end
        The time at which the run ends, if that is known. The last row gets a thorough look.
    """

    grid: Grid
    noise: float = 0.0
    warned: list[str] = field(default_factory=list)
    first: dict[str, float] = field(default_factory=dict)
    others: Mapping[str, RowGuard] = field(default_factory=dict)
    integrals: Sequence[Profile] = ()
    end: float | None = None
    _resolution: ResolutionGuard | None = field(default=None, init=False, repr=False, compare=False)

    def inspect(
        self,
        measured: Measurement,
        equation: Equation,
        psi: Field | None = None,
        *,
        step: int = 0,
        drift: bool = True,
    ) -> list[str]:
        """The new warnings about a measurement. Without `drift`, the energy may change.

        Given the field `psi` that was measured, it also checks that the grid resolves the
        equation's functions where the atoms are. Only then is it collective. The count of steps,
        `step`, tells it when a function that depends on time is due for another look.
        """
        self._remember_start(measured, equation)
        row = measured.observables

        findings = self._box_and_grid_findings(measured, equation)
        if psi is not None:
            findings.update(self._resolution_findings(measured, equation, psi, step))
        if drift and equation.is_conservative:
            findings["energy"] = _drift_warning(measured, self.first)

        warnings = {}
        for name, text in findings.items():
            if text:
                warnings[name] = f"at t = {shown().time(row.t)} {text}"
        for name, guard in self.others.items():
            if text := guard(row):
                warnings[name] = text
        return self.unsaid(warnings)

    def inspect_steps(self, too_quick: Mapping[str, float]) -> list[str]:
        """The new warnings about terms that the step cannot follow, given each key and its time."""
        warnings = {}
        for key, t in too_quick.items():
            warnings[f"quick {key}"] = (
                f"near t = {shown().time(t)} {key} changes faster than the time step can follow. "
                "Shorten time.dt."
            )
        return self.unsaid(warnings)

    def unsaid(self, warnings: Mapping[str, str]) -> list[str]:
        """Of these warnings by name, those that are new. From now on they count as given."""
        texts = []
        for name, text in warnings.items():
            if name not in self.warned:
                self.warned.append(name)
                texts.append(text)
        return texts

    def _remember_start(self, measured: Measurement, equation: Equation) -> None:
        if not self.first:
            self.first.update(measured.observables)
        if "fills_x" in self.first:
            return
        # Only the start counts: a cloud that spreads until it fills the box is not endless.
        filled = filled_axes(measured, equation)
        for axis in axes_of(self.grid):
            is_filled = axis in filled or fills_lattice(measured, equation, self.grid, axis)
            self.first[f"fills_{'xyz'[axis]}"] = float(is_filled)

    def _box_and_grid_findings(
        self, measured: Measurement, equation: Equation
    ) -> dict[str, str | None]:
        """By name, what each guard of the box and the grid has to say, if anything."""
        grid = self.grid
        t = measured.observables.t
        findings: dict[str, str | None] = {}
        endless = []
        for axis in axes_of(grid):
            name = "xyz"[axis]
            if self.first[f"fills_{name}"] and is_endless(equation, grid, axis, t):
                endless.append(axis)
            else:
                findings[f"edge {name}"] = _edge_warning(measured, axis)
            findings[f"spectrum {name}"] = _spectrum_warning(measured, grid, axis, self.noise)

        if equation.long_range is not None:
            findings.update(equation.term_warnings(bulk(measured, grid), grid, endless))
        return findings

    def _resolution_findings(
        self, measured: Measurement, equation: Equation, psi: Field, step: int
    ) -> dict[str, str]:
        # The guard keeps its surveys for as long as the equation stays the same.
        if self._resolution is None or self._resolution.equation is not equation:
            self._resolution = ResolutionGuard(equation, self.integrals, self.end)
        return self._resolution.inspect(measured, psi, step, self.warned)


def _edge_warning(measured: Measurement, axis: Axis) -> str | None:
    density = edge_density(measured, axis)
    if density <= EDGE_DENSITY:
        return None
    return (
        f"the density at the edge of the box along {'xyz'[axis]} is {density:.1e} of its peak. "
        "The box is periodic, so what leaves comes back: widen grid.box."
    )


def _spectrum_warning(measured: Measurement, grid: Grid, axis: Axis, noise: float) -> str | None:
    tail = spectral_tail(measured, grid, axis)
    # Noise has the power noise^2, and less than half of any axis' wavenumbers are the shortest.
    if tail <= SPECTRAL_TAIL + noise**2 / 2:
        return None
    return (
        f"the spectrum is under-resolved along {'xyz'[axis]}: {tail:.1e} of the norm lies in "
        "the shortest waves. Raise grid.shape."
    )


def energy_drift(measured: Measurement, first: Mapping[str, float]) -> float:
    """The energy's change since the row `first`, as a share of the energy.

    That share leaves out the external potential, to which any constant may be added. The
    energies of a gas that goes unstable may start near 0 and then cancel, so the present kinetic
    energy counts as its scale too.
    """
    without_potential = abs(first["energy"] - first["potential_energy"])
    kinetic = max(first["kinetic_energy"], measured.observables["kinetic_energy"])
    scale = max(without_potential, kinetic) + _SMALLEST_ENERGY
    return abs(measured.observables.energy - first["energy"]) / scale


def _drift_warning(measured: Measurement, first: Mapping[str, float]) -> str | None:
    if energy_drift(measured, first) <= ENERGY_DRIFT:
        return None
    before = shown().energy(first["energy"])
    now = shown().energy(measured.observables.energy)
    return (
        f"the energy has drifted from {before} to {now}. "
        'Shorten time.dt; time.scheme = "blanes-moan" allows the longest.'
    )
