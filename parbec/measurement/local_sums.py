"""The integrals that need no derivative: the terms' energies, and the listed observables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import ParbecError
from parbec.expressions.derivatives import is_zero
from parbec.observables import OBSERVABLES
from parbec.observables.observable import Observable
from parbec.operators.contributions import Contribution
from parbec.operators.potential import Potential
from parbec.operators.sampling import SampledPoints
from parbec.physics.terms.term import DissipativeTerm

# An array with one number for each line, and what the compiled loop is to sum along that line.
LineSum = tuple[Real, Any]


class LocalSums:
    """This rank's share of the integrals, before they are multiplied by a cell's volume."""

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        # The last tile is filled up with spare lines. Though psi is 0 there, an integrand may not
        # be, so they are left out.
        used = potential.pencils.used
        self._used = slice(None) if used.all() else used
        components = potential.equation.components

        self.terms = [term for term in potential.terms if not isinstance(term, DissipativeTerm)]
        # Each term's part of <psi, H psi>, and its energy, as [term, component, line].
        self._expectations, self._energies = np.zeros((2, len(self.terms), components, len(used)))
        # See `Contribution.degree`. A term that does not act point by point is linear in psi.
        self.degrees: list[float | None] = [1] * len(self.terms)
        self.observables = [item for item in OBSERVABLES if item.applies_to(potential.equation)]
        self._of_observables: dict[Observable, Real] = {}  # each is [integrand, line]

    def wanted(self, at: SampledPoints) -> list[LineSum]:
        """What the compiled loop must sum."""
        sums = []
        for number, term in enumerate(self.terms):
            contribution = self._potential.contribution(at, term)
            if contribution is not None:
                sums += self._wanted_of_term(number, contribution)
        for observable in self.observables:
            integrands = observable.integrands(self._potential.psi, at)
            sums += zip(self._arrays_for(observable, integrands), integrands, strict=True)
        return sums

    def _wanted_of_term(self, number: int, contribution: Contribution) -> list[LineSum]:
        self.degrees[number] = contribution.degree
        sums = list(zip(self._expectations[number], contribution.expectations(), strict=True))
        if not contribution.degree:
            # Only an energy that is no power of the density needs sums of its own.
            sums += zip(self._energies[number], contribution.energies(), strict=True)
        return [(array, integrand) for array, integrand in sums if not is_zero(integrand)]

    def _arrays_for(self, observable: Observable, integrands: Sequence[Any]) -> Real:
        if not isinstance(integrands, list | tuple):
            raise ParbecError(f"{type(observable).__name__}.integrands must return a list.")
        # A meter may compile several loops, and they all fill the same arrays.
        if observable not in self._of_observables:
            lines = len(self._potential.pencils.used)
            self._of_observables[observable] = np.zeros((len(integrands), lines))
        return self._of_observables[observable]

    def of_terms(self) -> tuple[Real, Real]:
        """The terms' parts of <psi, H psi>, and their energies. Each is [term, component]."""
        expectations = self._expectations[:, :, self._used].sum(axis=2)
        energies = np.empty_like(expectations)
        for number, degree in enumerate(self.degrees):
            if degree:
                energies[number] = expectations[number] / degree
            else:
                energies[number] = self._energies[number][:, self._used].sum(axis=1)
        return expectations, energies

    def of_observables(self) -> list[Real]:
        """For each observable, the sum of each of its integrands."""
        arrays = [self._of_observables[observable] for observable in self.observables]
        return [array[:, self._used].sum(axis=1) for array in arrays]
