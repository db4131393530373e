"""Runs every check of an installation, and reports each as it finishes."""

import itertools
import warnings
from collections.abc import Callable
from typing import cast

from parbec.errors import ParbecError, ParbecWarning
from parbec.parallel.collective import Comm, agreed
from parbec.selftest.orders import check_orders
from parbec.selftest.properties import check_properties
from parbec.selftest.tables import BOX_LENGTH, check_tables

_MOST_RANKS = BOX_LENGTH  # so many always fit the coarsest grid in the tables


def verify_installation(comm: Comm, say: Callable[[str], None], *, full: bool) -> None:
    """Collective. Raises an error if any check misses. With `full`, all table entries are done.

    The grids are small, so the first ranks form a team that does the work, and any others wait.
    """
    takes_part = comm.rank < _MOST_RANKS
    team = cast(Comm, comm.Split(color=int(takes_part), key=comm.rank))
    # The team may communicate in this block, because all its ranks raise the same errors.
    with agreed(comm):
        if takes_part:
            _run_checks(team, say, full=full)
    # Not in a `finally`: freeing is collective, and a rank that crashes alone must go on to abort.
    team.Free()


def _run_checks(team: Comm, say: Callable[[str], None], *, full: bool) -> None:
    """Collective. Says each verdict, and then sums them up."""
    verdicts = itertools.chain(
        check_properties(team), check_orders(team), check_tables(team, full=full)
    )
    checks = 0
    misses = 0
    # The tables' grids are coarse on purpose, so the guards' warnings are no news.
    with warnings.catch_warnings(action="ignore", category=ParbecWarning):
        for verdict in verdicts:
            say(str(verdict))
            checks += 1
            if not verdict.passed:
                misses += 1

    if misses:
        raise ParbecError(f"{misses} of {checks} checks missed.")
    if full:
        say(f"all {checks} checks passed")
    else:
        say(f"all {checks} checks passed; --full does every table entry")
