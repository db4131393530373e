"""Everything that multiplies psi pointwise, evaluated on this rank's blocks of y lines."""

from collections.abc import Callable

import numpy as np

from parbec.arrays import Real
from parbec.kernels.pointwise import add_scaled, square_modulus
from parbec.kernels.sums import dot
from parbec.operators.fourier import Multiplier
from parbec.parallel.collective import agreed
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, local_lines
from parbec.parallel.process_grid import as_slice
from parbec.physics.model import Equation
from parbec.physics.terms.contact import Contact
from parbec.physics.terms.dipolar import Dipolar
from parbec.physics.terms.external import External, Sampled
from parbec.physics.terms.lhy import LeeHuangYang
from parbec.physics.terms.term import Density, Term
from parbec.physics.terms.trap import Trap


class Potential:
    """Collective. The terms of `equation`. A returned block is valid until the next call."""

    def __init__(self, equation: Equation, decomposition: Decomposition, t: float = 0.0) -> None:
        self.equation, self.decomposition = equation, decomposition
        self.lines = lines = local_lines(decomposition)
        self.loss = Sampled(equation.loss, lines, signed=False)
        self._external = Sampled(equation.potential, lines)
        self.terms: list[Term] = [Trap(equation.trap, lines)]
        if equation.potential:
            self.terms.append(External(self._external))
        self.terms.append(Contact(equation.interactions))
        if equation.lhy:
            self.terms.append(LeeHuangYang(equation.lhy))
        self.dipolar = equation.dipoles and Dipolar(equation.dipoles, decomposition.grid, lines)
        if self.dipolar:
            self.terms.append(self.dipolar)
            self._dipolar_kernel = Multiplier(decomposition, self.dipolar.kernel)
            self._dipolar_work = Field(decomposition).values[0]

        shape = (decomposition.home.block_lines, len(lines.y))
        self._densities = [np.empty(shape) for _ in range(equation.components)]
        self._sum, self._single = np.empty(shape), np.empty(shape)
        self.set_time(t)
        for component in range(len(equation.loss)):
            for block in lines.blocks:
                self.loss(component, block)
        self._raise_faults()

    def set_time(self, t: float) -> None:
        self.loss.t = t
        for term in self.terms:
            term.set_time(t)

    def check(self) -> None:
        """Collective. Raise on every rank if a moving profile has given a bad value on any."""
        if not (self.loss.is_constant and self._external.is_constant):
            self._raise_faults()

    def _raise_faults(self) -> None:
        with agreed(self.decomposition.comm):
            if fault := self._external.fault or self.loss.fault:
                raise fault

    def density(self, field: Field, block: slice) -> Density:
        densities = [scratch[: block.stop - block.start] for scratch in self._densities]
        for component, density in enumerate(densities):
            square_modulus(density, field.lines[component, block])
        return Density(densities)

    def convolve(self, density: Callable[[slice], Density]) -> None:
        """Collective. Update the dipolar term, which needs the density everywhere at once."""
        if not self.dipolar:
            return
        work, result = self._dipolar_work, self.dipolar.convolved
        rows = work.reshape(result.shape)

        def load(planes: range) -> None:
            for block in self.decomposition.home.blocks_of(planes):
                rows[block] = density(block).mean(0)

        def store(planes: range) -> None:
            result.reshape(work.shape)[as_slice(planes)] = work[as_slice(planes)].real

        self._dipolar_kernel.apply(work, load, store)

    def prepare(self, field: Field) -> None:
        """Collective. Call before evaluating the terms on a field that has changed."""
        self.convolve(lambda block: self.density(field, block))

    def evaluate(self, component: int, block: slice, density: Density, shift: float = 0.0) -> Real:
        """The sum of all terms and `shift`."""
        out = self._sum[: block.stop - block.start]
        out.fill(shift)
        for term in self.terms:
            term.add(out, component, block, density)
        return out

    def itemise(self, component: int, block: slice, density: Density, sums: Real) -> Real:
        """As `evaluate`, also adding each term's sum of density * U to its entry of `sums`."""
        out, single = (scratch[: block.stop - block.start] for scratch in (self._sum, self._single))
        out.fill(0)
        for index, term in enumerate(self.terms):
            single.fill(0)
            term.add(single, component, block, density)
            sums[index] += dot(single, density.start[component])
            add_scaled(out, 1.0, single)
        return out
