"""A row of observables.csv: the standard columns, the case's integrals, and the user's own."""

import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parbec.cases.case import Case
from parbec.errors import InputError, shorten
from parbec.measurement.integrals import weighted_integrals
from parbec.parallel.collective import agreed
from parbec.simulation.loop import Frame

Observer = Callable[[Frame], Mapping[str, float] | None]


def row_of(frame: Frame, case: Case, observe: Observer | None) -> dict[str, float]:
    """Collective. Of the user's columns, rank 0's are those that count."""
    psi, row = frame.state.field, dict(frame.observables())
    integrals = weighted_integrals(psi, frame.t, case.integrals, case.equation.names)
    own = observe(frame) if observe else None  # which may communicate, so not within `agreed`
    with agreed(psi.comm):
        if psi.comm.rank == 0:
            _add(row, integrals, "output.integrals")
            _add(row, {} if own is None else own, "observe")
    return row


def _add(row: dict[str, float], columns: Any, source: str) -> None:
    if not isinstance(columns, Mapping):
        raise InputError(f"{source} must give a dict of columns, not a {type(columns).__name__}.")
    for name, value in columns.items():
        if not isinstance(name, str) or not re.fullmatch(r"[\w+\-]+", name) or name in row:
            raise InputError(
                f"{source} gives the column {shorten(name)}. It needs a name that no other has, "
                "made of letters, digits, _, + and -."
            )
        value = (
            value.item() if isinstance(value, np.ndarray | np.generic) and not value.ndim else value
        )
        if not isinstance(value, numbers.Real):
            raise InputError(f"{source} gives {name} = {shorten(value)}, which is no real number.")
        row[name] = float(value)
