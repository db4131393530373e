"""The pointwise substep: potentials, interactions, the terms' own flows, loss and damping.

A potential V does not change the density, so it stays constant and psi just turns its phase by
-V duration. A linear loss makes the density fall steadily, and V is then replaced by its mean.

Mixing terms and nonlinear losses do not commute with that, nor with each other. Each has an exact
flow of its own. These are applied in one order before the phase and in the opposite order after
it, so that the scheme keeps its order:

    flows A, B, C for the kick's lead  ->  phase  ->  flows C, B, A for the rest

If all components feel one potential, then the innermost mixing flow does commute with the phase.
Its two parts then merge into one, which is cheaper.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.compiler.program import Step
from parbec.expressions.powers import NotAPowerError
from parbec.expressions.recording import (
    Clock,
    ComplexExpression,
    Expression,
    RuntimeParameter,
    exprel,
    named,
)
from parbec.operators.contributions import CoefficientsOnly, MixingContribution
from parbec.operators.potential import DensitiesToConvolve, Evaluation, Potential, have_one_value
from parbec.operators.sampling import SampledPoints
from parbec.physics.terms.term import Flow, LinearLoss, MixingTerm, NonlinearLoss, Psi
from parbec.stepping.schemes import Kick


class KickAction:
    """Steps that apply whichever kick was last `set`. `evaluation` goes into a potential's routine.

    Damping multiplies H - `mu` by the complex `rate`, which is otherwise 1. The density then
    changes too, and the potential is taken at the middle of the kick, which is of second order.
    """

    def __init__(
        self, potential: Potential, kick: Kick, rate: complex, mu: Sequence[Expression]
    ) -> None:
        self._potential = potential
        self._mu = mu
        self._is_damped = bool(rate.imag)
        self._rate = rate if self._is_damped else rate.real
        self._varies = potential.equation.kicks_vary

        self._clock = Clock(kick.t) if self._varies else RuntimeParameter(kick.t)
        self._duration = named(RuntimeParameter(kick.duration), "duration")
        self._lead = named(RuntimeParameter(kick.lead), "lead")
        # An energy E multiplies psi by exp(-i turning E) exp(growth E).
        self._turning = self._duration * rate.real
        self._growth = self._duration * rate.imag

        self._losses = [term for term in potential.terms if isinstance(term, LinearLoss)]
        self._loses_apart = bool(self._losses) and not self._has_mean_potential()
        self._merges_last_flow = self._last_flow_commutes()

        # With damping, the density at the middle depends on the non-local potential, and that
        # depends on the density. So the density at the start is convolved first.
        convolving: list[DensitiesToConvolve] = [self._mean_densities]
        if self._is_damped:
            convolving.insert(0, self._first_densities)
        self.evaluation = Evaluation(self._steps, convolving, self._clock)

    def set(self, kick: Kick) -> None:
        # Setting a parameter makes NumPy work out all that follows from it, so only if needed.
        if self._varies:
            self._clock.set(kick.t)
        if kick.duration != self._duration.data:
            self._duration.set(kick.duration)
        if kick.lead != self._lead.data:
            self._lead.set(kick.lead)

    # What the terms allow. Each is found by recording them once more, on trial.

    def _has_mean_potential(self) -> bool:
        """Whether there is a formula for the mean. If not, the loss becomes a flow of its own."""
        densities = self._potential.densities
        try:
            at = self._potential.points(self._clock)
            self._potential.potentials(at, densities, decays=[1.0] * len(densities))
        except NotAPowerError:
            return False
        return True

    def _last_flow_commutes(self) -> bool:
        if self._is_damped or self._losses:
            return False
        potential = self._potential
        at = potential.points(self._clock)
        if not self._mixing_flows(at):
            return False
        groups = potential.convolutions.groups(terms_apart=False) if potential.convolutions else []
        sees_total_density = all(len(set(group.mix)) == 1 for group in groups)
        return sees_total_density and have_one_value(potential.potentials(at, potential.densities))

    # The kick itself.

    def _steps(self, at: SampledPoints) -> list[Step]:
        outer, merged = self._flows(at)
        psi = self._after_lead(outer)
        factors = self._factors(at, [part.density for part in psi])
        if merged is not None:
            psi = merged(psi, self._turning)
        psi = [part * factor for part, factor in zip(psi, factors, strict=True)]
        for flow in reversed(outer):
            psi = flow(psi, self._rate * (self._duration - self._lead))
        return at.pointwise(dict(zip(self._potential.tiles, psi, strict=True)))

    def _after_lead(self, flows: list[Flow]) -> Psi:
        psi = self._potential.psi
        for flow in flows:
            psi = flow(psi, self._rate * self._lead)
        return psi

    def _factors(self, at: SampledPoints, densities: list[Expression]) -> list[ComplexExpression]:
        """What multiplies each component, given the densities at the start."""
        if self._is_damped:
            energies = self._energies(at, self._middle_densities(at, densities))
            return [self._phase(energy) * np.exp(self._growth * energy) for energy in energies]

        decays = self._decays(at)
        potentials = self._potential.potentials(at, densities, decays)
        if potentials[0] is potentials[-1] and have_one_value(potentials):
            phases = [self._phase(potentials[0])] * len(potentials)
        else:
            phases = [self._phase(potential) for potential in potentials]
        if not decays:
            return phases
        return [phase * np.exp(-0.5 * decay) for phase, decay in zip(phases, decays, strict=True)]

    def _phase(self, energy: Any) -> ComplexExpression:
        return ComplexExpression.turned(named(-self._turning * energy, "phase"))

    # The terms' own flows.

    def _flows(self, at: SampledPoints) -> tuple[list[Flow], Flow | None]:
        """The flows from the outside in; and apart from them the last, if its parts merge."""
        flows: list[Flow] = []
        if self._loses_apart:
            flows.append(functools.partial(_decayed, self._decay_rates(at)))
        for term in self._potential.terms:
            if isinstance(term, NonlinearLoss):
                flows.append(functools.partial(term.flow, at=CoefficientsOnly(at)))
        # These keep the total density, so they come next to the phase, with which they may commute.
        flows += self._mixing_flows(at)
        if self._merges_last_flow:
            return flows[:-1], flows[-1]
        return flows, None

    def _mixing_flows(self, at: SampledPoints) -> list[Flow]:
        flows: list[Flow] = []
        for term in self._potential.terms:
            if not isinstance(term, MixingTerm):
                continue
            own = term.flows(CoefficientsOnly(at))
            if own and self._is_damped and term.uniform_matrix(self._clock.data) is None:
                flows.append(functools.partial(_midpoint_rule, term, at))
            else:
                flows += own
        return flows

    # Linear loss.

    def _decay_rates(self, at: SampledPoints) -> list[Any]:
        """For each component, the rate at which its amplitude falls."""
        coefficients = CoefficientsOnly(at)
        return [
            sum(term.decay_rate(coefficients, j) for term in self._losses)
            for j in range(len(self._potential.psi))
        ]

    def _decays(self, at: SampledPoints) -> list[Any]:
        """Each density falls by exp(-decay) during the phase. Empty if none falls."""
        if not self._losses or self._loses_apart:
            return []
        return [named(2 * self._turning * rate, "decay") for rate in self._decay_rates(at)]

    # Damping.

    def _energies(self, at: SampledPoints, densities: list[Expression]) -> list[Any]:
        potentials = self._potential.potentials(at, densities)
        return [potential - mu for potential, mu in zip(potentials, self._mu, strict=True)]

    def _middle_densities(self, at: SampledPoints, densities: list[Expression]) -> list[Any]:
        """A density grows twice as fast as an amplitude, and here for half of the time."""
        pairs = zip(densities, self._energies(at, densities), strict=True)
        return [rho * np.exp(self._growth * energy) for rho, energy in pairs]

    # What the non-local terms convolve.

    def _first_densities(self, at: SampledPoints) -> list[list[Expression]]:
        outer, _ = self._flows(at)
        return [[part.density for part in self._after_lead(outer)]]

    def _mean_densities(self, at: SampledPoints) -> list[list[Expression]]:
        (densities,) = self._first_densities(at)
        if self._is_damped:
            return [self._middle_densities(at, densities)]
        decays = self._decays(at)
        if decays:
            return [[rho * exprel(-decay) for rho, decay in zip(densities, decays, strict=True)]]
        return [densities]


def _decayed(rates: list[Any], psi: Psi, duration: Any) -> Psi:
    return [part * np.exp(-duration * rate) for part, rate in zip(psi, rates, strict=True)]


def _midpoint_rule(term: MixingTerm, at: SampledPoints, psi: Psi, duration: Expression) -> Psi:
    """A damped step for a term whose flow is exact only in real time.

    It is of second order, and no scheme that allows damping has a higher one.
    """

    def moved(slope_at: Psi, share: float) -> Psi:
        factor = ComplexExpression.of(-1j * share * duration)
        action = MixingContribution(term, slope_at, at).action
        return [part + image * factor for part, image in zip(psi, action, strict=True)]

    middle = moved(psi, 0.5)
    return moved(middle, 1)
