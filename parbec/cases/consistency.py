"""Refuses keys that are each valid, but contradict one another."""

import re

from parbec.cases.files import described_keys
from parbec.cases.schema import InitialSection, OutputSection, Schema, TimeSection
from parbec.errors import InputError, shorten
from parbec.measurement.row import is_standard_column
from parbec.physics.equation import Equation
from parbec.stepping.schemes import choose_scheme
from parbec.stepping.stepper import steps_in
from parbec.units.display import shown


def require_consistent(spec: Schema, equation: Equation, *, has_psi: bool) -> None:
    """`has_psi` tells whether initial.psi holds any formula."""
    _check_kind(spec.initial, has_psi)
    _check_file_keys(spec.initial)
    _check_additions(spec.initial, equation.dimensions)
    _check_integrals(spec.output, equation)
    if spec.time:
        choose_scheme(spec.time.scheme, spec.time.dt, equation.damping)
        _check_times(spec.time, spec.output)


def _check_kind(initial: InitialSection, has_psi: bool) -> None:
    if has_psi and initial.path:
        raise InputError("give initial.psi or initial.path, not both.")
    _check_key_of_kind(initial, "initial.psi", "expression", is_given=has_psi)
    _check_key_of_kind(initial, "initial.path", "file", is_given=bool(initial.path))


def _check_key_of_kind(initial: InitialSection, key: str, kind: str, *, is_given: bool) -> None:
    """This `kind` needs the `key`. Beside it, only a ground state can use it, as its guess."""
    if not is_given and initial.kind == kind:
        raise InputError(f"needs {key}.", key=f'initial.kind = "{kind}"')
    if is_given and initial.kind not in (kind, "ground-state"):
        raise InputError(
            f'is not used by initial.kind = "{initial.kind}".',
            key=key,
            advice=f'Remove it, or set kind = "{kind}".',
        )


def _check_file_keys(initial: InitialSection) -> None:
    describing = list(described_keys(initial))
    if describing and not initial.path:
        raise InputError("describes a file: give initial.path.", key=f"initial.{describing[0]}")
    if initial.populations and initial.kind == "file" and not initial.normalise:
        raise InputError(
            "does not apply: a file is taken as it is.",
            key="initial.populations",
            advice="Set initial.normalise = true, or to use the file as a guess, "
            'kind = "ground-state".',
        )
    if initial.normalise is False and initial.kind != "file":
        reason = "is for a file: any other state has norm 1."
        raise InputError(reason, key="initial.normalise = false")

    has_mode = initial.mode is not None
    has_amplitude = initial.amplitude is not None
    if has_mode != has_amplitude or (has_mode and not initial.path):
        raise InputError(
            "and initial.amplitude go together, with an initial.path that names a modes.h5.",
            key="initial.mode",
        )


def _check_additions(initial: InitialSection, dimensions: int) -> None:
    if initial.vortices and dimensions == 1:
        raise InputError("need a 2D or 3D grid.", key="initial.vortices")
    for name in ("noise", "spin_noise", "seed"):
        value = getattr(initial, name)
        if value is not None and value < 0:
            raise InputError("must not be negative.", key=f"initial.{name}", value=value)


def _check_integrals(output: OutputSection, equation: Equation) -> None:
    energies = [f"{term.name}_energy" for term in equation.terms]
    for name in output.integrals or {}:
        is_taken = is_standard_column(name) or name in energies
        if is_taken or not re.fullmatch(r"\w+", name):
            raise InputError(
                f"cannot have the name {shorten(name)}.",
                key="output.integrals",
                advice="Use letters, digits and _, and no name that observables.csv has already.",
            )


def _check_times(time: TimeSection, output: OutputSection) -> None:
    _check_direction("time.end", time.end, time.dt)
    for t in output.snapshot_times or ():
        _check_direction("output.snapshot_times", t, time.dt)

    for name in ("observables_every", "snapshot_every"):
        interval = getattr(output, name)
        # In a run that goes backwards, an interval may have either sign.
        if interval is not None and (interval == 0 or interval < 0 < time.dt):
            value = interval if interval else 0  # as the user wrote it, and not as 0.0
            raise InputError("must be positive.", key=f"output.{name}", value=value)


def _check_direction(key: str, t: float, dt: float) -> None:
    if steps_in(t, dt) < 0:
        reason = f"has {shown().time(t)}, but time.dt = {shown().time(dt)} has the other sign."
        raise InputError(reason, key=key)
