"""The part of H along one axis, k^2/(2 m) + M k. For each wavenumber it is a matrix.

M is the matrix of the spin-orbit terms. Components that it joins form a group, and are transformed
together. Without it, each component is a group of its own, and its matrix has one entry.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles
from parbec.expressions.derivatives import is_zero
from parbec.expressions.matrices import entries_of, product
from parbec.expressions.recording import ComplexExpression, Expression, by_line, by_point, derived
from parbec.operators.fourier import frame_velocity, wavenumber
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Sweep
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis
from parbec.physics.terms.matrices import change_under, joined

# The numbers of the components in a group.
Group = tuple[int, ...]

# What multiplies the spectrum: for each group, the rows of a matrix. The transforms are not
# normalised, so every entry includes the factor 1/length.
Factors = list[list[list[Any]]]

# Gives further steps for the tiles of a group, which it gets by the components' numbers.
FurtherSteps = Callable[[dict[int, Tiles]], list[Step]]


class SpectralSums(NamedTuple):
    """Sums along each line of an axis, as arrays [component, line]."""

    norm: Real
    energy: Real  # <psi, H psi> for this part of H, without the rotation
    turning: Real  # what the rotation adds to that, for omega = 1


class Dispersion:
    """Along `axis`. Without an `equation`, it is that of one component of mass 1."""

    def __init__(self, decomposition: Decomposition, axis: Axis, equation: Equation | None) -> None:
        self._decomposition = decomposition
        self._axis = axis
        self.pencils = decomposition.pencils_to_filter(axis)
        self._k = wavenumber(decomposition, axis)
        self._length = decomposition.shape[axis]

        self._masses = equation.masses if equation else np.ones(1)
        count = len(self._masses)
        self._velocities = np.zeros((count, count), complex)
        if equation and axis in equation.velocities:
            self._velocities = equation.velocities[axis]

        links = joined(self._velocities)
        self.groups: list[Group] = sorted({tuple(np.flatnonzero(row).tolist()) for row in links})

    # The factors.

    def operator(self, omega: float) -> Factors:
        """This part of H, with this axis' part of -omega Lz."""
        rotation = self._rotation(omega)
        return [self._operator_of(group, rotation) for group in self.groups]

    def flow(self, duration: Expression) -> Factors:
        """exp(-i H duration) for this part of H, without the rotation."""
        return [self._flow_of(group, duration) for group in self.groups]

    def _rotation(self, omega: float) -> Any:
        """This axis' part of -omega Lz."""
        if not omega or self._axis == Axis.Z or self._decomposition.grid.dimensions == 1:
            return 0
        velocity = omega * frame_velocity(self._decomposition, self._axis)
        return by_line(velocity / self._length) * self._k

    def _operator_of(self, group: Group, rotation: Any) -> list[list[Any]]:
        energies = self._energies(group) / self._length
        if len(group) == 1:
            return [[energies + rotation]]
        rows: list[list[Any]] = entries_of(energies, _full(group))
        for j, row in enumerate(rows):
            row[j] = row[j].real + rotation
        return rows

    def _flow_of(self, group: Group, duration: Expression) -> list[list[Any]]:
        energies = self._energies(group)
        if len(group) == 1:
            phase = np.exp(duration * (-1j * energies))
            return [[ComplexExpression.of(phase / self._length)]]

        def exponentials(matrices: Complex, time: complex) -> Complex:
            return (np.eye(len(group)) + change_under(matrices, time)) / self._length

        return entries_of(derived(exponentials, energies, duration), _full(group))

    def _energies(self, group: Group) -> Expression:
        """For each wavenumber: a number for a group of one, and otherwise a matrix."""
        if len(group) == 1:
            (j,) = group
            return self._k**2 / (2 * self._masses[j]) + self._velocities[j, j].real * self._k

        half_inverse_masses = np.diag(0.5 / self._masses[list(group)])
        velocities = self._velocities[np.ix_(group, group)]

        def matrices(k: Real) -> Complex:
            return np.multiply.outer(k**2, half_inverse_masses) + np.multiply.outer(k, velocities)

        return derived(matrices, self._k)

    # Applying them. A `shear` is a further factor, which differs from line to line.

    def steps(self, tiles: list[Tiles], factors: Factors, shear: Any = None) -> list[Step]:
        """Multiplies the spectra of `tiles`, which hold every component."""
        steps = []
        for group, matrix in zip(self.groups, factors, strict=True):
            own_tiles = [tiles[j] for j in group]
            steps += self.pencils.transform.filter_together(own_tiles, matrix, shear)
        return steps

    def sweeps(
        self,
        source: ArrayReference,
        target: ArrayReference,
        factors: Factors,
        shear: Any = None,
        *,
        mode: str = "set",
        then: FurtherSteps | None = None,
    ) -> list[Sweep]:
        """For each group, a sweep that multiplies the spectrum of `source`.

        The `mode` "set" stores the result in `target`, and "add" adds it. The steps `then` see
        the group's tiles after that.
        """
        sweeps = []
        for group, matrix in zip(self.groups, factors, strict=True):
            tiles = self._tiles_of(group)
            steps: list[Step | Move] = [Move(tiles[j], source[j]) for j in group]
            steps += self.pencils.transform.filter_together(list(tiles.values()), matrix, shear)
            steps += [Move(tiles[j], target[j], mode) for j in group]
            if then is not None:
                steps += then(tiles)
            sweeps.append(Sweep(self.pencils, steps))
        return sweeps

    def _tiles_of(self, group: Group) -> dict[int, Tiles]:
        return {j: self.pencils.tiles(number) for number, j in enumerate(group)}

    # Expectation values, by Parseval's theorem.

    def empty_sums(self) -> SpectralSums:
        return SpectralSums(*np.zeros((3, len(self._masses), len(self.pencils.used))))

    def summing(self, sums: SpectralSums, tiles: dict[int, Tiles]) -> list[Step]:
        """Steps that fill the `sums` for one group. They leave its `tiles` transformed."""
        transform = self.pencils.transform
        spectra = [ComplexExpression.within(own) for own in tiles.values()]
        matrix = self._operator_of(tuple(tiles), 0)
        images = product([[transform.arranged(entry) for entry in row] for row in matrix], spectra)
        weight = transform.arranged(by_point(np.full(self._length, 1 / self._length)))
        rotation = self._rotation(1.0)

        line_sums = []
        for j, spectrum, image in zip(tiles, spectra, images, strict=True):
            power = spectrum.density
            line_sums.append((sums.norm[j], power * weight))
            line_sums.append((sums.energy[j], spectrum.overlap(image)))
            if not is_zero(rotation):
                line_sums.append((sums.turning[j], power * rotation))

        steps = [step for own in tiles.values() for step in transform.forward(own)]
        return [*steps, pointwise(self.pencils.tiles(), {}, line_sums=line_sums)]

    def summing_sweeps(self, sums: SpectralSums, source: ArrayReference) -> list[Sweep]:
        """Sweeps that fill the `sums` for all groups, and change nothing."""
        sweeps = []
        for group in self.groups:
            tiles = self._tiles_of(group)
            loads = [Move(tiles[j], source[j]) for j in group]
            sweeps.append(Sweep(self.pencils, [*loads, *self.summing(sums, tiles)]))
        return sweeps


def _full(group: Group) -> Real:
    """The pattern of a matrix in which no entry is known to be zero."""
    return np.ones((len(group), len(group)))
