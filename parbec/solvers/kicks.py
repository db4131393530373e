"""The pointwise substep: potentials, interactions, loss and damping."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.kernels.lanes import Dial, Lanes, Wave
from parbec.kernels.program import Step
from parbec.operators.potential import Potential, Stage, plain_density
from parbec.operators.sampling import Moment
from parbec.physics.terms.term import Density
from parbec.solvers.schemes import Kick


class KickAction:
    """psi *= exp(-i rate duration (U - mu) - duration W), with U at the substep's mean density.

    This is exact for a real `rate`. With damping it is complex, and the mean density is that at
    the midpoint, to second order.
    """

    def __init__(self, potential: Potential, kick: Kick, rate: complex, mu: Sequence[Dial]) -> None:
        self._potential, self._mu, self._is_damped = potential, mu, bool(rate.imag)
        self._clock, self._duration = Dial(kick.t), Dial(kick.duration)
        self._turning, self._growth = self._duration * rate.real, self._duration * rate.imag
        self._varies = potential.equation.kicks_vary
        # The midpoint depends on a non-local term, and that term on the midpoint.
        sources = [*[plain_density] * self._is_damped, self._mean_density]
        self.stage = Stage(self._steps, sources, self._clock)

    def set(self, kick: Kick) -> None:
        if self._varies:
            self._clock.set(kick.t)
        if kick.duration != self._duration.data:
            self._duration.set(kick.duration)

    def _steps(self, at: Moment) -> list[Step]:
        potential, density, results = self._potential, self._density(at), {}
        for j, (tiles, psi) in enumerate(zip(potential.tiles, potential.psi, strict=True)):
            energy = self._energy(at, density, j)
            factor = Wave.turned(-self._turning * energy)
            if density.decay:
                factor *= np.exp(-0.5 * density.decay[j])
            if self._is_damped:
                factor *= np.exp(self._growth * energy)
            results[tiles] = psi * factor
        return at.pointwise(results)

    def _energy(self, at: Moment, density: Density, component: int) -> Any:
        total = self._potential.total(at, density, component)
        return total - self._mu[component] if self._is_damped else total

    def _mean_density(self, at: Moment, psi: list[Wave]) -> Lanes:
        return self._density(at).mean(0)

    def _density(self, at: Moment) -> Density:
        terms, components = self._potential.terms, range(len(self._potential.psi))
        density = Density([psi.density for psi in self._potential.psi])
        if not all(term.column for term in terms):
            rates: Any = (sum(term.decay(at, j) for term in terms) for j in components)
            density.decay = [2 * self._turning * rate for rate in rates]
        if self._is_damped:
            gains = [np.exp(self._growth * self._energy(at, density, j)) for j in components]
            density = Density([rho * gain for rho, gain in zip(density.start, gains, strict=True)])
        return density
