"""A row of observables.csv: the standard columns, the case's integrals, and the user's own."""

import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parbec.cases.case import Case
from parbec.errors import InputError, shorten
from parbec.measurement.integrals import weighted_integrals
from parbec.parallel.collective import agreed, total
from parbec.simulation.callbacks import Frame, Stop

# The `observe` of `run_case`: a user's function that gives further columns.
Observer = Callable[[Frame], Mapping[str, float] | None]

# Letters, digits, _, + and -. A comma or a quote would break the CSV file.
_COLUMN_NAME = re.compile(r"[\w+\-]+")


def row_of(frame: Frame, case: Case, observe: Observer | None) -> dict[str, float]:
    """The row for `frame`, which is complete on rank 0 only. Collective.

    If `observe` raises `Stop` on any rank, there is no row, and this raises `Stop` on all.
    """
    row = dict(frame.observables())
    psi = frame.state.field
    integrals = weighted_integrals(psi, frame.t, case.integrals, case.equation.names)

    # `observe` may communicate, so it cannot be called within `agreed`.
    users_columns = None if observe is None else _observed(frame, observe)

    with agreed(psi.comm):
        if psi.comm.rank == 0:
            _add_columns(row, integrals, "output.integrals")
            if users_columns is not None:
                _add_columns(row, users_columns, "observe")
    return row


def _observed(frame: Frame, observe: Observer) -> Mapping[str, float] | None:
    """What `observe` gives on this rank, unless it has raised `Stop` on any. Collective."""
    columns = None
    is_stopped = False
    try:
        columns = observe(frame)
    except Stop:
        is_stopped = True

    stopping_ranks = total(frame.state.field.comm, is_stopped)
    if stopping_ranks > 0:
        raise Stop
    return columns


def _add_columns(row: dict[str, float], columns: Any, key: str) -> None:
    """Check the `columns` that came from `key`, and add them to `row`."""
    if not isinstance(columns, Mapping):
        raise InputError(f"must give a dict of columns, not a {type(columns).__name__}.", key=key)

    for name, value in columns.items():
        is_well_formed = isinstance(name, str) and _COLUMN_NAME.fullmatch(name) is not None
        if not is_well_formed or name in row:
            raise InputError(
                f"gives the column {shorten(name)}.",
                key=key,
                advice="It needs a name that no other has, made of letters, digits, _, + and -.",
            )
        row[name] = _real_number(value, name, key)


def _real_number(value: Any, name: str, key: str) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise InputError(f"gives {name} = {shorten(value)}, which is no real number.", key=key)
    return float(value)
