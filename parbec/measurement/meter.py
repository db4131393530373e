"""Takes the sums behind a row of observables, by distributed reductions.

By Parseval's theorem, the kinetic energy along one axis needs a transform along that axis alone.
The same spectra give Lz, since y is constant on a line along x, and x on a line along y. So a
measurement is one forward transform along each axis, in two passes over memory:

    along x          the spectrum along x
    along y and z    everything at each point, and the spectra along y and z
"""

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import ComplexExpression
from parbec.measurement.currents import Currents
from parbec.measurement.local_sums import LocalSums
from parbec.measurement.row import Integrals, Measurement, measurement_of
from parbec.operators.fourier import frame_velocity, wavenumber
from parbec.operators.potential import Evaluation, Potential, Steps
from parbec.operators.sampling import SampledPoints
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Pass, Routine, Sweep, run
from parbec.physics.grid import Axis


def measure(field: Field, potential: Potential, t: float) -> Measurement:
    """Collective. For a single use; a `Meter` keeps its compiled passes for the next time."""
    return Meter(field, potential).measure(t)


class Meter:
    """Measures `field` under the terms of `potential`. Every method is collective."""

    def __init__(self, field: Field, potential: Potential) -> None:
        self._field = field
        self._psi = ArrayReference(field.values)
        self._potential = potential
        self._decomposition = field.decomposition
        self._components = field.components
        self._local = LocalSums(potential)
        self._currents = Currents(field, self._psi, self._local.terms)

        # The density, summed along each y line, and across those lines for each y.
        count = field.components
        y_lines = field.decomposition.y_pencils
        self._line_norms = np.zeros((count, len(y_lines.used)))
        self._density_along_y = np.zeros((count, y_lines.threads, y_lines.length, y_lines.width))

        # For each axis: the power at each wavenumber, and each line's momentum and weight in Lz.
        self._power = {}
        self._momenta = {}
        self._lz_weights = {}
        for axis in field.decomposition.axes:
            lines = field.decomposition.pencils[axis]
            self._power[axis] = np.zeros((count, lines.threads, lines.length, lines.width))
            self._momenta[axis] = np.zeros((count, len(lines.used)))
            if axis != Axis.Z and field.grid.dimensions > 1:
                self._lz_weights[axis] = frame_velocity(field.decomposition, axis) / lines.length

        self._routine: Routine = []

    def attach(self, field: Field) -> None:
        """From now on measure this field, which is like the first."""
        self._field = field  # since the reference alone does not keep its values alive
        self._psi.attach(field.values)

    def measure(self, t: float) -> Measurement:
        self._potential.clock.set(t)
        try:
            if not self._routine:
                self._routine = self._passes()
            run(self._routine)
            integrals = self._integrals()
        finally:
            # The compiled loops add to these, while they overwrite the sums along lines.
            self._density_along_y.fill(0)
            for power in self._power.values():
                power.fill(0)
        return measurement_of(self._potential.equation, self._decomposition.grid, t, integrals)

    # The passes over memory.

    def _passes(self) -> Routine:
        evaluation = Evaluation(self._sums_along_y, terms_apart=True)
        along_z = self._spectral_sweeps(Axis.Z)
        return [
            Pass(self._spectral_sweeps(Axis.X)),
            *self._potential.routine(self._psi, evaluation, after=along_z),
        ]

    def _spectral_sums(self, axis: Axis, component: int, tiles: Tiles) -> list[Step]:
        """Steps that sum over the spectrum, and so leave the `tiles` transformed."""
        power = ComplexExpression.within(tiles).density
        k = wavenumber(self._decomposition, axis)
        summing = pointwise(
            tiles,
            {},
            line_sums=[(self._momenta[axis][component], power * k)],
            point_sums=[(self._power[axis][component], power)],
        )
        transform = self._decomposition.pencils[axis].transform
        return [*transform.forward(tiles), summing]

    def _spectral_sweeps(self, axis: Axis) -> list[Sweep]:
        if axis not in self._decomposition.pencils:
            return []
        pencils = self._decomposition.pencils[axis]
        tiles = pencils.tiles()
        sweeps = []
        for j in range(self._components):
            steps: Steps = [Move(tiles, self._psi[j]), *self._spectral_sums(axis, j, tiles)]
            sweeps.append(Sweep(pencils, steps))
        return sweeps

    def _sums_along_y(self, at: SampledPoints) -> list[Step]:
        densities = self._potential.densities
        line_norms = list(zip(self._line_norms, densities, strict=True))
        steps = at.pointwise(
            {},
            line_sums=[*line_norms, *self._local.wanted(at)],
            point_sums=list(zip(self._density_along_y, densities, strict=True)),
        )
        if Axis.Y in self._decomposition.axes:
            for j, tiles in enumerate(self._potential.tiles):
                steps += self._spectral_sums(Axis.Y, j, tiles)
        return steps

    # From this rank's sums to integrals over the whole box.

    def _integrals(self) -> Integrals:
        axes = self._decomposition.axes
        currents = self._currents.local_sums()
        expectations, energies = self._local.of_terms()
        own = [
            self._angular_momenta(),
            expectations + currents,
            energies + currents,
            *(self._spread_in_space(axis) for axis in axes),
            *(self._spread_in_spectrum(axis) for axis in axes),
            *self._local.of_observables(),
        ]
        summed = iter(self._summed_over_ranks(own))
        return Integrals(
            lz=next(summed),
            terms=self._local.terms,
            degrees=self._local.degrees,
            expectations=next(summed),
            energies=next(summed),
            in_space=[next(summed) for _ in axes],
            in_spectrum=[next(summed) for _ in axes],
            of_observables={observable: next(summed) for observable in self._local.observables},
        )

    def _angular_momenta(self) -> Real:
        lz = np.zeros(self._components)
        for axis, weights in self._lz_weights.items():
            lz -= self._momenta[axis] @ weights
        return lz

    def _spread_in_space(self, axis: Axis) -> Real:
        """The density summed over the other axes, as [component, point]."""
        if axis == Axis.Y:
            return _over_threads_and_lanes(self._density_along_y)
        places = self._decomposition.y_pencils.indices[axis]
        length = self._decomposition.shape[axis]
        return np.array([np.bincount(places, norms, length) for norms in self._line_norms])

    def _spread_in_spectrum(self, axis: Axis) -> Real:
        """Likewise for the power, with the wavenumbers in NumPy's order."""
        length = self._decomposition.shape[axis]
        order = self._decomposition.pencils[axis].transform.order
        spread = np.empty((self._components, length))
        spread[:, order] = _over_threads_and_lanes(self._power[axis]) / length
        return spread

    def _summed_over_ranks(self, arrays: list[Real]) -> list[Real]:
        """Each array's total, times the volume of a cell. They all travel in one message."""
        packed = np.concatenate(arrays, axis=None)
        packed = total(self._decomposition.comm, packed * self._decomposition.grid.cell_volume)
        results = []
        start = 0
        for array in arrays:
            results.append(packed[start : start + array.size].reshape(array.shape))
            start += array.size
        return results


def _over_threads_and_lanes(point_sums: Real) -> Real:
    """From [component, thread, point, lane] to [component, point], quicker than `sum` is."""
    return np.einsum("ctpl->cp", point_sums)
