"""A wave function as users hold it."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from parbec.arrays import Complex, Real
from parbec.errors import InputError, require_type, shorten
from parbec.guards.guards import Guards
from parbec.initial import states
from parbec.initial.imprint import checked_vortices, net_charge_fault
from parbec.initial.noise import add_noise
from parbec.io.files import as_path
from parbec.io.snapshot import Snapshot
from parbec.io.storing import Labels, write_snapshot
from parbec.measurement.meter import measure
from parbec.measurement.observables import Observables
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.collective import Comm, agreed, communicator, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.physics.grid import Grid
from parbec.physics.model import Equation, Model
from parbec.physics.quantities import Profile, is_list, number, whole_number
from parbec.physics.terms.setting import component_names
from parbec.simulation.warning import warn

Ranks = Sequence[int] | None
_SAME_RANKS = (MPI.IDENT, MPI.CONGRUENT)


class State:
    """A wave function on a grid, shared among the ranks. Every method is collective.

    Make one with a class method or `ground_state`. Arrays are indexed [x(, y(, z))], with a
    leading component axis if the components are named.
    """

    def __init__(self, field: Field, labels: Labels, noise: float = 0.0) -> None:
        if not isinstance(field, Field):
            raise InputError("make a State with one of its class methods, such as from_array.")
        self.field, self.labels = field, labels
        self.guards = Guards(field.grid, noise)

    @classmethod
    def gaussian(
        cls, model: Model, grid: Grid, *, populations: Sequence[float] | None = None,
        comm: Comm | None = None, process_grid: Ranks = None,
    ) -> "State":  # fmt: skip
        """The paper's initial state for the model's trap, with norm 1."""
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        field = states.gaussian(
            decomposition, [g(0) for g in equation.trap], shares, equation.masses
        )
        return cls(field, Labels.of(equation))

    @classmethod
    def thomas_fermi(
        cls, model: Model, grid: Grid, *, populations: Sequence[float] | None = None,
        comm: Comm | None = None, process_grid: Ranks = None,
    ) -> "State":  # fmt: skip
        """The Thomas-Fermi profile in the model's trap and potential, with norm 1."""
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        return cls(states.thomas_fermi(decomposition, equation, shares), Labels.of(equation))

    @classmethod
    def from_function(
        cls, grid: Grid, psi: str | Callable[..., Any] | Sequence[Any], *,
        components: Sequence[str] | None = None, populations: Sequence[float] | None = None,
        comm: Comm | None = None, process_grid: Ranks = None,
    ) -> "State":  # fmt: skip
        """From a formula or a callable of (x, y[, z]), or one for each component. Has norm 1."""
        model = Model(components=components)
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        if isinstance(psi, np.ndarray):
            raise InputError("psi is an array: use State.from_array.")
        profiles = equation.setting.profiles(psi, "psi") or [Profile(0, "xy", "psi")] * len(shares)
        field = states.from_profiles(decomposition, profiles)
        field.normalise(shares)
        return cls(field, Labels.of(equation))

    @classmethod
    def from_array(
        cls, grid: Grid, array: ArrayLike, *, components: Sequence[str] | None = None,
        t: float = 0.0, comm: Comm | None = None, process_grid: Ranks = None,
    ) -> "State":  # fmt: skip
        """A copy of the whole `array`, taken as it is. Every rank passes the same one."""
        names, values = component_names(components), np.asarray(array)
        field = Field(Decomposition(grid, comm, process_grid), len(names or "1"))
        wanted = (field.components,) * bool(names) + grid.shape
        with agreed(field.comm):
            if values.shape != wanted:
                raise InputError(
                    f"the array has shape {values.shape}, not {wanted}. Index it [x, y, z], and "
                    "pass `components` if it has a leading component axis."
                )
            if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
                raise InputError("the array must hold finite numbers.")
        values = values.reshape(field.components, *three_sizes(grid.shape))
        field.fill(lambda component, region: values[component][region])
        return cls(field, Labels(t=float(t), names=names))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, grid: Grid | None = None,
        comm: Comm | None = None, process_grid: Ranks = None,
    ) -> "State":  # fmt: skip
        """A snapshot or checkpoint, at its own time; on `grid` by spectral interpolation."""
        comm = communicator(comm)
        snapshot = on_root(comm, lambda: Snapshot(as_path(path)))
        field = Field(Decomposition(grid or snapshot.grid, comm, process_grid), snapshot.components)
        snapshot.load_into(field)
        names = on_root(comm, snapshot.names)
        return cls(
            field,
            Labels(
                snapshot.t, snapshot.step, names, scales=snapshot.scales, masses=snapshot.masses
            ),
        )

    @property
    def grid(self) -> Grid:
        return self.field.grid

    @property
    def t(self) -> float:
        return self.labels.t

    @property
    def local(self) -> Complex:
        """This rank's part, as a writable view."""
        return self._as_users_index(self.field.natural)

    @local.setter
    def local(self, values: ArrayLike) -> None:
        try:
            self.local[...] = values
        except (TypeError, ValueError):
            raise InputError(f"local takes numbers in the shape {self.local.shape}.") from None

    @property
    def local_slices(self) -> tuple[slice, ...]:
        """Where `local` lies along x, y and z."""
        return tuple(map(as_slice, self.field.decomposition.ranges[: self.grid.dimensions]))

    def gather(self, root: int | None = None) -> Complex | None:
        """The whole array on every rank; or on `root` alone, while the others get None."""
        if root is not None and root not in range(self.field.comm.size):
            raise InputError(f"root = {shorten(root)} is not one of this state's ranks.")
        whole = self.field.gather(root)
        return None if whole is None else self._as_users_index(whole)

    def copy(self) -> "State":
        return State(self.field.copy(), self.labels, self.guards.noise)

    def observables(self, model: Model) -> Observables:
        equation = self.equation_for(model)
        potential = Potential(equation, self.field.decomposition, self.t)
        measured = measure(self.field, potential, self.t)
        # The energy of another model says nothing about a drift.
        guards = dataclasses.replace(self.guards, first=dict(self.guards.first))
        warn(guards.inspect(measured, equation, drift=False), self.field.comm)
        return measured.observables

    def with_vortices(self, vortices: Sequence[Any], *, core: float = 0.5) -> "State":
        """A copy of equal norm with vortices (x, y, charge), whose cores have about this radius."""
        if not is_list(vortices) or not core > 0:
            raise InputError("give a list of (x, y, charge) and a positive core.")
        twin, checked = self.copy(), checked_vortices(vortices)
        periodic = states.periodic_axes(twin.field)
        if fault := net_charge_fault(checked, periodic):
            warn([f"the phase jumps at the edge of the box: {fault}"], twin.field.comm)
        states.add_vortices(twin.field, checked, core, [] if fault else periodic)
        return twin

    def with_noise(self, amplitude: float, *, seed: int = 0) -> "State":
        """A copy of equal norm, times 1 + complex noise that ignores the number of ranks."""
        twin = self.copy()
        amplitude, seed = number(amplitude, "amplitude"), whole_number(seed, "seed")
        if seed < 0:
            raise InputError(f"seed = {seed} must not be negative.")
        add_noise(twin.field, amplitude, seed)
        twin.guards.noise += abs(amplitude)
        return twin

    def interpolated(self, grid: Grid) -> "State":
        """A copy on another grid or box, zero outside the old box."""
        require_type(grid, Grid, "grid")
        if grid.dimensions != self.grid.dimensions:
            raise InputError(
                f"a {self.grid.dimensions}D state cannot fill a {grid.dimensions}D grid."
            )
        source = self.field
        ranks = source.decomposition.process_grid[: grid.dimensions - 1]
        field = Field(Decomposition(grid, source.comm, ranks), source.components)
        resample(source.read, self.grid, field)
        return State(field, self.labels)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a snapshot."""
        write_snapshot(self.writable(path, overwrite), self.field, self.labels)

    def writable(self, path: str | os.PathLike[str], overwrite: bool) -> Path:
        target = as_path(path)
        if not overwrite and on_root(self.field.comm, target.exists):
            raise InputError(f"{target} exists. Choose another name, or pass overwrite=True.")
        return target

    def equation_for(self, model: Model) -> Equation:
        equation, names = Equation(model, self.grid.dimensions), self.labels.names
        if equation.components != self.field.components or (
            names and equation.names and names != equation.names
        ):
            raise InputError(
                f"the state's components {names or 'none'} are not the model's "
                f"{equation.names or 'none'}."
            )
        return equation

    def require_communicator(self, comm: Comm | None) -> None:
        if comm is not None and communicator(comm).Compare(self.field.comm) not in _SAME_RANKS:
            raise InputError("the state lives on another communicator; pass comm when you make it.")

    def _as_users_index(self, values: Complex) -> Complex:
        values = values if self.labels.names else values[0]
        return values.squeeze(tuple(range(self.grid.dimensions - 3, 0)))


def prepare(
    model: Model, grid: Grid, populations: Sequence[float] | None, comm: Comm | None, ranks: Ranks
) -> tuple[Equation, Decomposition, Real]:
    require_type(grid, Grid, "grid")
    equation = Equation(model, grid.dimensions)
    shares = states.checked_populations(populations, equation.components)
    return equation, Decomposition(grid, comm, ranks), shares
