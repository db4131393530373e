"""H psi and the energy, for the ground-state solvers."""

import numpy as np

from parbec.arrays import Real
from parbec.kernels.lanes import Lanes, Wave, by_line
from parbec.kernels.moves import Port
from parbec.kernels.pointwise import pointwise
from parbec.operators.fourier import filtering, frame_velocity, wavenumber
from parbec.operators.potential import Potential, Stage, Steps, mixed
from parbec.operators.sampling import Moment
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Density


class Hamiltonian:
    """The operator at t = 0, without loss."""

    def __init__(self, potential: Potential) -> None:
        self.potential, decomposition = potential, potential.decomposition
        components = potential.equation.components
        self._psi, self._out = Port.of(components), Port.of(components)
        self._overcounted = np.zeros(len(decomposition.home.used))  # in <psi, H psi>, by line

        def along(axis: Axis) -> list[Sweep]:
            pencils = decomposition.pencils.get(axis)
            return [
                filtering(pencils, self._psi[j], self._out[j], self._dispersion(axis), mode="add")
                for j in range(components)
                if pencils
            ]

        self._routine: Routine = [
            *potential.routine(self._psi, Stage(self._along_y), after=along(Axis.Z)),
            in_one_pass(along(Axis.X)),
        ]

    def _dispersion(self, axis: Axis) -> Lanes:
        decomposition = self.potential.decomposition
        k, length = wavenumber(decomposition, axis), decomposition.shape[axis]
        velocity = self.potential.equation.omega(0) * frame_velocity(decomposition, axis)
        return k**2 / (2 * length) + by_line(velocity / length) * k

    def _along_y(self, at: Moment) -> Steps:
        potential, home = self.potential, self.potential.pencils
        psi, mixing = potential.psi, potential.equation.mixing
        density, sums, overcounted = Density([wave.density for wave in psi]), {}, 0
        for j, tiles in enumerate(potential.spare_tiles):
            parts = [term.potential(at, density, j) for term in potential.terms]
            sums[tiles] = Wave.within(tiles) + psi[j] * sum(parts)
            if mixing is not None:
                sums[tiles] += mixed(mixing, psi, j)
            shares = (term.degree / (term.degree + 1) for term in potential.terms)
            excess = sum(share * part for share, part in zip(shares, parts, strict=True) if share)
            overcounted = overcounted + density.start[j] * excess
        kinetic = self._dispersion(Axis.Y)
        return [
            pointwise(home.tiles(), dict(zip(potential.spare_tiles, psi, strict=True))),
            *(step for tiles in sums for step in home.transform.filter(tiles, kinetic)),
            *at.pointwise(sums, line_sums=[(self._overcounted, overcounted)]),
            *(Move(tiles, self._out[j], "set") for j, tiles in enumerate(sums)),
        ]

    def apply(self, psi: Field, out: Field) -> tuple[float, Real]:
        """Collective. Set `out` to H psi; returns the energy and each component's <psi, H psi>."""
        self._psi.attach(psi.values)
        self._out.attach(out.values)
        run(self._routine)
        overcount = psi.grid.cell_volume * self._overcounted.sum()
        totals = total(psi.comm, [overcount, *psi.local_dots(out)])
        return float(totals[1:].sum() - totals[0]), totals[1:]
