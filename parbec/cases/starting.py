"""From a case's [initial] section to a field."""

from pathlib import Path
from typing import Protocol

from parbec.cases.case import Case
from parbec.errors import DamagedFileError, InputError
from parbec.io.foreign.array import ForeignArray, is_snapshot
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.solvers import initial
from parbec.solvers.ground.populations import reset_to_equal

_RESCALED = 1e-9
_NOT_ONE = 0.01


class Voice(Protocol):
    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


def open_initial_file(case: Case) -> Snapshot | ForeignArray:
    """Reads and checks the header alone."""
    spec, names = case.spec.initial, case.equation.names
    path = Path(spec.path or "")
    if spec.dataset or spec.axes or not is_snapshot(path):
        components, length = len(names) if names else None, case.scales and case.scales.length
        return ForeignArray(path, spec.dataset, spec.axes, case.grid, components, length)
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


def given_state(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. The state that [initial] spells out or names."""
    if not case.spec.initial.path:
        return stated_state(case, decomposition)
    field, is_foreign = _from_file(case, decomposition, log)
    norm, number = field.norms().sum(), case.spec.atoms and case.spec.atoms.number
    # A snapshot falls short of 1 by the atoms that it has lost.
    if number and (abs(norm - 1) if is_foreign else norm - 1) > _NOT_ONE:
        log.warn(
            f"{case.spec.initial.path} has norm {norm:.6g} and is taken as it is. Its norm and "
            f"atoms.number multiply, so this run has {norm * number:.6g} atoms, not {number:g}. "
            "Normalise the file to 1."
        )
    return field


def stated_state(case: Case, decomposition: Decomposition) -> Field:
    """Collective. One that needs no file, on any grid."""
    equation = case.initial_equation
    if case.psi:
        field = initial.from_profiles(decomposition, case.psi)
        field.normalise(case.populations)
        return field
    if case.spec.initial.kind == "thomas-fermi":
        return initial.thomas_fermi(decomposition, equation, case.populations)
    return initial.gaussian(decomposition, [g(0) for g in equation.trap], case.populations)


def given_guess(case: Case, decomposition: Decomposition, log: Voice) -> Field:
    """Collective. For a ground state; not normalised."""
    if case.psi:
        field = initial.from_profiles(decomposition, case.psi)
    else:
        field = _from_file(case, decomposition, log)[0]
    if not case.spec.initial.populations and (text := reset_to_equal(field, case.initial_equation)):
        log.warn(f"{text} initial.populations.")
    return field


def disturb(case: Case, field: Field, *, with_noise: bool = True) -> None:
    """Collective. Imprint the case's vortices and noise."""
    spec = case.spec.initial
    vortices = [initial.Vortex(v.x, v.y, v.charge) for v in spec.vortices or ()]
    core = initial.core_size(field, case.initial_equation) if vortices else 1.0
    initial.disturb(field, vortices, core, (spec.noise or 0.0) * with_noise, spec.seed or 0)


def _from_file(case: Case, decomposition: Decomposition, log: Voice) -> tuple[Field, bool]:
    """Also whether another program wrote it."""
    source = on_root(decomposition.comm, lambda: open_initial_file(case))
    if isinstance(source, ForeignArray) and source.caution:
        log.warn(source.caution)
    field = Field(decomposition, case.equation.components)
    try:
        source.load_into(field)
    except DamagedFileError as error:
        raise InputError(
            f'initial.path: {error} To take its array as it is, set initial.dataset = "psi".'
        ) from None
    how = "interpolated" if isinstance(source, Snapshot) and source.grid != case.grid else "read"
    norm = field.norms().sum()
    if norm == 0:
        raise InputError(f"initial.path: {case.spec.initial.path} is zero everywhere in grid.box.")
    log.say(f"{how} {case.spec.initial.path}, with norm {norm:.12g}")
    return field, isinstance(source, ForeignArray)
