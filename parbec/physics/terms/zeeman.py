"""The energy of a spinor's components in a magnetic field, q m^2 - p m."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Complex
from parbec.expressions.recording import ComplexExpression, Expression
from parbec.physics.quantities import Parameter, Quantity
from parbec.physics.spinors import SPIN_SUBKEYS, spin_table
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Coefficients, Flow, LocalTerm, MixingTerm, Points, Psi, Term
from parbec.units.scales import ENERGY


class Zeeman(LocalTerm):
    """The linear shift p and the quadratic shift q, as a potential for each component."""

    name = "zeeman"
    key = "spin"
    subkeys: ClassVar = SPIN_SUBKEYS
    units: ClassVar = {"p": ENERGY, "q": ENERGY}

    def __init__(self, p: Quantity, q: Quantity, magnetic_numbers: list[float]) -> None:
        self._p = p
        self._q = q
        self._magnetic_numbers = magnetic_numbers

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        """Chooses between two forms, so their constructors take what is already read."""
        if setting.magnetic_numbers is None:
            return []
        table = spin_table(value)
        p = setting.quantity(table["p"], "model.spin.p")
        q = setting.quantity(table["q"], "model.spin.q")
        magnetic_numbers = setting.magnetic_numbers.tolist()
        if isinstance(p, Parameter) and isinstance(q, Parameter):
            return [UniformZeeman(p, q, magnetic_numbers)]
        return [cls(p, q, magnetic_numbers)]

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        return _energy(at.value(self._p), at.value(self._q), self._magnetic_numbers, densities)


class UniformZeeman(MixingTerm):
    """The same in a uniform field, where it is cheaper as a flow of its own than as a potential.

    Its phases are then worked out once for all points. And the components keep one common
    potential, so that a step needs one sine and cosine at each point, not one for each component.
    It mixes nothing, but `MixingTerm` is the kind that may bring a flow.
    """

    name = "zeeman"
    key = "spin"

    def __init__(self, p: Parameter, q: Parameter, magnetic_numbers: list[float]) -> None:
        self._p = p
        self._q = q
        self._magnetic_numbers = magnetic_numbers
        self._is_off = p.is_zero and q.is_zero

    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        if self._is_off:
            return 0
        densities = [part.density for part in psi]
        return _energy(at.value(self._p), at.value(self._q), self._magnetic_numbers, densities)

    def uniform_matrix(self, t: float) -> Complex:
        shifts = [_shift(self._p(t), self._q(t), m) for m in self._magnetic_numbers]
        return np.diag(shifts).astype(complex)

    def flows(self, at: Coefficients) -> Sequence[Flow]:
        if self._is_off:
            return []

        def turn_phases(psi: Psi, duration: Any) -> Psi:
            result = list(psi)
            for j, m in enumerate(self._magnetic_numbers):
                if m != 0:
                    shift = _shift(at.value(self._p), at.value(self._q), m)
                    # Adding the small change keeps the norm better than multiplying by the phase.
                    change = ComplexExpression.of(np.expm1(-1j * shift * duration))
                    result[j] = psi[j] + psi[j] * change
            return result

        return [turn_phases]


def _shift(p: Any, q: Any, m: float) -> Any:
    return m * m * q - m * p


def _energy(p: Any, q: Any, magnetic_numbers: list[float], densities: Sequence[Any]) -> Any:
    energy = 0
    for m, rho in zip(magnetic_numbers, densities, strict=True):
        if m != 0:
            energy += _shift(p, q, m) * rho
    return energy
