"""H psi and the energy, for the ground-state solvers."""

import numpy as np

from parbec.arrays import Real
from parbec.kernels.pointwise import add_product, multiply_dispersion
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import Axis


def frame_velocity(decomposition: Decomposition, axis: Axis) -> Real:
    """For each line along `axis`, the v for which -Lz contains v k: y for x lines, -x for y."""
    if axis == Axis.X:
        return decomposition.line_positions(axis, Axis.Y)
    if axis == Axis.Y:
        return -decomposition.line_positions(axis, Axis.X)
    return np.zeros(decomposition.pencils[axis].count)


class Hamiltonian:
    """The operator at t = 0, without loss."""

    def __init__(self, potential: Potential) -> None:
        self.potential = potential
        decomposition, omega = potential.decomposition, potential.equation.omega(0)
        self._work = Field(decomposition).values[0]
        self._dispersions = []
        for axis in decomposition.axes:
            pencils, k = decomposition.pencils[axis], decomposition.grid.wavenumbers(axis)
            velocity = omega * frame_velocity(decomposition, axis)
            self._dispersions.append((pencils, k**2 / 2 / len(k), velocity, k / len(k)))
        self._overcounted = np.array([1 - 1 / (term.degree + 1) for term in potential.terms])

    def apply(self, psi: Field, out: Field) -> tuple[float, Real]:
        """Collective. Set `out` to H psi; returns the energy and each component's <psi, H psi>."""
        potential, coupling = self.potential, self.potential.equation.coupling
        out.values[...] = 0 if coupling is None else np.tensordot(coupling, psi.values, 1)
        for source, target in zip(psi.values, out.values, strict=True):
            for pencils, kinetic, velocity, k in self._dispersions:
                self._work[...] = source
                for lines, values, transform in pencils.sweep(self._work):
                    multiply_dispersion(transform.forward(values), kinetic, velocity[lines], k)
                    transform.backward(values)
                target += self._work

        sums = np.zeros(len(potential.terms))
        potential.prepare(psi)
        for block in potential.lines.blocks:
            density = potential.density(psi, block)
            for j in range(psi.components):
                energy = potential.itemise(j, block, density, sums)
                add_product(out.lines[j, block], energy, psi.lines[j, block])
        potential.check()
        overcount = psi.grid.cell_volume * (self._overcounted @ sums)
        totals = total(psi.comm, [overcount, *psi.local_dots(out)])
        return float(totals[1:].sum() - totals[0]), totals[1:]
