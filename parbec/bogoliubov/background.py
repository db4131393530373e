"""The stationary state about which modes are sought, and the equations that they obey.

A small change d of psi changes H psi - mu psi by A d + C d. The operator A is linear, and C is
antilinear: C (i d) = -i C d. For a plain contact interaction,

    A d = (H - mu + beta |psi|^2) d,        C d = beta psi^2 conj(d).

With s = conj(v), the Bogoliubov equations for a mode of frequency w are

    A u + C s = w u,        A s + C u = -conj(w) s.

Throughout this folder, a "pair" is a stack of the two fields u and s.
"""

import numpy as np

from parbec.arrays import Real
from parbec.bogoliubov.chebyshev import ChebyshevInverse, Polynomial
from parbec.errors import InputError
from parbec.operators.linearised import Linearised
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.physics.equation import Equation
from parbec.stationary.populations import Shares
from parbec.stationary.preconditioner import for_conjugate_gradient
from parbec.stationary.problem import Iterate, Problem

# The largest |H psi - mu psi| of a state that counts as stationary.
STATIONARY = 1e-5

# With less variance of m than this, all atoms are in one magnetic level. A turn of the spins
# about z is then a mere change of the overall phase.
_ONE_LEVEL = 1e-8


class Background:
    """A copy of a stationary state, with its linearised equation. Every method is collective.

    Attributes
    ----------
    residual
        How far the state is from stationary: |H psi - mu psi|, for the norm 1.
    phases
        Orthonormal fields that span the changes which only turn the phase of a conserved charge.
        Such changes cost no energy and are no excitations, so the search leaves them out.
    """

    def __init__(self, psi: Field, equation: Equation) -> None:
        self.psi = psi.copy()
        norms = psi.norms()
        norm = norms.sum()
        if not 0 < norm < np.inf:
            raise InputError(f"the state has the norm {norm:g}, and so no modes.")

        self._is_spinor = equation.setting.magnetic_numbers is not None
        magnetisation = _conserved_magnetisation(equation, norms)
        problem = Problem(Potential(equation, psi.decomposition), Shares(norms, magnetisation))
        point = Iterate(self.psi, psi.zeros_like())
        problem.settle(point)
        self.mu = point.mu
        self.residual = point.residual / np.sqrt(norm)
        self.measured = problem.measure(self.psi)

        charges = _conserved_charges(equation, norms, magnetisation)
        self.phases = Stack.like(psi, len(charges))
        for phase, charge in zip(self.phases, charges, strict=True):
            weights = charge / np.sqrt(charge**2 @ norms)
            phase.combine(weights, self.psi, 0, self.psi)

        preconditioner = for_conjugate_gradient(problem, self.psi)
        self.linearised = Linearised(problem.potential)
        self.linearised.about(self.psi, self.mu)
        self._work = list(Stack.like(psi, ChebyshevInverse.WORK_FIELDS))
        self._inverse = ChebyshevInverse(self.linearised, preconditioner.apply, self._work)

    def require_stationary(self) -> None:
        """Refuses a state that would move by itself, since its modes would mean nothing."""
        if self.residual <= STATIONARY:
            return
        advice = (
            'Refine it as a guess for the ground state; method = "newton" keeps one that is no '
            "minimum."
        )
        if self._is_spinor:
            advice += (
                " If a spinor's populations were given, its spins mix once they are released: "
                "leave them out, and give the magnetisation instead."
            )
        raise InputError(
            f"the state is not stationary in this model: its residual |H psi - mu psi| is "
            f"{self.residual:.2e}, and modes need at most {STATIONARY:g}.",
            advice=advice,
        )

    def set_residuals(self, pair: Stack, frequency: complex) -> None:
        """Replaces u and s by what is left over when they are put into their two equations."""
        u, s = pair
        direct, crossed_u, crossed_s = self._work

        # u becomes A u + C s - w u.
        self.linearised.apply(u, direct, crossed_u)
        u.values *= -frequency
        u.add(1, direct)
        self.linearised.apply(s, direct, crossed_s)
        u.add(1, crossed_s)

        # s becomes A s + C u + conj(w) s.
        s.values *= np.conj(frequency)
        s.add(1, direct)
        s.add(1, crossed_u)

    def precondition(self, pair: Stack, polynomial: Polynomial) -> None:
        """Replaces the residuals of u and s by two fields that span their corrections.

        For a low mode w is small beside A. Without w, the two equations come apart in the
        combinations u + s and i (u - s), and in each of those the operator is A + C. So it is
        A + C that is inverted, roughly, by the `polynomial`.
        """
        first, second = pair
        first.add(1, second)  # u + s
        second.combine(1, first, -2, second)  # u - s
        second.values *= 1j
        self._inverse.apply(first, polynomial)
        self._inverse.apply(second, polynomial)


def _conserved_magnetisation(equation: Equation, norms: Real) -> float | None:
    """The state's magnetisation, if that is conserved and has a phase of its own."""
    m = equation.setting.magnetic_numbers
    if m is None or equation.turns_spins():
        return None
    magnetisation = float(m @ norms)
    mean = magnetisation / norms.sum()
    variance = (m - mean) ** 2 @ norms / norms.sum()
    if variance <= _ONE_LEVEL:
        return None
    return magnetisation


def _conserved_charges(equation: Equation, norms: Real, magnetisation: float | None) -> list[Real]:
    """For each conserved charge, how much of it an atom of each component carries."""
    groups = np.unique(equation.conserved_groups, axis=0)
    charges = [group for group in groups if group @ norms > 0]
    m = equation.setting.magnetic_numbers
    if m is not None and magnetisation is not None:
        # Counted from its mean, the magnetisation is orthogonal to the norm.
        charges.append(m - magnetisation / norms.sum())
    return charges
