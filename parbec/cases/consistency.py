"""Keys that are each valid, but contradict one another."""

import contextlib
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from parbec.cases.files import described_keys
from parbec.cases.schema import InitialSection, TimeSection
from parbec.errors import InputError, shorten
from parbec.measurement.observables import is_standard_column
from parbec.stationary.populations import require_attainable
from parbec.stepping.schemes import choose_scheme
from parbec.stepping.stepper import steps_in
from parbec.units.display import shown

if TYPE_CHECKING:
    from parbec.cases.case import Case


def require_consistent(case: "Case") -> None:
    _check_initial(case, case.spec.initial)
    _check_integrals(case)
    if case.spec.time:
        _check_time(case, case.spec.time)


def _check_initial(case: "Case", initial: InitialSection) -> None:
    if case.psi and initial.path:
        raise InputError("give initial.psi or initial.path, not both.")
    for key, kind in (("psi", "expression"), ("path", "file")):
        given = bool(case.psi if key == "psi" else initial.path)
        if not given and initial.kind == kind:
            raise InputError(f'initial.kind = "{kind}" needs initial.{key}.')
        if given and initial.kind not in (kind, "ground-state"):
            raise InputError(
                f'initial.{key} is not used by initial.kind = "{initial.kind}". Remove it, or '
                f'set kind = "{kind}".'
            )
    for key in described_keys(initial) if not initial.path else ():
        raise InputError(f"initial.{key} describes a file: give initial.path.")
    if initial.populations and initial.kind == "file" and not initial.normalise:
        raise InputError(
            "initial.populations does not apply: a file is taken as it is. Set "
            'initial.normalise = true, or to use the file as a guess, kind = "ground-state".'
        )
    if initial.normalise is False and initial.kind != "file":
        raise InputError("initial.normalise = false is for a file: any other state has norm 1.")
    if initial.magnetisation is not None:
        with reworded("the magnetisation", "initial.magnetisation"):
            require_attainable(case.initial_equation, initial.magnetisation)
    if (initial.mode is None) != (initial.amplitude is None) or (
        initial.mode is not None and not initial.path
    ):
        raise InputError(
            "initial.mode and initial.amplitude go together, with an initial.path that names "
            "a modes.h5."
        )
    if initial.vortices and case.grid.dimensions == 1:
        raise InputError("initial.vortices need a 2D or 3D grid.")
    if min(initial.noise or 0, initial.spin_noise or 0, initial.seed or 0) < 0:
        raise InputError("initial.noise, spin_noise and seed must not be negative.")


def _check_integrals(case: "Case") -> None:
    for name in case.integrals:
        if not re.fullmatch(r"\w+", name) or is_standard_column(name):
            raise InputError(
                f"output.integrals cannot have the name {shorten(name)}. Use letters, digits "
                "and _, and no name that observables.csv has already."
            )


def _check_time(case: "Case", time: TimeSection) -> None:
    choose_scheme(time.scheme, time.dt, case.equation.damping)
    output = case.spec.output
    times = [("output.snapshot_times", t) for t in output.snapshot_times or ()]
    for key, t in [("time.end", time.end), *times]:
        if steps_in(t, time.dt) < 0:
            raise InputError(
                f"{key} has {shown().time(t)}, but time.dt = {shown().time(time.dt)} has the "
                "other sign."
            )
    for key in ("observables_every", "snapshot_every"):
        every = getattr(output, key)
        if every is not None and (every == 0 or every < 0 < time.dt):
            raise InputError(f"output.{key} = {shown().time(every)} must be positive.")


@contextlib.contextmanager
def reworded(old: str, new: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(old, new, 1)) from None
