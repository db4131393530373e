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


class TermSums:
    """One term's part of <psi, H psi>, and its energy. Each array is [component, line]."""

    def __init__(self, components: int, lines: int) -> None:
        self._expectations = np.zeros((components, lines))
        self._energies = np.zeros((components, lines))
        # See `Contribution.degree`. A term that does not act point by point is linear in psi.
        self.degree: float | None = 1

    def wanted(self, contribution: Contribution) -> list[LineSum]:
        self.degree = contribution.degree
        sums = list(zip(self._expectations, contribution.expectations(), strict=True))
        if not self.degree:
            # Only an energy that is no power of the density needs sums of its own.
            sums += zip(self._energies, contribution.energies(), strict=True)
        return [(array, integrand) for array, integrand in sums if not is_zero(integrand)]

    def expectations(self, used: np.ndarray) -> Real:
        return self._expectations[:, used].sum(axis=1)

    def energies(self, used: np.ndarray) -> Real:
        if self.degree:
            return self.expectations(used) / self.degree
        return self._energies[:, used].sum(axis=1)


class LocalSums:
    """This rank's share of the integrals, before they are multiplied by a cell's volume."""

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        # The last tile is filled up with spare lines. Though psi is 0 there, an integrand may not
        # be, so they are left out.
        self._used = potential.pencils.used.astype(bool)
        components = potential.equation.components

        self.terms = [term for term in potential.terms if not isinstance(term, DissipativeTerm)]
        self._of_terms = [TermSums(components, len(self._used)) for _ in self.terms]
        self.observables = [item for item in OBSERVABLES if item.applies_to(potential.equation)]
        self._of_observables: dict[Observable, Real] = {}  # each is [integrand, line]

    def wanted(self, at: SampledPoints) -> list[LineSum]:
        """What the compiled loop must sum."""
        sums = []
        for term, term_sums in zip(self.terms, self._of_terms, strict=True):
            contribution = self._potential.contribution(at, term)
            if contribution is not None:
                sums += term_sums.wanted(contribution)
        for observable in self.observables:
            integrands = observable.integrands(self._potential.psi, at)
            sums += zip(self._arrays_for(observable, integrands), integrands, strict=True)
        return sums

    def _arrays_for(self, observable: Observable, integrands: Sequence[Any]) -> Real:
        if not isinstance(integrands, list | tuple):
            raise ParbecError(f"{type(observable).__name__}.integrands must return a list.")
        # A meter may compile several loops, and they all fill the same arrays.
        if observable not in self._of_observables:
            self._of_observables[observable] = np.zeros((len(integrands), len(self._used)))
        return self._of_observables[observable]

    def degrees(self) -> list[float | None]:
        return [sums.degree for sums in self._of_terms]

    def expectations(self) -> Real:
        """[term, component]."""
        return np.array([sums.expectations(self._used) for sums in self._of_terms])

    def energies(self) -> Real:
        """[term, component]."""
        return np.array([sums.energies(self._used) for sums in self._of_terms])

    def of_observables(self) -> list[Real]:
        """For each observable, the sum of each of its integrands."""
        arrays = [self._of_observables[observable] for observable in self.observables]
        return [array[:, self._used].sum(axis=1) for array in arrays]
