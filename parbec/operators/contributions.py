"""From a term's energy density to its part of H psi.

H psi_j is the derivative of the energy by conj(psi_j). For an energy density e of the densities
that is V_j psi_j, with the potential V_j = de/d(rho_j). The derivatives are taken of recorded
expressions, so they are exact, and are compiled with everything else.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from parbec.expressions.derivatives import derivative, is_zero, variable
from parbec.expressions.powers import degree_of, mean_during_decay
from parbec.expressions.recording import ComplexExpression, Expression, named
from parbec.physics.terms.probing import checked_energy, compiling
from parbec.physics.terms.term import Coefficients, LocalTerm, MixingTerm, Points, Psi

# Added to each density that a local term sees, so that rho log(rho) is finite in an empty place.
# It is far below the round-off of any real density.
_DENSITY_FLOOR = 1e-100


class CoefficientsOnly:
    """`at` for a term that is not local: it may ask for its coefficients, but not for x or t.

    Only local terms are probed for their use of those, so any other's would go unnoticed.
    """

    def __init__(self, at: Coefficients) -> None:
        self.value = at.value


class Contribution(ABC):
    """One term's share of the energy and of <psi, H psi>, at each point."""

    # The energy grows as the density to this power: 1 for a potential, and 2 for collisions of
    # pairs. It is None if there is no such power.
    degree: float | None
    energy: Any
    densities: Sequence[Any]

    @abstractmethod
    def expectations(self) -> list[Any]:
        """For each component, the term's part of Re(conj(psi) H psi). They add up to its mu."""

    def energies(self) -> list[Any]:
        """The energy density, shared among the components.

        For a power of the density, Euler's theorem says that the expectations add up to the
        `degree` times the energy, which gives each component its share. Any other energy is
        shared in proportion to the densities.
        """
        if self.degree:
            return [part / self.degree for part in self.expectations()]
        if len(self.densities) == 1:
            return [self.energy]
        per_atom = self.energy / (sum(self.densities) + _DENSITY_FLOOR)
        return [per_atom * rho for rho in self.densities]

    def excess(self) -> Any:
        """By how much <psi, H psi> exceeds the energy, as when it counts each pair twice."""
        if self.degree == 1:
            return 0
        if self.degree:
            return (1 - 1 / self.degree) * sum(self.expectations())
        return sum(self.expectations()) - self.energy


class LocalContribution(Contribution):
    """That of a `LocalTerm`. `potentials` has one for each component."""

    def __init__(self, term: LocalTerm, densities: Sequence[Expression], at: Points) -> None:
        self._true_densities = [named(rho, "density") for rho in densities]
        self.densities = [named(rho + _DENSITY_FLOOR, "rho") for rho in densities]
        with compiling(term):
            self.energy = checked_energy(term, term.energy_density(list(self.densities), at))
            self.potentials = [derivative(self.energy, rho) for rho in self.densities]
        named(self.energy, f"{term.name}_energy")
        for potential in self.potentials:
            named(potential, f"V_{term.name}")
        self.degree = degree_of(self.energy, self.densities)

    def expectations(self) -> list[Any]:
        return _weighted(self._true_densities, self.potentials)

    def mean_potentials(self, decays: Sequence[Any]) -> list[Any]:
        """While each density falls by exp(-decay). It may raise `NotAPowerError`."""
        return [mean_during_decay(v, self.densities, decays) for v in self.potentials]


class NonLocalContribution(Contribution):
    """That of a `NonLocalTerm`, whose `potentials` come from a convolution."""

    degree = 2

    def __init__(self, potentials: list[Any], densities: Sequence[Expression]) -> None:
        self.potentials = potentials
        self.densities = densities
        self.energy = sum(self.expectations()) / 2

    def expectations(self) -> list[Any]:
        return _weighted(self.densities, self.potentials)


class MixingContribution(Contribution):
    """That of a `MixingTerm`, whose `action` on psi is more than a potential."""

    def __init__(self, term: MixingTerm, psi: Psi, at: Coefficients) -> None:
        self._psi = [ComplexExpression(variable(part.real), variable(part.imag)) for part in psi]
        self.densities = [part.density for part in psi]
        with compiling(term):
            energy = term.energy_density(list(self._psi), CoefficientsOnly(at))
            self.energy = checked_energy(term, energy)
        parts = [value for part in self._psi for value in (part.real, part.imag)]
        degree_in_psi = degree_of(self.energy, parts)
        self.degree = None if degree_in_psi is None else degree_in_psi / 2

    @functools.cached_property
    def action(self) -> Psi:
        """de/d(conj(psi)), which is half of de/d(Re psi) + i de/d(Im psi)."""
        half = self.energy * 0.5
        return [
            ComplexExpression(derivative(half, part.real), derivative(half, part.imag))
            for part in self._psi
        ]

    @property
    def acts(self) -> bool:
        return not is_zero(self.energy)

    def expectations(self) -> list[Any]:
        if not self.acts:
            return [0] * len(self._psi)
        return [part.overlap(image) for part, image in zip(self._psi, self.action, strict=True)]


def _weighted(densities: Sequence[Any], potentials: Sequence[Any]) -> list[Any]:
    pairs = zip(densities, potentials, strict=True)
    return [0 if is_zero(potential) else rho * potential for rho, potential in pairs]
