"""The contact interaction, sum_k beta_jk |psi_k|^2."""

from collections.abc import Callable

from parbec.arrays import Real
from parbec.kernels.pointwise import add_scaled
from parbec.physics.terms.term import Density, Term


class Contact(Term):
    name = "interaction"
    degree = 1

    def __init__(self, beta: Callable[[float], Real]) -> None:
        self._beta = beta

    def set_time(self, t: float) -> None:
        self._matrix: list[list[float]] = self._beta(t).tolist()

    def add(self, out: Real, component: int, block: slice, density: Density) -> None:
        for other, strength in enumerate(self._matrix[component]):
            add_scaled(out, strength, density.mean(other))
