"""The Lee-Huang-Yang term, c |psi|^3."""

from parbec.arrays import Real
from parbec.kernels.pointwise import add_scaled
from parbec.physics.functions import Parameter
from parbec.physics.terms.term import Density, Term


class LeeHuangYang(Term):
    name = "lhy"
    degree = 1.5

    def __init__(self, coefficient: Parameter) -> None:
        self._coefficient = coefficient

    def set_time(self, t: float) -> None:
        self._current = self._coefficient(t)

    def add(self, out: Real, component: int, block: slice, density: Density) -> None:
        add_scaled(out, self._current, density.mean(component, self.degree))
