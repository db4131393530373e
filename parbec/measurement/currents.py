"""The energy of the terms that are linear in the momentum, such as spin-orbit coupling."""

from collections.abc import Sequence

import numpy as np

from parbec.arrays import Complex, Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.expressions.matrices import product
from parbec.expressions.recording import ComplexExpression
from parbec.operators.fourier import wavenumber
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Pass, Routine, Sweep, run
from parbec.physics.grid import Axis
from parbec.physics.terms.term import MomentumTerm, Term


class Currents:
    """Sums conj(psi) M k psi over the spectrum, for each axis along which a term has a matrix M."""

    def __init__(self, field: Field, psi: ArrayReference, terms: Sequence[Term]) -> None:
        self._decomposition = field.decomposition
        self._psi = psi
        self._components = field.components
        self._term_count = len(terms)
        self._routine: Routine = []
        # The number of a term in the list, with its sums along one axis as [component, line].
        self._sums: list[tuple[int, Real]] = []

        for number, term in enumerate(terms):
            if isinstance(term, MomentumTerm):
                for axis, matrix in term.velocities.items():
                    self._add(number, axis, matrix)

    def _add(self, number: int, axis: Axis, matrix: Complex) -> None:
        pencils = self._decomposition.pencils[axis]
        tiles = [pencils.tiles(j) for j in range(self._components)]
        spectra = [ComplexExpression.within(one) for one in tiles]
        rows = [[ComplexExpression.of(entry) if entry else None for entry in row] for row in matrix]
        images = product(rows, spectra)

        # The transform is not normalised, so Parseval's theorem brings a factor 1/length.
        weight = wavenumber(self._decomposition, axis) / pencils.length
        sums = np.zeros((self._components, len(pencils.used)))
        line_sums = [(sums[j], spectra[j].overlap(images[j]) * weight) for j in range(len(tiles))]

        loads = [Move(one, self._psi[j]) for j, one in enumerate(tiles)]
        transforms = [step for one in tiles for step in pencils.transform.forward(one)]
        summing = pointwise(tiles[0], {}, line_sums=line_sums)
        self._routine.append(Pass([Sweep(pencils, [*loads, *transforms, summing])]))
        self._sums.append((number, sums))

    def local_sums(self) -> Real:
        """Collective. This rank's share as [term, component], without the volume of a cell."""
        run(self._routine)
        result = np.zeros((self._term_count, self._components))
        for number, sums in self._sums:
            result[number] += sums.sum(axis=1)
        return result
