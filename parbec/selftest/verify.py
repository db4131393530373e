"""Runs every check of an installation."""

import itertools
import warnings
from collections.abc import Callable

from parbec.errors import ParbecError, ParbecWarning
from parbec.parallel.collective import Comm, agreed
from parbec.selftest.properties import check_properties
from parbec.selftest.tables import check_tables

_MOST_RANKS = 16  # the coarsest grid in the tables has 16 points a side


def verify_installation(comm: Comm, say: Callable[[str], None], *, full: bool) -> None:
    """Collective. Raises if any check misses."""
    takes_part, verdicts = comm.rank < _MOST_RANKS, []
    team = comm.Split(int(takes_part), comm.rank)
    # The team's errors are the same on all its ranks. The tables' grids are coarse on purpose.
    with agreed(comm), warnings.catch_warnings(action="ignore", category=ParbecWarning):
        if takes_part:
            for verdict in itertools.chain(check_properties(team), check_tables(team, full=full)):  # type: ignore[arg-type]
                verdicts.append(verdict.passed)
                say(str(verdict))
            if not all(verdicts):
                raise ParbecError(f"{verdicts.count(False)} of {len(verdicts)} checks missed.")
    team.Free()
    say(f"all {len(verdicts)} checks passed" + ("" if full else "; --full does every table entry"))
