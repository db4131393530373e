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
from parbec.errors import InputError, ParbecError, require_type
from parbec.guards.guards import Guards
from parbec.guards.resolution import unresolved_state_warnings
from parbec.initial import states
from parbec.initial.imprint import checked_vortices, net_charge_fault
from parbec.initial.noise import add_noise
from parbec.initial.populations import checked_populations, replaced_populations_warnings
from parbec.io.files import as_path
from parbec.io.snapshot import Snapshot
from parbec.io.storing import Labels, write_snapshot
from parbec.measurement.meter import measure
from parbec.measurement.row import Observables
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.collective import Comm, agreed, communicator, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice, three_sizes
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.physics.quantities import Profile
from parbec.physics.terms.setting import component_names
from parbec.physics.values import is_list, number, whole_number
from parbec.simulation.warning import warn

# A process grid: how many ranks share the x axis and, in 3D, how many share z.
Ranks = Sequence[int] | None

# What MPI answers when two communicators have the same ranks in the same order.
_SAME_RANKS = (MPI.IDENT, MPI.CONGRUENT)

# NumPy's letters for integers with and without a sign, real numbers and complex numbers.
_KINDS_OF_NUMBER = "iufc"


class State:
    """A wave function on a grid, shared among the ranks.

    Make one with a class method or with `ground_state`. Arrays are indexed [x], [x, y] or
    [x, y, z], with a leading component axis if the components are named. Methods are collective,
    and properties never communicate.

    The class methods share these parameters.

    Parameters
    ----------
    components
        The names of the components of a mixture.
    populations
        The share of the norm in each component. By default they are equal.
    comm
        The mpi4py communicator whose ranks share the state. By default it is the world.
    process_grid
        How many ranks share each of the divided axes. By default parbec chooses.
    """

    def __init__(self, field: Field, labels: Labels, guards: Guards | None = None) -> None:
        """For parbec's own use. The state takes over `field`, without a copy."""
        if not isinstance(field, Field):
            raise InputError("make a State with one of its class methods, such as from_array.")
        self._field = field
        self._labels = labels
        self._guards = Guards(field.grid) if guards is None else guards

        # A simulation moves these on at every step, for which making new labels is too slow.
        self._t = labels.t
        self._step = labels.step
        self._is_synchronised = True

        # A hash of this rank's values, by which a user's write is noticed. It costs a pass over
        # the field, so it is kept only once `local` has been handed out.
        self._digest: int | None = None

    # Making a state

    @classmethod
    def gaussian(
        cls,
        model: Model,
        grid: Grid,
        *,
        populations: Sequence[float] | None = None,
        comm: Comm | None = None,
        process_grid: Ranks = None,
    ) -> "State":
        """The Gaussian that fits the trap of `model` at t = 0, as in the paper. It has norm 1."""
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        frequencies = [frequency(0) for frequency in equation.trap]
        field = states.gaussian(decomposition, frequencies, shares, equation.masses)
        return cls(field, Labels.of(equation))

    @classmethod
    def thomas_fermi(
        cls,
        model: Model,
        grid: Grid,
        *,
        populations: Sequence[float] | None = None,
        comm: Comm | None = None,
        process_grid: Ranks = None,
    ) -> "State":
        """The Thomas-Fermi profile in the trap and the potential of `model`. It has norm 1."""
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        field = states.thomas_fermi(decomposition, equation, shares)
        return cls(field, Labels.of(equation))

    @classmethod
    def from_function(
        cls,
        grid: Grid,
        psi: str | Callable[..., Any] | Sequence[Any],
        *,
        components: Sequence[str] | None = None,
        populations: Sequence[float] | None = None,
        comm: Comm | None = None,
        process_grid: Ranks = None,
    ) -> "State":
        """The state `psi`, scaled to norm 1.

        `psi` is a formula or a callable of the coordinates, or a list with one for each component.
        """
        model = Model(components=components)
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        if isinstance(psi, np.ndarray):
            raise InputError("is an array:", key="psi", advice="use State.from_array.")

        profiles = equation.setting.profiles(psi, "psi")
        if not profiles:
            # psi is zero, which `normalise` is about to refuse.
            profiles = [Profile(0, "xy", "psi")] * equation.components
        field = states.from_profiles(decomposition, profiles)
        own_norms = field.norms()
        field.normalise(shares)

        warnings = unresolved_state_warnings(profiles, grid)
        if populations is None:
            warnings += replaced_populations_warnings(own_norms, subject="psi", key="`populations`")
        warn(warnings, field.comm)
        return cls(field, Labels.of(equation))

    @classmethod
    def from_array(
        cls,
        grid: Grid,
        array: ArrayLike,
        *,
        components: Sequence[str] | None = None,
        t: float = 0.0,
        comm: Comm | None = None,
        process_grid: Ranks = None,
    ) -> "State":
        """A copy of the whole `array`, as it is, at the time `t`. Every rank passes the same."""
        require_type(grid, Grid, "grid")
        names = component_names(components)
        labels = Labels(t=number(t, "t"), names=names)
        if names:
            count = len(names)
            shape = (count, *grid.shape)
        else:
            count = 1
            shape = grid.shape

        field = Field(Decomposition(grid, comm, process_grid), count)
        values = np.asarray(array)
        with agreed(field.comm):
            _require_finite_array(values, shape)
        values = values.reshape(count, *three_sizes(grid.shape))
        field.fill(lambda component, region: values[component][region])
        return cls(field, labels)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        grid: Grid | None = None,
        comm: Comm | None = None,
        process_grid: Ranks = None,
    ) -> "State":
        """The snapshot or checkpoint at `path`, at its own time.

        With a `grid`, it is brought onto that by spectral interpolation.
        """
        comm = communicator(comm)
        snapshot = on_root(comm, lambda: Snapshot(as_path(path)))
        if grid is None:
            grid = snapshot.grid
        require_type(grid, Grid, "grid")

        field = Field(Decomposition(grid, comm, process_grid), snapshot.components)
        snapshot.load_into(field)
        labels = Labels(
            t=snapshot.t,
            step=snapshot.step,
            names=on_root(comm, snapshot.names),
            scales=snapshot.scales,
            masses=snapshot.masses,
        )
        return cls(field, labels)

    # Looking at a state

    @property
    def grid(self) -> Grid:
        return self._field.grid

    @property
    def t(self) -> float:
        """The time of the state."""
        return self._t

    @property
    def local(self) -> Complex:
        """This rank's part, as a writable view."""
        if self._digest is None:
            self._digest = self._field.digest()
        return self._indexed_for_users(self._field.natural)

    @local.setter
    def local(self, values: ArrayLike) -> None:
        view = self.local
        try:
            view[...] = values
        except (TypeError, ValueError):
            raise InputError(f"takes numbers in the shape {view.shape}.", key="local") from None

    @property
    def local_slices(self) -> tuple[slice, ...]:
        """Where `local` lies along each axis of the grid."""
        ranges = self._field.decomposition.ranges
        return tuple(as_slice(ranges[axis]) for axis in range(self.grid.dimensions))

    def gather(self, root: int | None = None) -> Complex | None:
        """The whole array on every rank; or on the rank `root` alone, while the others get None."""
        if root is not None and root not in range(self._field.comm.size):
            raise InputError("is not one of this state's ranks.", key="root", value=root)
        whole = self._field.gather(root)
        if whole is None:
            return None
        return self._indexed_for_users(whole)

    def observables(self, model: Model) -> Observables:
        """Measure the norm, the energies and the other columns of a run, under `model`."""
        equation = self.equation_for(model)
        potential = Potential(equation, self._field.decomposition, self.t)
        measured = measure(self._field, potential, self.t)

        # The energy under another model says nothing about a drift. So these guards get a first
        # measurement of their own, and share only the list of what has been warned of.
        guards = dataclasses.replace(self._guards, first=dict(self._guards.first))
        warn(guards.inspect(measured, equation, self._field, drift=False), self._field.comm)
        return measured.observables

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a snapshot to `path`. A file that exists is replaced only with `overwrite`."""
        write_snapshot(self.writable(path, overwrite), self._field, self.labels)

    # New states from this one

    def copy(self) -> "State":
        """A state with the same values, which it does not share."""
        return self.copy_with_labels(self.labels)

    def with_vortices(self, vortices: Sequence[Any], *, core: float = 0.5) -> "State":
        """A copy of equal norm, with `vortices`, a list of (x, y, charge).

        Their cores have about the radius `core`. They are periodic where the gas fills the box.
        """
        if not is_list(vortices):
            raise InputError("must be a list of (x, y, charge).", key="vortices", value=vortices)
        radius = number(core, "core")
        if radius <= 0:
            raise InputError("must be positive.", key="core", value=core)
        checked = checked_vortices(vortices)

        result = self.copy()
        periodic_axes = states.periodic_axes(result.field)
        if fault := net_charge_fault(checked, periodic_axes):
            warn([f"the phase jumps at the edge of the box: {fault}"], self._field.comm)
            periodic_axes = []
        states.add_vortices(result.field, checked, radius, periodic_axes)
        return result

    def with_noise(self, amplitude: float, *, seed: int = 0) -> "State":
        """A copy of equal norm, multiplied by 1 + complex noise of this `amplitude`.

        The noise depends on `seed`, and not on the number of ranks.
        """
        amplitude = number(amplitude, "amplitude")
        seed = whole_number(seed, "seed")
        if seed < 0:
            raise InputError("must not be negative.", key="seed", value=seed)

        field = self._field.copy()
        add_noise(field, amplitude, seed)
        # The guards must not take this noise for a sign that the grid is too coarse.
        guards = Guards(self.grid, self._guards.noise + abs(amplitude))
        return State(field, self.labels, guards)

    def interpolated(self, grid: Grid) -> "State":
        """A copy on another `grid`, whose box may differ too. It is zero outside the old box."""
        require_type(grid, Grid, "grid")
        if grid.dimensions != self.grid.dimensions:
            raise InputError(
                f"a {self.grid.dimensions}D state cannot fill a {grid.dimensions}D grid."
            )

        old = self._field
        divided_axes = grid.dimensions - 1
        process_grid = old.decomposition.process_grid[:divided_axes]
        new = Field(Decomposition(grid, old.comm, process_grid), old.components)
        resample(old.read, self.grid, new)
        return State(new, self.labels)

    # For the rest of parbec, which may look at a state's parts but not replace them

    @property
    def field(self) -> Field:
        """The values, in the layout that the solvers work on."""
        return self._field

    @property
    def labels(self) -> Labels:
        """All that a snapshot stores beside the values."""
        return dataclasses.replace(self._labels, t=self._t, step=self._step)

    @property
    def guards(self) -> Guards:
        """The guards of this state, which remember what they have warned of."""
        return self._guards

    @property
    def step(self) -> int:
        """The number of time steps that have led to this state."""
        return self._step

    def copy_with_labels(self, labels: Labels) -> "State":
        """A copy of the values. Its guards start afresh, but know of noise added on purpose."""
        return State(self._field.copy(), labels, Guards(self.grid, self._guards.noise))

    def writable(self, path: str | os.PathLike[str], overwrite: bool) -> Path:
        """`path`, provided that a file may be written there."""
        target = as_path(path)
        on_root(self._field.comm, lambda: _require_writable(target, overwrite))
        return target

    def equation_for(self, model: Model) -> Equation:
        """The equation of `model` on this grid, provided that it has this state's components."""
        equation = Equation(model, self.grid.dimensions)
        names = self._labels.names
        counts_differ = equation.components != self._field.components
        names_differ = bool(names and equation.names) and names != equation.names
        if counts_differ or names_differ:
            raise InputError(
                f"the state's components {_listed(names)} are not the model's "
                f"{_listed(equation.names)}."
            )
        return equation

    def require_communicator(self, comm: Comm | None) -> None:
        """Refuse a communicator that a user passes, unless it has this state's ranks."""
        if comm is None:
            return
        if communicator(comm).Compare(self._field.comm) not in _SAME_RANKS:
            raise InputError(
                "the state lives on another communicator.",
                advice="Leave comm out here, or pass the same comm when you make the state.",
            )

    # For the `LiveState` that steps this state. None of these communicates.

    @property
    def is_synchronised(self) -> bool:
        """False while the stepper holds substeps back, so that the values lag behind `t`."""
        return self._is_synchronised

    def require_synchronised(self) -> None:
        if not self._is_synchronised:
            raise ParbecError(
                "the state lags behind its time, since a passive callback does not wait for it. "
                "Call observables() on every rank first, or attach without passive=True."
            )

    def mark_stepped(self, t: float, step: int) -> None:
        """Move the clock on, after a step of which some substeps may be held back."""
        self._t = t
        self._step = step
        self._is_synchronised = False

    def mark_synchronised(self) -> None:
        """Note that the values have caught up with the clock. Any later change is a user's."""
        self._is_synchronised = True
        if self._digest is not None:
            self._digest = self._field.digest()

    def take_note_of_writes(self) -> bool:
        """Whether a user has changed this rank's values. Each change is reported once."""
        if self._digest is None or not self._is_synchronised:
            return False
        earlier = self._digest
        self._digest = self._field.digest()
        return self._digest != earlier

    def _indexed_for_users(self, values: Complex) -> Complex:
        """A view of `values[component, x, y, z]` without the axes that this state does not have."""
        missing_axes = tuple(1 + axis for axis in range(self.grid.dimensions, 3))
        values = values.squeeze(missing_axes)
        if self._labels.names:
            return values
        return values[0]


def prepare(
    model: Model, grid: Grid, populations: Sequence[float] | None, comm: Comm | None, ranks: Ranks
) -> tuple[Equation, Decomposition, Real]:
    """Check a user's arguments for a new state. Collective.

    Returns the equation, the division of the grid among the ranks, and each component's norm.
    """
    require_type(grid, Grid, "grid")
    equation = Equation(model, grid.dimensions)
    shares = checked_populations(populations, equation.components)
    return equation, Decomposition(grid, comm, ranks), shares


def _require_finite_array(values: np.ndarray, shape: tuple[int, ...]) -> None:
    if values.shape != shape:
        raise InputError(
            f"the array has shape {values.shape}, not {shape}.",
            advice="Index it [x, y, z], and pass `components` if it has a leading component axis.",
        )
    if values.dtype.kind not in _KINDS_OF_NUMBER or not np.isfinite(values).all():
        raise InputError("the array must hold finite numbers.")


def _require_writable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder.", advice="Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists.", advice="Choose another name, or pass overwrite=True.")


def _listed(names: tuple[str, ...] | None) -> str:
    return str(names) if names else "none"
