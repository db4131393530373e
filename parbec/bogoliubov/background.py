"""The stationary state about which modes are sought."""

import numpy as np

from parbec.errors import InputError
from parbec.initial.noise import white_noise
from parbec.operators.linearised import Linearised
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.physics.model import Equation
from parbec.stationary.populations import Shares
from parbec.stationary.preconditioner import for_conjugate_gradient
from parbec.stationary.problem import Point, Problem

_POWER_ITERATIONS = 30
STATIONARY = 1e-5  # the largest residual
_ONE_LEVEL = 1e-8  # the variance of m below which a turn about z is a mere change of phase


class Background:
    """Collective. `phases` spans the changes that only turn the phase of a conserved charge."""

    def __init__(self, psi: Field, equation: Equation) -> None:
        self.psi, norms = psi.copy(), psi.norms()
        if not 0 < (norm := norms.sum()) < np.inf:
            raise InputError(f"the state has the norm {norm:g}, and so no modes.")
        groups = np.unique(equation.conserved_groups, axis=0)
        charges, magnetisation = [group for group in groups if group @ norms], None
        if (m := equation.setting.magnetic_numbers) is not None and not equation.turns_spins():
            offsets = m - m @ norms / norm
            if offsets**2 @ norms > _ONE_LEVEL * norm:
                charges, magnetisation = [*charges, offsets], float(m @ norms)
        problem = Problem(Potential(equation, psi.decomposition), Shares(norms, magnetisation))
        problem.settle(point := Point(self.psi, psi.zeros_like()))
        self.mu, self.residual = point.mu, point.residual / np.sqrt(norm)
        self.measured = problem.measure(self.psi)
        self.phases = Stack.like(psi, len(charges))
        for phase, charge in zip(self.phases, charges, strict=True):
            phase.combine(charge / np.sqrt(charge**2 @ norms), self.psi, 0, self.psi)
        self.preconditioner = for_conjugate_gradient(problem, self.psi)
        self.linearised = Linearised(problem.potential)
        self.linearised.about(self.psi, self.mu)
        self._work = list(Stack.like(psi, 4))
        self._largest = self._largest_eigenvalue()

    def require_stationary(self) -> None:
        if not self.residual <= STATIONARY:
            raise InputError(
                f"the state is not stationary in this model: its residual |H psi - mu psi| is "
                f"{self.residual:.2e}, and modes need at most {STATIONARY:g}. Refine it as a guess "
                'for the ground state; method = "newton" keeps one that is no minimum.'
            )

    def set_residuals(self, pair: Stack, frequency: complex) -> None:
        """Turns u and conj(v) into what each lacks of its equation."""
        (u, s), (first, second, spare, _) = pair, self._work
        self.linearised.apply(u, first, second)
        u.values *= -frequency
        u.add(1, first)
        self.linearised.apply(s, first, spare)
        u.add(1, spare)
        s.values *= np.conj(frequency)
        s.add(1, first)
        s.add(1, second)

    def precondition(self, pair: Stack, degree: int) -> None:
        """Turns the residuals of u and conj(v) into two fields that span their corrections."""
        first, second = pair
        first.add(1, second)
        second.combine(1, first, -2, second)
        second.values *= 1j
        for field in pair:
            self._solve(field, degree)

    def _solve(self, field: Field, degree: int) -> None:
        """Roughly inverts A + C, by Chebyshev's iteration, which costs less than a larger basis.

        Unlike conjugate gradients, it also bears a few directions in which the energy falls.
        """
        residual, step, spare, crossed = self._work
        least = self._largest / (1 + 2 * degree**2)
        middle, half = (self._largest + least) / 2, (self._largest - least) / 2
        residual.values[...], ratio = field.values, half / middle
        self.preconditioner.apply(residual, step)
        step.scale(1 / middle)
        field.values[...] = step.values
        for _ in range(degree - 1):
            self.linearised.apply(step, spare, crossed)
            residual.add(-1, spare)
            residual.add(-1, crossed)
            self.preconditioner.apply(residual, spare)
            last, ratio = ratio, 1 / (2 * middle / half - ratio)
            step.combine(last * ratio, step, 2 * ratio / half, spare)
            field.add(1, step)

    def _largest_eigenvalue(self) -> float:
        """Of the preconditioned A + C, with a margin, by the power method."""
        vector, image, crossed, _ = self._work
        for plane, noise in white_noise(image, 0):
            plane[...] = noise
        for _ in range(_POWER_ITERATIONS):
            self.preconditioner.apply(image, vector)
            vector.scale(1 / (size := np.sqrt(vector.dot(image))))
            self.linearised.apply(vector, image, crossed)
            image.add(1, crossed)
        return float(1.1 * size)
