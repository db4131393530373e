"""The harmonic trap, (gx^2 x^2 + gy^2 y^2 + gz^2 z^2)/2."""

from parbec.arrays import Real
from parbec.kernels.pointwise import add_outer_sum
from parbec.physics.functions import Parameter
from parbec.physics.lines import Lines
from parbec.physics.terms.term import Density, Term


class Trap(Term):
    name = "trap"
    degree = 0

    def __init__(self, frequencies: list[Parameter], lines: Lines) -> None:
        self._frequencies, self._lines = frequencies, lines
        self._current: list[float] = []

    def set_time(self, t: float) -> None:
        current = [frequency(t) for frequency in self._frequencies]
        if current != self._current:
            self._current = current
            gx, gy, gz = [*current, 0.0][:3]
            self._by_line = ((gx * self._lines.x) ** 2 + (gz * self._lines.z) ** 2) / 2
            self._along = (gy * self._lines.y) ** 2 / 2

    def add(self, out: Real, component: int, block: slice, density: Density) -> None:
        add_outer_sum(out, self._by_line[block], self._along)
