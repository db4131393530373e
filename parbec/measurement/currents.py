"""The expectation of the terms that are linear in the momentum."""

from collections.abc import Sequence

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.pointwise import pointwise
from parbec.expressions.matrices import product
from parbec.expressions.recording import ComplexExpression
from parbec.operators.fourier import wavenumber
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.terms.term import Term


class Currents:
    def __init__(self, field: Field, port: ArrayReference, terms: Sequence[Term]) -> None:
        decomposition = field.decomposition
        self._shape = field.components, len(terms)
        self._sums: list[tuple[int, Real]] = []
        self._routine: Routine = []
        for number, term in enumerate(terms):
            for axis, matrix in term.velocities.items():
                pencils = decomposition.pencils[axis]
                tiles = [pencils.tiles(j) for j in range(field.components)]
                spectra, k = (
                    list(map(ComplexExpression.within, tiles)),
                    wavenumber(decomposition, axis),
                )
                images = product(
                    [[ComplexExpression.of(m) if m else None for m in row] for row in matrix],
                    spectra,
                )
                parts = [
                    a.overlap(b) * (k / pencils.length)
                    for a, b in zip(spectra, images, strict=True)
                ]
                self._sums.append((number, sums := np.zeros((len(tiles), len(pencils.used)))))
                loads = [Move(one, cell) for one, cell in zip(tiles, port, strict=True)]
                transforms = [step for one in tiles for step in pencils.transform.forward(one)]
                summing = pointwise(tiles[0], {}, line_sums=list(zip(sums, parts, strict=True)))
                self._routine.append(in_one_pass([Sweep(pencils, [*loads, *transforms, summing])]))

    def local_sums(self) -> Real:
        """Collective. This rank's share, [component, term], before the cell's volume."""
        run(self._routine)
        result = np.zeros(self._shape)
        for number, sums in self._sums:
            result[:, number] += sums.sum(axis=1)
        return result
