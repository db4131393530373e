"""The spin of a spinor gas."""

from collections.abc import Sequence
from typing import Any

from parbec.observables.observable import Observable
from parbec.physics.equation import Equation
from parbec.physics.spinors import spin_density
from parbec.physics.terms.term import Points, Psi


class Spin(Observable):
    """The integrals of the spin density F, and of its squares along z and across z."""

    columns = ("magnetisation", "spin_x", "spin_y", "longitudinal_spin2", "transverse_spin2")

    def applies_to(self, equation: Equation) -> bool:
        return equation.setting.magnetic_numbers is not None

    def integrands(self, psi: Psi, at: Points) -> Sequence[Any]:
        transverse, fz = spin_density(psi)  # Fx + i Fy, and Fz
        return [fz, transverse.real, transverse.imag, fz**2, transverse.density]
