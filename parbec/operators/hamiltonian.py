"""H psi and the energy, for the ground-state solvers."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import ComplexExpression
from parbec.operators.dispersion import Dispersion
from parbec.operators.potential import Potential, Stage, Steps
from parbec.operators.sampling import SampledPoints
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Psi


class Kinetic:
    """The derivatives in H at t = 0, from the array of `source` to that of `target`."""

    def __init__(self, potential: Potential) -> None:
        self._potential, count = potential, potential.equation.components
        self.source, self.target = ArrayReference.of(count), ArrayReference.of(count)

    def _dispersion(self, axis: Axis) -> tuple[Dispersion, Any]:
        equation = self._potential.equation
        dispersion = Dispersion(self._potential.decomposition, axis, equation)
        return dispersion, dispersion.operator(equation.omega(0))

    def along_y(
        self, local: Callable[[dict[Tiles, ComplexExpression]], list[Step]], rest: Psi
    ) -> Steps:
        """Sets the target to this part of the potential's psi, plus the `rest`.

        `local` makes the loop that adds them.
        """
        potential, (dispersion, factors) = self._potential, self._dispersion(Axis.Y)
        spare = potential.spare_tiles
        return [
            pointwise(spare[0], dict(zip(spare, potential.psi, strict=True))),
            *dispersion.steps(spare, factors),
            *local(
                {
                    tiles: ComplexExpression.within(tiles) + wave
                    for tiles, wave in zip(spare, rest, strict=True)
                }
            ),
            *(Move(tiles, cell, "set") for tiles, cell in zip(spare, self.target, strict=True)),
        ]

    def adding(self, axis: Axis) -> list[Sweep]:
        if axis not in self._potential.decomposition.pencils:
            return []
        dispersion, factors = self._dispersion(axis)
        return dispersion.sweeps(self.source, self.target, factors, mode="add")


class Hamiltonian:
    """The operator at t = 0, without loss."""

    def __init__(self, potential: Potential) -> None:
        self.potential, self._kinetic = potential, (kinetic := Kinetic(potential))
        self._overcounted = np.zeros(len(potential.pencils.used))  # in <psi, H psi>, by line
        self._routine: Routine = [
            *potential.routine(kinetic.source, Stage(self._along_y), after=kinetic.adding(Axis.Z)),
            in_one_pass(kinetic.adding(Axis.X)),
        ]

    def _along_y(self, at: SampledPoints) -> Steps:
        potential, psi = self.potential, self.potential.psi
        excess = sum(
            term.degree / (term.degree + 1) * part
            for term in potential.terms
            if term.degree
            for part in potential.expectations(at, term)
        )
        loop = functools.partial(at.pointwise, line_sums=[(self._overcounted, excess)])
        return self._kinetic.along_y(loop, potential.action(at, psi))

    def apply(self, psi: Field, out: Field) -> tuple[float, Real]:
        """Collective. Set `out` to H psi; returns the energy and each component's <psi, H psi>."""
        self._kinetic.source.attach(psi.values)
        self._kinetic.target.attach(out.values)
        run(self._routine)
        overcount = psi.grid.cell_volume * self._overcounted.sum()
        totals = total(psi.comm, [overcount, *psi.local_dots(out)])
        return float(totals[1:].sum() - totals[0]), totals[1:]
