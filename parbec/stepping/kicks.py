"""The pointwise substep: potentials, interactions, the terms' own flows, loss and damping."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.compiler.program import Step
from parbec.expressions.recording import ComplexExpression, Expression, RuntimeParameter
from parbec.operators.potential import Potential, Source, Stage
from parbec.operators.sampling import SampledPoints
from parbec.physics.terms.term import Density, Flow, Psi, Term
from parbec.stepping.schemes import Kick


class KickAction:
    """psi *= exp(-i rate duration (U - mu) - duration W), with U at the substep's mean density.

    This is exact for a real `rate`. With damping it is complex, and the mean density is that at
    the midpoint, to second order.

    The terms' own flows come before it for the kick's lead, and after it, in reverse, for the rest.
    """

    def __init__(
        self, potential: Potential, kick: Kick, rate: complex, mu: Sequence[RuntimeParameter]
    ) -> None:
        self._potential, self._mu, self._is_damped = potential, mu, bool(rate.imag)
        self._clock, self._duration, self._lead = map(RuntimeParameter, kick)
        self._turning, self._growth = self._duration * rate.real, self._duration * rate.imag
        self._rate = rate if self._is_damped else rate.real
        self._varies = potential.equation.kicks_vary
        # Those that keep the density come last, next to the potential, with which they may commute.
        self._terms = sorted(potential.terms, key=lambda term: bool(term.column))
        self._is_blind = all(term.is_blind for term in self._terms) and not self._is_damped
        self._decays_apart = any(term.needs_steady_density for term in self._terms)
        # The midpoint depends on a non-local term, and that term on the midpoint.
        sources: list[Source] = [*[self._first_densities] * self._is_damped, self._mean_densities]
        self.stage = Stage(self._steps, sources, self._clock)

    def set(self, kick: Kick) -> None:
        if self._varies:
            self._clock.set(kick.t)
        for parameter, value in ((self._duration, kick.duration), (self._lead, kick.lead)):
            if value != parameter.data:
                parameter.set(value)

    def _steps(self, at: SampledPoints) -> list[Step]:
        outer, merged = self._flows(at)
        psi = self._led_in(outer)
        density = self._density(at, psi)
        factors = [self._factor(at, density, j) for j in range(1 if self._is_blind else len(psi))]
        if merged:
            psi = merged(psi, self._turning)
        psi = [wave * factors[j % len(factors)] for j, wave in enumerate(psi)]
        for flow in reversed(outer):
            psi = flow(psi, self._rate * (self._duration - self._lead))
        return at.pointwise(dict(zip(self._potential.tiles, psi, strict=True)))

    def _flows(self, at: SampledPoints) -> tuple[list[Flow], Flow | None]:
        """From the outside in. The last is apart if it commutes with the potential."""
        flows: list[Flow] = []
        if self._decays_apart and (rates := self._decay_rates(at)):
            flows.append(
                lambda psi, t: [w * np.exp(-t * r) for w, r in zip(psi, rates, strict=True)]
            )
        commutes = False
        for term in self._terms:
            if own := term.flows(at):
                is_exact = not self._is_damped or term.mixing(self._clock.data) is not None
                flows += own if is_exact else [functools.partial(_midpoint_rule, term, at)]
                commutes = self._is_blind and bool(term.column)
        return (flows[:-1], flows[-1]) if commutes else (flows, None)

    def _led_in(self, flows: list[Flow]) -> Psi:
        psi = self._potential.psi
        for flow in flows:
            psi = flow(psi, self._rate * self._lead)
        return psi

    def _factor(self, at: SampledPoints, density: Density, component: int) -> ComplexExpression:
        energy = self._energy(at, density, component)
        factor = ComplexExpression.turned(-self._turning * energy)
        if density.decay:
            factor *= np.exp(-0.5 * density.decay[component])
        return factor * np.exp(self._growth * energy) if self._is_damped else factor

    def _energy(self, at: SampledPoints, density: Density, component: int) -> Any:
        total = self._potential.total(at, density, component)
        return total - self._mu[component] if self._is_damped else total

    def _first_densities(self, at: SampledPoints) -> Sequence[Expression]:
        return self._potential.seen(Density.of(self._led_in(self._flows(at)[0])).start)

    def _mean_densities(self, at: SampledPoints) -> Sequence[Expression]:
        density = self._density(at, self._led_in(self._flows(at)[0]))
        return self._potential.seen(list(map(density.mean, range(len(density.start)))))

    def _decay_rates(self, at: SampledPoints) -> list[Any]:
        components = range(len(self._potential.psi))
        rates = [sum(term.decay(at, j) for term in self._terms) for j in components]
        return rates if isinstance(rates[0], Expression) else []

    def _density(self, at: SampledPoints, psi: Psi) -> Density:
        density = Density.of(psi)
        if not self._decays_apart:
            density.decay = [2 * self._turning * rate for rate in self._decay_rates(at)]
        if self._is_damped:
            gains = [np.exp(self._growth * self._energy(at, density, j)) for j in range(len(psi))]
            density = Density([rho * gain for rho, gain in zip(density.start, gains, strict=True)])
        return density


def _midpoint_rule(term: Term, at: SampledPoints, psi: Psi, duration: Expression) -> Psi:
    """For a flow that is exact only in real time. No scheme with damping has a higher order."""

    def moved(slope_at: Psi, share: float) -> Psi:
        factor, action = (
            ComplexExpression.of(-1j * share * duration),
            term.action(at, slope_at) or [],
        )
        return [wave + change * factor for wave, change in zip(psi, action, strict=True)]

    return moved(moved(psi, 0.5), 1)
