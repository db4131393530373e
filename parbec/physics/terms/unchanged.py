"""Notices when a script changes one of its own terms in the middle of a simulation.

A term is recorded once, with the numbers that it holds at that moment. After `term.strength = 3`
the compiled loops would go on with the old strength. So whenever the script has had its turn, the
term is recorded again, which needs no grid, and the two recordings are compared.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from parbec.errors import InputError
from parbec.expressions.equality import are_alike
from parbec.expressions.recording import RuntimeParameter, tabulated
from parbec.physics.terms.term import Term
from parbec.physics.terms.users import UsersTerm


class TermWatch:
    """Remembers the user's own among the `terms` as they are now. Nothing here is collective."""

    def __init__(self, terms: Sequence[Term], components: int) -> None:
        self._densities = [tabulated(np.ones(1)) for _ in range(components)]
        # What follows from a runtime parameter keeps its formula, and not only its present value.
        self._at: Any = SimpleNamespace(**{name: RuntimeParameter(1.0) for name in "xyzt"})
        self._first = [
            (term, self._recorded(term)) for term in terms if isinstance(term, UsersTerm)
        ]
        self._is_suspect = False

    def may_have_changed(self) -> None:
        """Call this once the script has had its turn."""
        self._is_suspect = True

    def require_unchanged(self) -> None:
        """Raises if a term has changed. Unless the script has had a turn, this costs nothing."""
        if not self._is_suspect:
            return
        for term, first in self._first:
            if not are_alike(first, self._recorded(term)):
                raise InputError(
                    "has changed since the simulation began, but it is compiled only once.",
                    key=term.label,
                    advice="Write what changes as a function of at.t, or go on with a new "
                    "Simulation(model, simulation.state, dt).",
                )
        self._is_suspect = False

    def _recorded(self, term: UsersTerm) -> Any:
        with np.errstate(all="ignore"):
            return term.energy_density(list(self._densities), self._at)
