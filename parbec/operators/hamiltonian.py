"""H psi and the energy, for the solvers of stationary states."""

import functools
from collections.abc import Callable

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import ComplexExpression
from parbec.operators.dispersion import Dispersion
from parbec.operators.potential import Evaluation, Potential, Steps
from parbec.operators.sampling import SampledPoints
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Pass, Routine, Sweep, run
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Psi

# Makes the compiled loop that writes these results to their tiles.
LoopMaker = Callable[[dict[Tiles, ComplexExpression]], list[Step]]


class Kinetic:
    """The part of H with derivatives, at t = 0. It reads `source` and writes `target`.

    It is a sum of one part for each axis. That along y sets the target, together with the
    pointwise terms, and the others then add to it.
    """

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        self._omega = potential.equation.omega(0)
        self.source = ArrayReference.of(potential.equation.components)
        self.target = ArrayReference.of(potential.equation.components)

    def along_y(self, make_loop: LoopMaker, rest: Psi) -> Steps:
        """Steps that set the target to this part of H psi, plus the `rest` at each point."""
        potential = self._potential
        dispersion = self._dispersion(Axis.Y)
        # The transforms work on a copy, since `rest` still needs psi itself.
        copies = potential.spare_tiles
        copying = pointwise(copies[0], dict(zip(copies, potential.psi, strict=True)))
        differentiating = dispersion.steps(copies, dispersion.operator(self._omega))
        sums = {
            tiles: ComplexExpression.within(tiles) + part
            for tiles, part in zip(copies, rest, strict=True)
        }
        storing = [Move(tiles, self.target[j], "set") for j, tiles in enumerate(copies)]
        return [copying, *differentiating, *make_loop(sums), *storing]

    def adding(self, axis: Axis) -> list[Sweep]:
        """Sweeps that add the part along x or z to the target."""
        if axis not in self._potential.decomposition.pencils:
            return []
        dispersion = self._dispersion(axis)
        factors = dispersion.operator(self._omega)
        return dispersion.sweeps(self.source, self.target, factors, mode="add")

    def _dispersion(self, axis: Axis) -> Dispersion:
        return Dispersion(self._potential.decomposition, axis, self._potential.equation)


class Hamiltonian:
    """The operator H at t = 0, without any loss."""

    def __init__(self, potential: Potential) -> None:
        self.potential = potential
        self._kinetic = Kinetic(potential)
        # For each line, by how much <psi, H psi> exceeds the energy.
        self._excess = np.zeros(len(potential.pencils.used))

        along_z = self._kinetic.adding(Axis.Z)
        self._routine: Routine = [
            *potential.routine(self._kinetic.source, Evaluation(self._along_y), after=along_z),
            Pass(self._kinetic.adding(Axis.X)),
        ]

    def apply(self, psi: Field, out: Field) -> tuple[float, Real]:
        """Collective. Sets `out` to H psi. Returns the energy, and <psi, H psi> by component."""
        self._kinetic.source.attach(psi.values)
        self._kinetic.target.attach(out.values)
        run(self._routine)

        # The spare lines that fill up the last tile are empty, but an energy need not be 0 there.
        used = self.potential.pencils.used.astype(bool)
        own_excess = psi.grid.cell_volume * self._excess[used].sum()
        totals = total(psi.comm, [own_excess, *psi.local_dots(out)])
        excess = totals[0]
        expectations = totals[1:]
        return float(expectations.sum() - excess), expectations

    def _along_y(self, at: SampledPoints) -> Steps:
        potential = self.potential
        line_sums = [(self._excess, potential.excess(at))]
        make_loop = functools.partial(at.pointwise, line_sums=line_sums)
        return self._kinetic.along_y(make_loop, potential.action(at, potential.psi))
