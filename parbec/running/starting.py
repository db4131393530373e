"""From a case's [initial] section to a field."""

from collections.abc import Callable
from pathlib import Path

from parbec.errors import DamagedFileError, InputError
from parbec.io.case.case import Case
from parbec.io.foreign import ForeignArray, is_snapshot
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.solvers import initial

_RESCALED = 1e-9


def open_initial_file(case: Case) -> Snapshot | ForeignArray:
    """Reads and checks the header alone."""
    spec, names = case.spec.initial, case.equation.names
    path = Path(spec.path or "")
    if spec.dataset or spec.axes or not is_snapshot(path):
        return ForeignArray(path, spec.dataset, spec.axes, case.grid, len(names) if names else None)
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


def given_state(case: Case, decomposition: Decomposition, say: Callable[[str], None]) -> Field:
    """Collective. The state that [initial] spells out, or the guess for a ground state."""
    spec, equation = case.spec.initial, case.initial_equation
    if spec.path:
        return _from_file(case, decomposition, say)
    if case.psi:
        field = initial.from_profiles(decomposition, case.psi)
        field.normalise(case.populations)
        return field
    if spec.kind == "thomas-fermi":
        return initial.thomas_fermi(decomposition, equation, case.populations)
    return initial.gaussian(decomposition, [g(0) for g in equation.trap], case.populations)


def disturb(case: Case, field: Field) -> None:
    """Collective. Imprint the case's vortices and noise."""
    spec = case.spec.initial
    vortices = [initial.Vortex(v.x, v.y, v.charge) for v in spec.vortices or ()]
    core = initial.core_size(field, case.initial_equation) if vortices else 1.0
    initial.disturb(field, vortices, core, spec.noise or 0.0, spec.seed or 0)


def _from_file(case: Case, decomposition: Decomposition, say: Callable[[str], None]) -> Field:
    source = on_root(decomposition.comm, lambda: open_initial_file(case))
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
    say(f"{how} {case.spec.initial.path}, with norm {norm:.12g}")
    return field
