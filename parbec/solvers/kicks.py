"""The pointwise substep: potentials, interactions, loss and damping."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parbec.kernels.lanes import Lanes, Wave
from parbec.kernels.program import Step
from parbec.operators.potential import Potential, Source, plain_density
from parbec.operators.sampling import Moment
from parbec.physics.terms.term import Density


@dataclass
class KickAction:
    """psi *= exp(-i duration (U - mu) - duration W), with U at the substep's mean density.

    This is exact for a real duration. With damping the duration is complex, and the mean
    density is that at the midpoint, to second order.
    """

    potential: Potential
    duration: complex
    mu: Sequence[float] | None

    @property
    def sources(self) -> list[Source]:
        """What a non-local term must convolve first. The midpoint depends on that term itself."""
        return [*[plain_density] * bool(self.duration.imag), self._mean_density]

    def steps(self, at: Moment) -> list[Step]:
        potential, results = self.potential, {}
        density, turning, growth = self._density(at), self.duration.real, self.duration.imag
        for j, (tiles, psi) in enumerate(zip(potential.tiles, potential.psi, strict=True)):
            energy = self._energy(at, density, j)
            factor = Wave.turned(-turning * energy)
            if density.decay:
                factor *= np.exp(-0.5 * density.decay[j])
            if growth:
                factor *= np.exp(growth * energy)
            results[tiles] = psi * factor
        return at.pointwise(results)

    def _energy(self, at: Moment, density: Density, component: int) -> Any:
        total = self.potential.total(at, density, component)
        return total if self.mu is None else total - self.mu[component]

    def _mean_density(self, at: Moment, psi: list[Wave]) -> Lanes:
        return self._density(at).mean(0)

    def _density(self, at: Moment) -> Density:
        terms, components = self.potential.terms, range(len(self.potential.psi))
        density = Density([psi.density for psi in self.potential.psi])
        if not all(term.column for term in terms):
            rates: Any = (sum(term.decay(at, j) for term in terms) for j in components)
            density.decay = [2 * self.duration.real * rate for rate in rates]
        if growth := self.duration.imag:
            gains = [np.exp(growth * self._energy(at, density, j)) for j in components]
            density = Density(
                [start * gain for start, gain in zip(density.start, gains, strict=True)]
            )
        return density
