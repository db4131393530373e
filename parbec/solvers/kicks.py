"""Applies the pointwise substep: potentials, interactions, loss and damping."""

from collections.abc import Sequence

import numpy as np

from parbec.kernels.phases import rotate
from parbec.kernels.pointwise import multiply_real
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.terms.term import Density


class KickAction:
    """psi *= exp(-i duration (U - mu) - duration W), with U at the substep's mean density.

    This is exact for a real duration. With damping the duration is complex, and the mean
    density is that at the midpoint, to second order.
    """

    def __init__(
        self, potential: Potential, field: Field, duration: complex, mu: Sequence[float]
    ) -> None:
        self._potential, self._field, self._mu = potential, field, mu
        self._turning, self._growth = duration.real, duration.imag
        self._components = range(field.components)

    def convolve(self) -> None:
        """Collective. Bring the non-local term up to date."""
        if self._growth:
            self._potential.prepare(self._field)
        self._potential.convolve(self._density)

    def __call__(self, lines: slice) -> None:
        density = self._density(lines)
        for j in self._components:
            values = self._field.lines[j, lines]
            energy = self._potential.evaluate(j, lines, density, -self._mu[j])
            rotate(values, energy, self._turning)
            if density.decay:
                multiply_real(values, np.exp(-density.decay[j] / 2))
            if self._growth:
                multiply_real(values, np.exp(self._growth * energy))

    def _density(self, lines: slice) -> Density:
        potential = self._potential
        density = potential.density(self._field, lines)
        if potential.equation.loss:
            density.decay = [2 * self._turning * potential.loss(j, lines) for j in self._components]
        if self._growth:
            density.start = [
                start * np.exp(self._growth * potential.evaluate(j, lines, density, -self._mu[j]))
                for j, start in enumerate(density.start)
            ]
        return density
