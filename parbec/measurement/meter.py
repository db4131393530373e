"""Takes the sums behind a row of observables, by distributed reductions."""

import numpy as np

from parbec.arrays import Complex, Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import ComplexExpression, RuntimeParameter
from parbec.measurement.currents import Currents
from parbec.measurement.observables import Measurement, measurement_of
from parbec.operators.dispersion import Factors
from parbec.operators.fourier import frame_velocity, wavenumber
from parbec.operators.potential import Potential, Stage
from parbec.operators.sampling import SampledPoints
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.grid import Axis


def measure(field: Field, potential: Potential, t: float) -> Measurement:
    """Collective. For a single use."""
    return Meter(field, potential).measure(t)


class Meter:
    """Every method is collective. It takes one forward transform along each axis, in two passes."""

    def __init__(self, field: Field, potential: Potential) -> None:
        self._field, self._potential, self._port = field, potential, ArrayReference(field.values)
        self._decomposition = decomposition = field.decomposition
        self._terms = [term for term in potential.terms if term.column]
        count, home = field.components, decomposition.y_pencils
        self._term_sums = np.zeros((count, len(self._terms), len(home.used)))
        self._columns = [name for term in self._terms for name in term.further_columns]
        self._column_sums = np.zeros((len(self._columns), len(home.used)))
        self._currents = Currents(field, self._port, self._terms)
        self._line_norms, self._along_y = (
            np.zeros((count, len(home.used))),
            np.zeros((count, home.length, home.width)),
        )
        pencils = decomposition.pencils.items()
        self._power = {
            axis: np.zeros((count, lines.length, lines.width)) for axis, lines in pencils
        }
        self._momenta = {axis: np.zeros((count, len(lines.used))) for axis, lines in pencils}
        self._across = {
            axis: [
                Sweep(
                    lines,
                    [
                        Move(lines.tiles(), self._port[j]),
                        *self.spectral_sums(axis, j, lines.tiles()),
                    ],
                )
                for j in range(count)
            ]
            for axis, lines in pencils
            if axis != Axis.Y
        }
        self._factors = [RuntimeParameter(1 + 0j) for _ in range(count)]
        self._routines: dict[tuple[bool, int], Routine] = {}
        self._velocities = {axis: frame_velocity(decomposition, axis) for axis, _ in pencils}

    def attach(self, field: Field) -> None:
        """From now on measure this field, which is like the first."""
        self._field = field  # which the port does not keep alive
        self._port.attach(field.values)

    def spectral_sums(self, axis: Axis, component: int, tiles: Tiles) -> list[Step]:
        """Steps that any sweep may end with, once it has no more use for `tiles`."""
        power, k = ComplexExpression.within(tiles).density, wavenumber(self._decomposition, axis)
        sums = pointwise(
            tiles,
            {},
            line_sums=[(self._momenta[axis][component], power * k)],
            point_sums=[(self._power[axis][component], power)],
        )
        return [*self._decomposition.pencils[axis].transform.forward(tiles), sums]

    def measure(self, t: float) -> Measurement:
        self.sum_along_x()
        return self.finish(t)

    def sum_along_x(self) -> None:
        in_one_pass(self._across[Axis.X])()

    def norms_along_x(self) -> Real:
        """From a sweep that has taken the `spectral_sums` along x."""
        cell = self._decomposition.grid.cell_volume / self._decomposition.shape[Axis.X]
        return total(self._decomposition.comm, cell * self._power[Axis.X].sum(axis=(1, 2)))

    def finish(
        self, t: float, factors: Complex | None = None, then: Factors | None = None
    ) -> Measurement:
        """After such a sweep. The same pass first multiplies each component by its factor.

        Where every term is local, it can `then` multiply the spectrum along z, which it has anyway.
        """
        self._potential.clock.set(t)
        if factors is not None:
            for parameter, factor in zip(self._factors, factors, strict=True):
                parameter.set(factor)
            self._power[Axis.X] *= np.abs(factors[:, None, None]) ** 2
            self._momenta[Axis.X] *= np.abs(factors[:, None]) ** 2
        try:
            if (form := (factors is not None, id(then))) not in self._routines:
                self._routines[form] = self._routine(factors is not None, then)
            run(self._routines[form])
            return self._assembled(t)
        finally:
            for sums in (self._along_y, *self._power.values()):
                sums.fill(0)

    def _routine(self, scaling: bool, then: Factors | None) -> Routine:
        potential, factors = self._potential, list(map(ComplexExpression.of, self._factors))
        scaled = {
            tiles: ComplexExpression.within(tiles) * f
            for tiles, f in zip(potential.tiles, factors, strict=True)
        }
        leading = [pointwise(potential.tiles[0], scaled)] if scaling else []
        stores = potential.moves(self._port, "set") if scaling and not then else []
        after = self._across.get(Axis.Z, [])
        if then:  # the sweep along z then stores the factors too
            pencils = self._decomposition.pencils[Axis.Z]
            tiles, after = pencils.tiles(), []
            for j, (cell, factor) in enumerate(zip(self._port, factors, strict=True)):
                spectrum = ComplexExpression.within(tiles) * factor
                sums = pointwise(
                    tiles,
                    {tiles: spectrum * then[j][0][0]},
                    point_sums=[(self._power[Axis.Z][j], spectrum.density)],
                )
                steps: list[Step] = [
                    *pencils.transform.forward(tiles),
                    sums,
                    *pencils.transform.backward(tiles),
                ]
                after.append(Sweep(pencils, [Move(tiles, cell), *steps, Move(tiles, cell, "set")]))
        summing = Stage(lambda at: [*stores, *self._local_sums(at)])
        return potential.routine(self._port, summing, leading=leading, after=after)

    def _local_sums(self, at: SampledPoints) -> list[Step]:
        potential, density = self._potential, self._potential.density
        line_sums = list(zip(self._line_norms, density.start, strict=True))
        for term, sums in zip(self._terms, self._term_sums.swapaxes(0, 1), strict=True):
            line_sums += zip(sums, potential.expectations(at, term), strict=True)
        integrands = (part for term in self._terms for part in term.integrands(potential.psi))
        line_sums += zip(self._column_sums, integrands, strict=True)
        return [
            *at.pointwise(
                {},
                line_sums=line_sums,
                point_sums=list(zip(self._along_y, density.start, strict=True)),
            ),
            *(
                step
                for j, tiles in enumerate(self._potential.tiles)
                for step in self.spectral_sums(Axis.Y, j, tiles)
            ),
        ]

    def _assembled(self, t: float) -> Measurement:
        decomposition, axes = self._decomposition, self._decomposition.axes
        in_space, in_spectrum, lz = [], [], np.zeros(len(self._factors))
        for axis in axes:
            pencils, length = decomposition.pencils[axis], decomposition.shape[axis]
            if axis == Axis.Y:
                in_space.append(self._along_y.sum(axis=2))
            else:
                places = decomposition.y_pencils.indices[axis]
                in_space.append(
                    np.array([np.bincount(places, norms, length) for norms in self._line_norms])
                )
            in_spectrum.append(np.empty_like(in_space[-1]))
            in_spectrum[-1][:, pencils.transform.order] = self._power[axis].sum(axis=2) / length
            lz -= (self._momenta[axis] * self._velocities[axis]).sum(axis=1) / length
        further = np.zeros((len(lz), len(self._columns)))
        further[0] = self._column_sums.sum(axis=1)
        expectations = self._term_sums.sum(axis=2) + self._currents.local_sums()
        parts = [lz[:, None], expectations, further, *in_space, *in_spectrum]
        sums = total(
            self._decomposition.comm, np.hstack(parts) * self._decomposition.grid.cell_volume
        )
        turning, terms, further, *marginals = np.split(
            sums, np.cumsum([part.shape[1] for part in parts[:-1]]), 1
        )
        energies = dict(zip(self._terms, terms.T, strict=True))
        equation, grid = self._potential.equation, self._decomposition.grid
        columns = dict(zip(self._columns, further[0], strict=True))
        return measurement_of(equation, grid, t, turning[:, 0], energies, columns, marginals)
