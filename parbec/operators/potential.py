"""Everything that acts on psi point by point, and the pass over the y lines that evaluates it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from parbec.arrays import Real
from parbec.kernels.lanes import Lanes, Wave
from parbec.kernels.moves import Port
from parbec.kernels.program import Step
from parbec.operators.convolution import Convolution
from parbec.operators.sampling import Moment, Sampler
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, run
from parbec.physics.functions import Profile
from parbec.physics.grid import Axis
from parbec.physics.model import Equation
from parbec.physics.terms.term import Density

Steps = Sequence[Step | Move]
Source = Callable[[Moment, list[Wave]], Lanes]  # a density for the non-local term to see


def plain_density(at: Moment, psi: list[Wave]) -> Lanes:
    return psi[0].density


def mixed(matrix: Real, psi: list[Wave], component: int) -> Wave:
    parts = [wave * weight for wave, weight in zip(psi, matrix[component], strict=True)]
    return sum(parts[1:], parts[0])


class Potential:
    """Collective. The terms of `equation`, on tiles of lines `along` an axis that hold `psi`."""

    def __init__(
        self, equation: Equation, decomposition: Decomposition, t: float = 0.0, along: Axis = Axis.Y
    ) -> None:
        self.equation, self.decomposition = equation, decomposition
        self.terms, self.pencils = list(equation.terms), decomposition.pencils[along]
        profiles = [source for source in equation.sources if isinstance(source, Profile)]
        self._sampler = Sampler(profiles, decomposition, along, t)
        count = equation.components
        self.tiles = [self.pencils.tiles(j) for j in range(count)]
        self.spare_tiles = [self.pencils.tiles(count + j) for j in range(count)]
        self.psi = list(map(Wave.within, self.tiles))
        self._convolution = equation.non_local and Convolution(
            decomposition,
            equation.non_local.kernel(decomposition.grid),
            self.pencils.tiles(2 * count),
        )

    def total(self, at: Moment, density: Density, component: int) -> Any:
        return sum(term.potential(at, density, component) for term in self.terms)

    def moves(self, port: Port, mode: str = "take") -> list[Move]:
        return [Move(tiles, port[j], mode) for j, tiles in enumerate(self.tiles)]

    def routine(
        self, port: Port, t: float, work: Callable[[Moment], Steps], *,
        before: Sequence[Sweep] = (), leading: Steps = (), after: Sequence[Sweep] = (),
        sources: Sequence[Source] = (plain_density,),
    ) -> Routine:  # fmt: skip
        """On each slab: the sweeps `before`; on each tile of psi the steps `leading` and `work`,
        which must store what it changes; then the sweeps `after`.

        A non-local term splits this pass, once for each of the `sources` that it must convolve.
        """
        in_one_pass, convolution = self.decomposition.in_one_pass, self._convolution
        routine: Routine = []
        steps: Steps = [*self.moves(port), *leading]
        for source in sources if convolution else ():
            assert convolution
            at, across = self._moment(t), convolution.across
            density = at.pointwise({convolution.tiles: Wave(source(at, self.psi), 0.0)})
            kept = self.moves(port, "set") if leading else []
            feeding = Sweep(self.pencils, [*steps, *kept, *density, *convolution.feed])
            routine += [
                in_one_pass([*before, feeding, *across.forward]),
                in_one_pass([across.multiply]),
            ]
            before, leading, steps = across.backward, (), [*convolution.fetch, *self.moves(port)]
        working = Sweep(self.pencils, [*steps, *work(self._moment(t))])
        return [
            *routine,
            in_one_pass([*before, working, *after]),
            functools.partial(self._sampler.check, t),
        ]

    def _moment(self, t: float) -> Moment:
        at = Moment(self._sampler, t)
        if self._convolution:
            at.convolved = self._convolution.result
        return at

    def felt_by(self, field: Field) -> Field:
        """Each component's potential at t = 0, as the real part of a field."""
        result = field.zeros_like()
        target = Port(result.values)

        def work(at: Moment) -> Steps:
            density = Density([wave.density for wave in self.psi])
            values = {
                tiles: Wave(self.total(at, density, j), 0.0) for j, tiles in enumerate(self.tiles)
            }
            return [*at.pointwise(values), *self.moves(target, "set")]

        run(self.routine(Port(field.values), 0.0, work))
        return result

    def bare(self) -> Field:
        """That which an empty box has."""
        return self.felt_by(Field(self.decomposition, self.equation.components))
