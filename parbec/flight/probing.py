"""Finds out what a flight must know of a term by trying it, so that no term need say.

The terms are those of a free equation: their coefficients are the same at all places and times.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Complex, Real
from parbec.expressions.recording import (
    ComplexExpression,
    as_expression,
    by_line,
    derived,
    tabulated,
)
from parbec.operators.contributions import LocalContribution, MixingContribution
from parbec.physics.grid import Grid
from parbec.physics.quantities import Parameter
from parbec.physics.terms.term import LocalTerm, MixingTerm, NonLocalTerm, Term


class _Anywhere:
    """`at` for a term that is the same everywhere, with the values of the time `t`."""

    x = y = z = 0.0

    def __init__(self, t: float) -> None:
        self.t = t

    def value(self, quantity: Any) -> Any:
        if isinstance(quantity, Parameter):
            return quantity(self.t)
        return derived(quantity, as_expression(self.t))


class TermProbe:
    """Tries one term of a gas with so many `components`, as it stands at the time `t`.

    Its energy grows as the density to the power `degree`, which is None if there is no such power.
    """

    def __init__(self, term: Term, components: int, t: float) -> None:
        self.term = term
        self._components = components
        self._at = _Anywhere(t)
        with np.errstate(all="ignore"):
            self.degree = self._degree()

    def _degree(self) -> float | None:
        def unknown() -> Any:
            return tabulated(np.ones(1))

        count = self._components
        if isinstance(self.term, LocalTerm):
            densities = [unknown() for _ in range(count)]
            return LocalContribution(self.term, densities, self._at).degree
        if isinstance(self.term, MixingTerm):
            psi = [ComplexExpression(unknown(), unknown()) for _ in range(count)]
            return MixingContribution(self.term, psi, self._at).degree
        return 2  # a non-local term acts between pairs

    @property
    def is_linear(self) -> bool:
        """Whether it acts alike at any density, so that a flight does not weaken it."""
        return self.degree == 1

    @property
    def matrix(self) -> Complex | None:
        """M, if the term adds M psi to H psi."""
        if isinstance(self.term, MixingTerm):
            return self.term.uniform_matrix(self._at.t)
        return None

    def is_absent(self, grid: Grid) -> bool:
        """Whether it is sure to do nothing at all."""
        if isinstance(self.term, NonLocalTerm):
            channels = self.term.channels(grid, self._components)
            return not any(channel.strength(self._at.t) for channel in channels)
        return self.degree == 0

    def energies(self, psi: Complex) -> Real:
        """The energy density of a local or mixing term, for values psi[component, sample]."""
        parts = [ComplexExpression(by_line(row.real), by_line(row.imag)) for row in psi]
        with np.errstate(all="ignore"):
            if isinstance(self.term, MixingTerm):
                energy = self.term.energy_density(parts, self._at)
            else:
                assert isinstance(self.term, LocalTerm)
                energy = self.term.energy_density([part.density for part in parts], self._at)
        return np.broadcast_to(as_expression(energy).data, psi.shape[1:])

    def pair_strengths(self) -> Real:
        """The matrix g, for a local term whose energy density is the sum of g_jk rho_j rho_k/2."""
        unit = np.eye(self._components, dtype=complex)
        alone = self.energies(unit)
        strengths = np.diag(2 * alone)
        for j in range(self._components):
            for k in range(j):
                (together,) = self.energies((unit[j] + unit[k])[:, None])
                strengths[j, k] = strengths[k, j] = together - alone[j] - alone[k]
        return strengths

    def mixes(self, grid: Grid) -> list[Sequence[float]]:
        """The weighted sums of the densities that a non-local term convolves."""
        assert isinstance(self.term, NonLocalTerm)
        return [channel.mix for channel in self.term.channels(grid, self._components)]

    def feels_thickness(self, grid: Grid) -> bool:
        """Whether a non-local term's kernel changes when the frozen axes widen."""
        assert isinstance(self.term, NonLocalTerm)
        term = self.term
        kx = grid.wavenumbers(0)[None]
        zero = np.zeros((1, 1))

        def kernels(thickening: float) -> list[Real]:
            stretch = np.full(3, thickening)
            stretch[: grid.dimensions] = 1
            channels = term.channels(grid, self._components, stretch)
            with np.errstate(all="ignore"):
                return [channel.kernel(kx, zero, zero) for channel in channels]

        pairs = zip(kernels(1.0), kernels(2.0), strict=True)
        return any(not np.array_equal(thin, thick, equal_nan=True) for thin, thick in pairs)
