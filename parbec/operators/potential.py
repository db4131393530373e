"""Everything that acts on psi point by point, and the pass over the y lines that evaluates it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step
from parbec.expressions.recording import ComplexExpression, RuntimeParameter
from parbec.operators.convolution import Convolution
from parbec.operators.sampling import SampledPoints, Sampler
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.grid import Axis
from parbec.physics.model import Equation
from parbec.physics.quantities import Profile
from parbec.physics.terms.term import Density, Psi, Term

Steps = Sequence[Step | Move]
Source = Callable[[SampledPoints], Sequence[Any]]  # what is to be convolved


class Stage(NamedTuple):
    """Steps that evaluate the terms, at the time on `clock` or else on the potential's own."""

    work: Callable[[SampledPoints], Steps]
    sources: Sequence[Source] | None = None  # by default, that of psi
    clock: RuntimeParameter | None = None


class Potential:
    """Collective. The terms of `equation`, on tiles of lines `along` an axis that hold `psi`."""

    def __init__(
        self,
        equation: Equation,
        decomposition: Decomposition,
        t: float = 0.0,
        along: Axis = Axis.Y,
        terms: Sequence[Term] | None = None,
    ) -> None:
        self.equation, self.decomposition = equation, decomposition
        self.terms, self.pencils = (
            list(equation.terms if terms is None else terms),
            decomposition.pencils[along],
        )
        profiles = [source for source in equation.quantities if isinstance(source, Profile)]
        self._sampler = Sampler(profiles, decomposition, along, t)
        count, self.clock = equation.components, RuntimeParameter(t)
        self.tiles = [self.pencils.tiles(j) for j in range(count)]
        self.spare_tiles = [self.pencils.tiles(count + j) for j in range(count)]
        self.psi = list(map(ComplexExpression.within, self.tiles))
        self.density = Density.of(self.psi)
        self.convolution: Convolution | None = None
        if term := equation.non_local:
            tiles = [self.pencils.tiles(2 * count + n) for n in range(term.channels)]
            self.convolution = Convolution(decomposition, term.kernels(decomposition.grid), tiles)

    def total(self, at: SampledPoints, density: Density, component: int) -> Any:
        return sum(term.potential(at, density, component) for term in self.terms)

    def action(self, at: SampledPoints, psi: Psi) -> Psi:
        """What the terms add to H psi at each point."""
        density = Density.of(psi)
        result = [wave * self.total(at, density, j) for j, wave in enumerate(psi)]
        for action in filter(None, (term.action(at, psi) for term in self.terms)):
            result = list(map(ComplexExpression.__add__, result, action))
        return result

    def expectations(self, at: SampledPoints, term: Term) -> list[Any]:
        """For each component, the term's part of Re(conj(psi) H psi)."""
        parts = [
            rho * term.potential(at, self.density, j) for j, rho in enumerate(self.density.start)
        ]
        if action := term.action(at, self.psi):
            return [part + a.overlap(b) for part, a, b in zip(parts, self.psi, action, strict=True)]
        return parts

    def seen(self, densities: Sequence[Any]) -> Sequence[Any]:
        """What the non-local term convolves, given each component's density."""
        return self.equation.non_local.densities(densities) if self.equation.non_local else []

    def moves(self, port: ArrayReference, mode: str = "take") -> list[Move]:
        return [Move(tiles, port[j], mode) for j, tiles in enumerate(self.tiles)]

    def routine(
        self, port: ArrayReference, *stages: Stage, before: Sequence[Sweep] = (), leading: Steps = (),
        trailing: Steps = (), after: Sequence[Sweep] = (), beside: Steps = (),
    ) -> Routine:  # fmt: skip
        """On each slab: the sweeps `before`; on each tile of psi the steps `leading`, the `stages`
        and the steps `trailing`, which must store what has changed; then the sweeps `after`.

        A non-local term splits this pass, once for each time that it must convolve. Each part
        loads psi, and what the moves `beside` bring.
        """
        convolution, term = self.convolution, self.equation.non_local
        routine: Routine = []
        moments: list[SampledPoints] = []
        steps, changed = [*self.moves(port), *beside, *leading], bool(leading)

        def moment(clock: RuntimeParameter | None) -> SampledPoints:
            moments.append(
                at := SampledPoints(self._sampler, self.clock if clock is None else clock)
            )
            if convolution:
                at.convolved = convolution.results
            return at

        for work, sources, clock in stages:
            for source in sources or [lambda at: self.seen(self.density.start)]:
                if not (convolution and term):
                    break
                at = moment(clock)
                seen = (ComplexExpression(density, 0.0) for density in source(at))
                densities = at.pointwise(dict(zip(convolution.tiles, seen, strict=True)))
                kept = self.moves(port, "set") if changed else []
                feeding = Sweep(self.pencils, [*steps, *kept, *densities, *convolution.feed])
                across = convolution.across(term.weights(at))
                forward = (sweep for one in across for sweep in one.forward)
                routine.append(in_one_pass([*before, feeding, *forward]))
                routine.append(in_one_pass([one.multiply for one in across]))
                before = [sweep for one in across for sweep in one.backward]
                steps, changed = [*convolution.fetch, *self.moves(port), *beside], False
            steps, changed = [*steps, *work(moment(clock))], True
        working = Sweep(self.pencils, [*steps, *trailing])
        return [*routine, in_one_pass([*before, working, *after]), *(at.check for at in moments)]

    def felt_by(self, field: Field) -> Field:
        """Each component's potential, as the real part of a field."""
        result = field.zeros_like()
        target = ArrayReference(result.values)

        def work(at: SampledPoints) -> Steps:
            values = {
                tiles: ComplexExpression(self.total(at, self.density, j), 0.0)
                for j, tiles in enumerate(self.tiles)
            }
            return [*at.pointwise(values), *self.moves(target, "set")]

        run(self.routine(ArrayReference(field.values), Stage(work)))
        return result

    def bare(self) -> Field:
        """That which an empty box has."""
        return self.felt_by(Field(self.decomposition, self.equation.components))
