"""How H psi - mu psi changes with psi. The terms' own expressions are differentiated.

H depends on psi and on conj(psi). So a small change w of psi changes H psi - mu psi by

    D(w) = A w + C w,

where A is linear, and C is antilinear: C (i w) = -i C w. The chain rule gives D, and the two parts
follow from D(w) and D(i w):

    A w = (D(w) + D(i w)/i)/2,        C w = (D(w) - D(i w)/i)/2.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.derivatives import tangents
from parbec.expressions.recording import ComplexExpression, Expression, RuntimeParameter
from parbec.operators.convolution import Convolved
from parbec.operators.hamiltonian import Kinetic
from parbec.operators.potential import Evaluation, Potential, Steps, TileSet
from parbec.operators.sampling import SampledPoints
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Pass, Routine, run
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Psi

# Pairs of an expression and its change.
Seeds = list[tuple[Expression, Any]]


class Linearised:
    """Every method is collective. Call `about` first, and then `apply`."""

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        self._kinetic = Kinetic(potential)
        count = potential.equation.components
        self._mu = [RuntimeParameter(0.0) for _ in range(count)]

        # The potential's own tiles hold w, and its spare ones A w. These hold psi, and C w.
        psi_tiles = potential.tiles_for(TileSet.BACKGROUND)
        self._crossed_tiles = potential.tiles_for(TileSet.CROSSED)
        self._psi = [ComplexExpression.within(tiles) for tiles in psi_tiles]
        self._state = ArrayReference.of(count)
        self._crossed = ArrayReference.of(count)
        loads = [Move(tiles, self._state[j]) for j, tiles in enumerate(psi_tiles)]

        # The convolutions of psi's own density are worked out once, by `about`, and kept.
        groups = potential.convolutions.groups(terms_apart=False) if potential.convolutions else []
        self._kept = Field(potential.decomposition, len(groups))
        self._kept_cells = ArrayReference(self._kept.values)
        self._convolved = []
        for number, group in enumerate(groups):
            # The convolutions never reach negative numbers.
            tiles = potential.pencils.tiles(-2 - number)
            loads.append(Move(tiles, self._kept_cells[number]))
            self._convolved.append(Convolved(group, ComplexExpression.within(tiles).real))

        self._loads = loads

    @functools.cached_property
    def _both_parts(self) -> Routine:
        return self._routine(self._both_parts_along_y, self._both_seeds())

    @functools.cached_property
    def _their_sum(self) -> Routine:
        seeds_of_w, _ = self._both_seeds()
        return self._routine(self._sum_along_y, [seeds_of_w])

    def _routine(
        self, along_y: Callable[[SampledPoints], Steps], all_seeds: Sequence[Seeds]
    ) -> Routine:
        # A convolution is linear, so its change is the convolution of the density's change.
        densities = [part.density for part in self._psi]
        changes = [tangents(densities, seeds) for seeds in all_seeds]
        evaluation = Evaluation(along_y, convolving=[lambda at: changes])

        source = self._kinetic.source
        along_z = self._kinetic.adding(Axis.Z)
        return [
            *self._potential.routine(source, evaluation, after=along_z, beside=self._loads),
            Pass(self._kinetic.adding(Axis.X)),
        ]

    def about(self, psi: Field, mu: Real) -> None:
        """Sets the state, and each component's mu. `psi` must not change while this is in use."""
        self._field = psi  # which a reference alone would not keep alive
        self._state.attach(psi.values)
        for parameter, value in zip(self._mu, mu.tolist(), strict=True):
            parameter.set(value)
        if self._potential.convolutions:
            round_trips = self._potential.convolutions.round_trips(len(self._convolved))
            stores = [
                Move(trip.tiles, self._kept_cells[number], "set")
                for number, trip in enumerate(round_trips)
            ]
            run(self._potential.routine(self._state, Evaluation(lambda at: stores)))

    def apply(self, w: Field, direct: Field, crossed: Field) -> None:
        """Sets `direct` to A w, and `crossed` to C w."""
        self._kinetic.source.attach(w.values)
        self._kinetic.target.attach(direct.values)
        self._crossed.attach(crossed.values)
        run(self._both_parts)

    def apply_sum(self, w: Field, result: Field) -> None:
        """Sets `result` to A w + C w, which is less work than the two apart."""
        self._kinetic.source.attach(w.values)
        self._kinetic.target.attach(result.values)
        run(self._their_sum)

    def _both_seeds(self) -> tuple[Seeds, Seeds]:
        """psi's parts with their changes: for the change w, and for i w."""
        w = self._potential.psi
        i_w = [ComplexExpression(-part.imag, part.real) for part in w]
        parts = _real_parts(self._psi)
        return (
            list(zip(parts, _real_parts(w), strict=True)),
            list(zip(parts, _real_parts(i_w), strict=True)),
        )

    def _sum_along_y(self, at: SampledPoints) -> Steps:
        changed_by_w = at.convolved
        at.convolved = self._convolved
        seeds_of_w, _ = self._both_seeds()
        d_of_w = self._change_of(self._potential.action(at, self._psi), seeds_of_w, changed_by_w)
        parts = zip(d_of_w, self._potential.psi, self._mu, strict=True)
        return self._kinetic.along_y(at.pointwise, [change - w * mu for change, w, mu in parts])

    def _both_parts_along_y(self, at: SampledPoints) -> Steps:
        # What has just been convolved are the changes: first all for w, then all for i w.
        count = len(self._convolved)
        changed_by_w = at.convolved[:count]
        changed_by_i_w = at.convolved[count:]
        at.convolved = self._convolved
        action = self._potential.action(at, self._psi)

        seeds_of_w, seeds_of_i_w = self._both_seeds()
        d_of_w = self._change_of(action, seeds_of_w, changed_by_w)
        d_of_i_w = self._change_of(action, seeds_of_i_w, changed_by_i_w)

        direct = []
        crossed = {}
        for j, w in enumerate(self._potential.psi):
            direct.append((d_of_w[j] + d_of_i_w[j].over_i()) * 0.5 - w * self._mu[j])
            crossed[self._crossed_tiles[j]] = (d_of_w[j] - d_of_i_w[j].over_i()) * 0.5

        def make_loop(results: dict[Tiles, ComplexExpression]) -> list[Step]:
            return at.pointwise(results | crossed)

        stores = [Move(tiles, self._crossed[j], "set") for j, tiles in enumerate(crossed)]
        return [*self._kinetic.along_y(make_loop, direct), *stores]

    def _change_of(self, action: Psi, seeds: Seeds, changed: Sequence[Convolved]) -> Psi:
        pairs = zip(self._convolved, changed, strict=True)
        convolved_seeds = [(kept.result, change.result) for kept, change in pairs]
        parts = tangents(_real_parts(action), seeds + convolved_seeds)
        reals = parts[::2]
        imags = parts[1::2]
        return [ComplexExpression(a, b) for a, b in zip(reals, imags, strict=True)]


def _real_parts(psi: Psi) -> list[Any]:
    """The real and the imaginary part of each component, in turn."""
    return [value for part in psi for value in (part.real, part.imag)]
