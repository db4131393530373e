"""Makes the field that a case's [initial] section describes.

A run starts from `given_state`, or from a ground state. The solver for that may start from
`given_guess`, or in a scan from `continued_guess`. In every case `disturb` then adds the vortices
and the noise.
"""

from pathlib import Path
from typing import NamedTuple, Protocol

from parbec.arrays import Real
from parbec.bogoliubov.exciting import excite
from parbec.cases.case import Case
from parbec.cases.files import described_keys, request_for
from parbec.errors import DamagedFileError, InputError
from parbec.guards.guards import is_endless
from parbec.guards.resolution import unresolved_state_warnings
from parbec.initial import states
from parbec.initial.imprint import Vortex, net_charge_fault
from parbec.initial.noise import Noise, add_noise, add_spin_noise, white_noise
from parbec.initial.populations import replaced_populations_warnings
from parbec.io.foreign.array import ForeignArray, is_snapshot
from parbec.io.foreign.state import foreign_state, grid_of, load_state
from parbec.io.modes import StoredModes
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import describe
from parbec.stationary.self_bound import centre_of, middle_of
from parbec.stationary.solver import Continuation, Start
from parbec.units.display import shown

# Two units of length that differ by less than this share are the same.
_SAME_SCALE = 1e-9

# A file whose norm differs from 1 by more than this changes the number of atoms noticeably.
_NOTICEABLE_NORM = 0.01

# The share of its norm that a state may lose on its way to the case's grid, without a warning.
_NEGLIGIBLE_LOSS = 1e-4

# The relative noise that shakes a state off a saddle, in a scan.
_SHAKE = 0.03


class Voice(Protocol):
    """Where messages go: the log of a run."""

    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


class _LoadedState(NamedTuple):
    field: Field
    is_foreign: bool  # whether another program wrote its file


def given_state(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. The state that [initial] spells out or names, ready to start a run."""
    if case.spec.initial.path:
        return _state_from_file(case, decomposition, log)
    if not case.psi:
        return stated_state(case, decomposition)

    field = states.from_profiles(decomposition, case.psi)
    own_norms = field.norms()
    field.normalise(case.populations)
    _warn_of_replaced_populations(case, own_norms, "initial.psi", log)
    for warning in unresolved_state_warnings(case.psi, decomposition.grid):
        log.warn(warning)
    return field


def stated_state(case: Case, decomposition: Decomposition) -> Field:
    """Collective. An initial state that needs no file. It can be made on any grid."""
    equation = case.initial_equation
    if case.psi:
        field = states.from_profiles(decomposition, case.psi)
        field.normalise(case.populations)
        return field
    if case.spec.initial.kind == "thomas-fermi":
        return states.thomas_fermi(decomposition, equation, case.populations)
    frequencies = [frequency(0) for frequency in equation.trap]
    return states.gaussian(decomposition, frequencies, case.populations, equation.masses)


def given_guess(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. The user's guess for a ground state. It is not normalised."""
    if case.psi:
        field = states.from_profiles(decomposition, case.psi)
    else:
        field = _load(case, decomposition, log).field
    groups = case.initial_equation.conserved_groups
    _warn_of_replaced_populations(case, field.norms(), "the guess", log, groups)
    return field


def continued_guess(case: Case, decomposition: Decomposition, path: Path) -> Start:
    """Collective. A guess from the snapshot at `path`, which is a neighbouring case's state.

    A minimiser would stay on a state that has become a saddle, so for one it is shaken a little.
    That must not set a free soliton wandering. It is to stay in the middle of the box, where
    a search puts it, or wherever the user's own guess has put it.
    """
    field = Field(decomposition, case.equation.components)
    snapshot = on_root(decomposition.comm, lambda: Snapshot(path))
    snapshot.load_into(field)
    if not case.settings.minimises:
        return field

    is_placed_by_user = bool(case.psi or case.spec.initial.path)
    centre = centre_of(field) if is_placed_by_user else middle_of(field.grid)
    add_spin_noise(field, _SHAKE, seed=0)
    return Continuation(field, centre)


def disturb(case: Case, field: Field, *, with_noise: bool = True) -> None:
    """Collective. Imprint the case's vortices, and then its noise."""
    if case.spec.initial.vortices:
        vortices = [Vortex(each.x, each.y, each.charge) for each in case.spec.initial.vortices]
        _add_vortices(case, field, vortices)
    if with_noise:
        add_noises(case, field, white_noise)


def add_noises(case: Case, field: Field, source: Noise) -> None:
    """Collective. Add initial.noise and initial.spin_noise, both drawn from `source`."""
    initial = case.spec.initial
    seed = 0 if initial.seed is None else initial.seed
    if initial.noise:
        add_noise(field, initial.noise, seed, source)
    if initial.spin_noise:
        add_spin_noise(field, initial.spin_noise, seed, source)


def open_initial_file(case: Case) -> Snapshot | ForeignArray:
    """Read the header of initial.path, and check that the file suits the case."""
    initial = case.spec.initial
    names = case.equation.names
    path = _initial_path(case)
    if described_keys(initial) or not is_snapshot(path):
        request = request_for(initial, "initial", case.grid, case.scales)
        components = len(names) if names else None
        return foreign_state(request, components)

    snapshot = Snapshot(path)
    snapshot.require_compatible(case.grid, case.equation.components)
    stored_names = snapshot.names() if names else None
    if stored_names and stored_names != names:
        raise InputError(
            f"names {path}, which has the components {stored_names}, not {names}.",
            key="initial.path",
        )
    if case.scales and snapshot.scales:
        mismatch = abs(case.scales.length / snapshot.scales.length - 1)
        if mismatch > _SAME_SCALE:
            raise InputError(
                f"names {path}, which has other scales ({snapshot.scales}) than this case "
                f"({case.scales}).",
                key="initial.path",
                advice="Set atoms.reference_frequency to match.",
            )
    return snapshot


def open_modes(case: Case) -> StoredModes:
    """Read the header of the modes in initial.path, and check that initial.mode is among them."""
    stored = StoredModes(_initial_path(case))
    mode = case.spec.initial.mode
    if not stored.columns or mode not in range(stored.count):
        raise InputError(
            f"does not exist: {stored.path} has the modes 0 to {stored.count - 1}.",
            key="initial.mode",
            value=mode,
        )
    return stored


def _initial_path(case: Case) -> Path:
    """initial.path, for a case that has one."""
    return Path(str(case.spec.initial.path))


def _warn_of_replaced_populations(
    case: Case, own_norms: Real, subject: str, log: Voice, groups: Real | None = None
) -> None:
    """Warn if the default, equal populations, replaces the `own_norms` of a state."""
    if case.spec.initial.populations is not None:
        return
    for warning in replaced_populations_warnings(
        own_norms, subject=subject, key="initial.populations", groups=groups
    ):
        log.warn(warning)


def _add_vortices(case: Case, field: Field, vortices: list[Vortex]) -> None:
    """Collective. They get periodic images along each axis that the gas fills from end to end."""
    equation = case.initial_equation
    filled = states.periodic_axes(field)
    periodic = [axis for axis in filled if is_endless(equation, field.grid, axis, 0.0)]
    if fault := net_charge_fault(vortices, periodic):
        raise InputError(f"cannot be imprinted: {fault}", key="initial.vortices")
    core = states.core_size(field, equation, is_uniform=len(periodic) == 2)
    states.add_vortices(field, vortices, core, periodic)


def _state_from_file(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. The state in initial.path, taken as it is unless initial.normalise is set."""
    initial = case.spec.initial
    field, is_foreign = _load(case, decomposition, log)
    norms = field.norms()
    norm = norms.sum()
    if initial.normalise:
        field.normalise(case.populations if initial.populations else norms / norm)
        return field

    # A snapshot rightly falls short of 1, by the atoms that its run has lost.
    is_too_large = norm > 1 + _NOTICEABLE_NORM
    is_too_small = is_foreign and norm < 1 - _NOTICEABLE_NORM
    if case.atom_number and (is_too_large or is_too_small):
        log.warn(
            f"{initial.path} has norm {norm:.6g} and is taken as it is. Its norm and atoms.number "
            f"multiply, so this run has {norm * case.atom_number:.6g} atoms, not "
            f"{case.atom_number:g}. Normalise it to 1, with initial.normalise = true."
        )
    return field


def _load(case: Case, decomposition: Decomposition, log: Voice) -> _LoadedState:
    """Collective. Read initial.path onto the case's grid, and excite initial.mode if it is set."""
    path = _initial_path(case)
    source = on_root(decomposition.comm, lambda: open_initial_file(case))
    field = Field(decomposition, case.equation.components)
    if isinstance(source, ForeignArray):
        for caution in source.cautions:
            log.warn(caution)
        own_grid = grid_of(source)
        own_norm = load_state(source, field)
    else:
        _load_snapshot(source, field)
        own_grid = source.grid
        own_norm = None

    if case.spec.initial.mode is not None:
        _excite(case, field, case.spec.initial.mode, log)

    norm = field.norms().sum()
    if norm == 0:
        raise InputError(f"names {path}, which is zero everywhere in grid.box.", key="initial.path")
    if own_grid == case.grid:
        log.say(f"read {path}, with norm {norm:.12g}")
    else:
        log.say(f"interpolated {path} from {describe(own_grid)}, with norm {norm:.12g}")
    if own_norm and abs(norm / own_norm - 1) > _NEGLIGIBLE_LOSS:
        log.warn(
            f"{path} has norm {own_norm:.6g} at its own coordinates, but {norm:.6g} on this grid: "
            "grid.box cuts it off, or grid.shape does not resolve it."
        )
    return _LoadedState(field, is_foreign=isinstance(source, ForeignArray))


def _load_snapshot(snapshot: Snapshot, field: Field) -> None:
    """Collective. A snapshot that the user has edited fails its checksum, but can still be used."""
    try:
        snapshot.load_into(field)
    except DamagedFileError as error:
        raise InputError(
            f"cannot be read: {error}",
            key="initial.path",
            advice='To take its array as it is, set initial.dataset = "psi".',
        ) from None


def _excite(case: Case, field: Field, mode: int, log: Voice) -> None:
    """Collective. Add this Bogoliubov mode of initial.path to `field`, at initial.amplitude."""
    stored = on_root(field.comm, lambda: open_modes(case))
    u = field.zeros_like()
    v = field.zeros_like()
    stored.load_part("u", mode, u)
    stored.load_part("v", mode, v)
    amplitude = case.spec.initial.amplitude
    excite(field, u, v, 0.0 if amplitude is None else amplitude)

    frequency = shown().frequency(stored.columns["frequency"][mode])
    log.say(f"excited mode {mode}, of frequency {frequency}")
    if not stored.columns["converged"][mode]:
        log.warn(f"mode {mode} of {stored.path} did not converge.")
