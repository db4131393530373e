"""From a case's [initial] section to a field."""

from pathlib import Path
from typing import Protocol

from parbec.bogoliubov.spectrum import excite
from parbec.cases.case import Case
from parbec.cases.files import described_keys, request_for
from parbec.errors import DamagedFileError, InputError
from parbec.guards.guards import is_endless
from parbec.initial import states
from parbec.initial.imprint import Vortex, net_charge_fault
from parbec.initial.noise import Noise, add_noise, add_spin_noise, white_noise
from parbec.io.foreign.array import ForeignArray, is_snapshot
from parbec.io.foreign.state import grid_of, load_state
from parbec.io.modes import StoredModes
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import describe
from parbec.stationary.populations import reset_to_equal
from parbec.units.display import shown

_RESCALED = 1e-9
_NOT_ONE = 0.01
_SHAKE = 0.03
_LOST = 1e-4  # of the norm


class Voice(Protocol):
    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


def open_initial_file(case: Case) -> Snapshot | ForeignArray:
    """Reads and checks the header alone."""
    spec, names = case.spec.initial, case.equation.names
    path = Path(spec.path or "")
    if described_keys(spec) or not is_snapshot(path):
        request = request_for(spec, "initial", case.grid, case.scales)
        return ForeignArray(request, len(names) if names else None, is_state=True)
    snapshot = Snapshot(path)
    snapshot.require_compatible(case.grid, case.equation.components)
    if names and (stored := snapshot.names()) and stored != names:
        raise InputError(f"initial.path: {path} has the components {stored}, not {names}.")
    if (
        case.scales
        and snapshot.scales
        and abs(case.scales.length / snapshot.scales.length - 1) > _RESCALED
    ):
        raise InputError(
            f"initial.path: {path} has other scales ({snapshot.scales}) than this case "
            f"({case.scales}). Set atoms.reference_frequency to match."
        )
    return snapshot


def open_modes(case: Case) -> StoredModes:
    """Reads and checks the header alone."""
    stored, mode = StoredModes(Path(case.spec.initial.path or "")), case.spec.initial.mode
    if not stored.columns or mode not in range(stored.count):
        raise InputError(
            f"initial.mode = {mode}, but {stored.path} has the modes 0 to {stored.count - 1}."
        )
    return stored


def given_state(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. The state that [initial] spells out or names."""
    if not case.spec.initial.path:
        return stated_state(case, decomposition)
    field, is_foreign = _from_file(case, decomposition, log)
    norm, number = field.norms().sum(), case.atom_number
    if case.spec.initial.normalise:
        field.normalise(case.populations if case.spec.initial.populations else field.norms() / norm)
    # A snapshot falls short of 1 by the atoms that it has lost.
    elif number and (abs(norm - 1) if is_foreign else norm - 1) > _NOT_ONE:
        log.warn(
            f"{case.spec.initial.path} has norm {norm:.6g} and is taken as it is. Its norm and "
            f"atoms.number multiply, so this run has {norm * number:.6g} atoms, not {number:g}. "
            "Normalise it to 1, with initial.normalise = true."
        )
    return field


def stated_state(case: Case, decomposition: Decomposition) -> Field:
    """Collective. One that needs no file, on any grid."""
    equation = case.initial_equation
    if case.psi:
        field = states.from_profiles(decomposition, case.psi)
        field.normalise(case.populations)
        return field
    if case.spec.initial.kind == "thomas-fermi":
        return states.thomas_fermi(decomposition, equation, case.populations)
    return states.gaussian(
        decomposition, [g(0) for g in equation.trap], case.populations, equation.masses
    )


def given_guess(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. For a ground state; not normalised."""
    if case.psi:
        field = states.from_profiles(decomposition, case.psi)
    else:
        field = _from_file(case, decomposition, log)[0]
    if not case.spec.initial.populations and (text := reset_to_equal(field, case.initial_equation)):
        log.warn(f"{text} initial.populations.")
    return field


def continued_guess(case: Case, decomposition: Decomposition, path: Path) -> Field:
    """Collective. The state of a neighbouring case.

    A minimiser would stay on a state that has become a saddle, so for one it is shaken a little.
    """
    field = Field(decomposition, case.equation.components)
    on_root(decomposition.comm, lambda: Snapshot(path)).load_into(field)
    if case.settings.minimises:
        add_spin_noise(field, _SHAKE, 0)
    return field


def disturb(case: Case, field: Field, *, with_noise: bool = True) -> None:
    """Collective. Imprint the case's vortices and noise."""
    spec = case.spec.initial
    if vortices := [Vortex(v.x, v.y, v.charge) for v in spec.vortices or ()]:
        equation, filled = case.initial_equation, states.periodic_axes(field)
        periodic = [axis for axis in filled if is_endless(equation, field.grid, axis, 0.0)]
        if fault := net_charge_fault(vortices, periodic):
            raise InputError(f"initial.vortices: {fault}")
        core = states.core_size(field, equation, is_uniform=len(periodic) == 2)
        states.add_vortices(field, vortices, core, periodic)
    if with_noise:
        add_noises(case, field, white_noise)


def add_noises(case: Case, field: Field, source: Noise) -> None:
    """Collective."""
    spec = case.spec.initial
    if spec.noise:
        add_noise(field, spec.noise, spec.seed or 0, source)
    if spec.spin_noise:
        add_spin_noise(field, spec.spin_noise, spec.seed or 0, source)


def _from_file(case: Case, decomposition: Decomposition, log: Voice) -> tuple[Field, bool]:
    """Also whether another program wrote it."""
    source = on_root(decomposition.comm, lambda: open_initial_file(case))
    field, path = Field(decomposition, case.equation.components), case.spec.initial.path
    if isinstance(source, ForeignArray):
        for caution in source.cautions:
            log.warn(caution)
        grid, own_norm = grid_of(source), load_state(source, field)
    else:
        try:
            source.load_into(field)
        except DamagedFileError as error:
            raise InputError(
                f'initial.path: {error} To take its array as it is, set initial.dataset = "psi".'
            ) from None
        grid, own_norm = source.grid, 0.0
    if case.spec.initial.mode is not None:
        _excite(case, field, log)
    if (norm := field.norms().sum()) == 0:
        raise InputError(f"initial.path: {path} is zero everywhere in grid.box.")
    if grid == case.grid:
        log.say(f"read {path}, with norm {norm:.12g}")
    else:
        log.say(f"interpolated {path} from {describe(grid)}, with norm {norm:.12g}")
    if own_norm and abs(norm / own_norm - 1) > _LOST:
        log.warn(
            f"{path} has norm {own_norm:.6g} at its own coordinates, but {norm:.6g} on this grid: "
            "grid.box cuts it off, or grid.shape does not resolve it."
        )
    return field, isinstance(source, ForeignArray)


def _excite(case: Case, field: Field, log: Voice) -> None:
    stored, mode = on_root(field.comm, lambda: open_modes(case)), case.spec.initial.mode or 0
    u, v = field.zeros_like(), field.zeros_like()
    stored.load_part("u", mode, u)
    stored.load_part("v", mode, v)
    excite(field, u, v, case.spec.initial.amplitude or 0.0)
    log.say(
        f"excited mode {mode}, of frequency {shown().frequency(stored.columns['frequency'][mode])}"
    )
    if not stored.columns["converged"][mode]:
        log.warn(f"mode {mode} of {stored.path} did not converge.")
