"""How H psi - mu psi changes with psi. The terms' own formulas are differentiated."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.derivatives import tangents
from parbec.expressions.recording import ComplexExpression, Expression, RuntimeParameter
from parbec.operators.convolution import Convolution
from parbec.operators.hamiltonian import Kinetic
from parbec.operators.potential import Potential, Stage, Steps
from parbec.operators.sampling import SampledPoints
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, in_one_pass, run
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Density, Psi


class Linearised:
    """Every method is collective. A change w of psi changes H psi - mu psi by A w + C w, where A is
    linear and C antilinear. They follow from the changes that w and i w bring.
    """

    def __init__(self, potential: Potential) -> None:
        decomposition, term = potential.decomposition, potential.equation.non_local
        count, channels = len(potential.tiles), term.channels if term else 0
        numbers = itertools.count(2 * count)  # the potential's own tiles hold w, and A w

        def tiles(count: int) -> list[Tiles]:
            return [decomposition.y_pencils.tiles(next(numbers)) for _ in range(count)]

        self._plain, self._potential = potential, copy.copy(potential)
        if term:
            kernels = term.kernels(decomposition.grid)
            self._potential.convolution = Convolution(decomposition, kernels, tiles(2 * channels))
        self._felt = Field(decomposition, channels)  # the convolutions of psi itself
        self._state, self._crossed = ArrayReference.of(count), ArrayReference.of(count)
        self._mu = [RuntimeParameter(0.0) for _ in range(count)]
        state, felt, self._crossed_tiles = tiles(count), tiles(channels), tiles(count)
        self._psi, self._fields = (
            list(map(ComplexExpression.within, state)),
            [ComplexExpression.within(t).real for t in felt],
        )
        loads = [
            *map(Move, state, self._state),
            *map(Move, felt, ArrayReference(self._felt.values)),
        ]
        self._kinetic = kinetic = Kinetic(self._potential)
        stage, along_z = Stage(self._along_y, [self._density_changes]), kinetic.adding(Axis.Z)
        self._routine: Routine = [
            *self._potential.routine(kinetic.source, stage, after=along_z, beside=loads),
            in_one_pass(kinetic.adding(Axis.X)),
        ]

    def about(self, psi: Field, mu: Real) -> None:
        """`psi` must stay as it is while this is in use."""
        self._kept = psi
        self._state.attach(psi.values)
        for parameter, value in zip(self._mu, mu.tolist(), strict=True):
            parameter.set(value)
        if convolution := self._plain.convolution:
            stores = [
                Move(t, cell, "set")
                for t, cell in zip(
                    convolution.tiles, ArrayReference(self._felt.values), strict=True
                )
            ]
            run(self._plain.routine(self._state, Stage(lambda at: stores)))

    def apply(self, w: Field, direct: Field, crossed: Field) -> None:
        """Sets `direct` to A w, and `crossed` to C w."""
        self._kinetic.source.attach(w.values)
        self._kinetic.target.attach(direct.values)
        self._crossed.attach(crossed.values)
        run(self._routine)

    def _seeds(self) -> Iterator[list[tuple[Expression, Any]]]:
        """For the change w, and for i w."""
        w = self._potential.psi
        for change in (w, [ComplexExpression(-wave.imag, wave.real) for wave in w]):
            yield list(zip(_parts(self._psi), _parts(change), strict=True))

    def _density_changes(self, at: SampledPoints) -> Sequence[Any]:
        seen = self._potential.seen(Density.of(self._psi).start)
        return [change for seeds in self._seeds() for change in tangents(seen, seeds)]

    def _along_y(self, at: SampledPoints) -> Steps:
        changed_fields, at.convolved = iter(at.convolved), self._fields
        action, changes = _parts(self._potential.action(at, self._psi)), []
        for seeds in self._seeds():
            parts = tangents(action, [*seeds, *((f, next(changed_fields)) for f in self._fields)])
            changes.append(list(map(ComplexExpression, parts[::2], parts[1::2])))
        pairs = list(zip(*changes, self._potential.psi, self._mu, strict=True))
        direct = [(a + b.over_i()) * 0.5 - w * mu for a, b, w, mu in pairs]
        crossed = dict(
            zip(self._crossed_tiles, ((a - b.over_i()) * 0.5 for a, b, _, _ in pairs), strict=True)
        )

        def loop(results: dict[Tiles, ComplexExpression]) -> list[Step]:
            return at.pointwise(results | crossed)

        stores = (
            Move(tiles, cell, "set") for tiles, cell in zip(crossed, self._crossed, strict=True)
        )
        return [*self._kinetic.along_y(loop, direct), *stores]


def _parts(psi: Psi) -> list[Any]:
    return [part for wave in psi for part in (wave.real, wave.imag)]
