"""Everything that acts on psi point by point, and the pass over memory that evaluates it.

`Potential` is more than the trap or `model.potential`. It is all of H but the kinetic energy and
the rotation, so it includes the interactions. Time steps, ground states, modes and observables
all get the terms from it. It has two halves:

1. "The terms at one point" gives recorded expressions, such as V in H psi = V psi.
2. "The pass over memory" wraps a loop over such expressions in all that it needs: loading psi,
   and the convolutions of the non-local terms.

`felt_by`, near the end, is the shortest example of both. docs/architecture.md explains the words
tile, sweep and slab.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.derivatives import is_zero
from parbec.expressions.equality import are_alike
from parbec.expressions.recording import ComplexExpression, Expression, RuntimeParameter, named
from parbec.operators.contributions import (
    Contribution,
    LocalContribution,
    MixingContribution,
    NonLocalContribution,
)
from parbec.operators.convolution import Convolutions, Convolved
from parbec.operators.sampling import AlarmCheck, SampledPoints, Sampler
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Pass, Routine, Sweep, run
from parbec.physics.equation import Equation, profiles_of
from parbec.physics.grid import Axis
from parbec.physics.terms.term import LocalTerm, MixingTerm, NonLocalTerm, Psi, Term

Steps = Sequence[Step | Move]

# Gives one density for each component. It may give several such lists, to be convolved at once.
DensitiesToConvolve = Callable[[SampledPoints], Sequence[Sequence[Any]]]


class TileSet(IntEnum):
    """What a set of tiles holds. Tiles of one number share their memory, so each use has its own.

    A set has one tile for each component. The numbers after the last set are the convolutions'.
    """

    PSI = 0
    SPARE = 1
    # These two are for `Linearised`.
    BACKGROUND = 2
    CROSSED = 3


class Evaluation(NamedTuple):
    """Work that needs the terms' values."""

    # Gives the steps, which find the results of the last convolution in `at.convolved`.
    work: Callable[[SampledPoints], Steps]
    # Each is convolved in turn, and sees the results of the one before. By default, psi's own.
    convolving: Sequence[DensitiesToConvolve] | None = None
    # The time. By default it is the potential's own clock.
    clock: RuntimeParameter | None = None
    # Whether the non-local terms' potentials are needed one by one, or only their sum.
    terms_apart: bool = False


class Potential:
    """Collective. The terms of `equation`, or these `terms`, on the lines `along` one axis.

    `psi` is the wave function in its `tiles`, as recorded expressions, and `densities` its squares.
    """

    def __init__(
        self,
        equation: Equation,
        decomposition: Decomposition,
        t: float = 0.0,
        along: Axis = Axis.Y,
        terms: Sequence[Term] | None = None,
    ) -> None:
        self.equation = equation
        self.decomposition = decomposition
        self.terms = list(equation.terms if terms is None else terms)
        self.pencils = decomposition.pencils[along]
        self.clock = RuntimeParameter(t)
        self._sampler = Sampler(profiles_of(self.terms), decomposition, along, t)

        count = equation.components
        self.tiles = self.tiles_for(TileSet.PSI)
        self.spare_tiles = self.tiles_for(TileSet.SPARE)
        self.psi = [named(ComplexExpression.within(tiles), "psi") for tiles in self.tiles]
        self.densities = [part.density for part in self.psi]

        # The fields that `felt_by` reads and writes.
        self._source = ArrayReference.of(count)
        self._target = ArrayReference.of(count)

        self.convolutions: Convolutions | None = None
        non_local = [term for term in self.terms if isinstance(term, NonLocalTerm)]
        if non_local:
            first_tile = len(TileSet) * count
            self.convolutions = Convolutions(decomposition, non_local, count, first_tile=first_tile)

    def tiles_for(self, purpose: TileSet) -> list[Tiles]:
        """The working space that is set aside for this purpose, for each component."""
        count = self.equation.components
        return [self.pencils.tiles(purpose * count + j) for j in range(count)]

    # The terms at one point.

    def points(self, clock: RuntimeParameter | None = None) -> SampledPoints:
        """A fresh set of points, for one compiled loop."""
        frozen_at = self.equation.setting.frozen_at
        if frozen_at is not None:
            clock = RuntimeParameter(frozen_at)
        return SampledPoints(self._sampler, self.clock if clock is None else clock)

    def contribution(self, at: SampledPoints, term: Term) -> Contribution | None:
        """One term's, for `psi`. It needs an evaluation with `terms_apart`.

        A term that does not act point by point, or has no energy, has None.
        """
        if isinstance(term, LocalTerm):
            return LocalContribution(term, self.densities, at)
        if isinstance(term, MixingTerm):
            return MixingContribution(term, self.psi, at)
        if isinstance(term, NonLocalTerm):
            own = [item for item in at.convolved if item.group.channels[0].term is term]
            return NonLocalContribution(self._felt(own), self.densities)
        return None

    def potentials(
        self, at: SampledPoints, densities: Sequence[Expression], decays: Sequence[Any] = ()
    ) -> list[Any]:
        """For each component, the sum of the local and the non-local terms' potentials.

        With `decays` it is their mean while each density falls by exp(-decay). That raises
        `NotAPowerError` if a local term has no formula for its mean.
        """
        totals = self._felt(at.convolved)
        for term in self.terms:
            if isinstance(term, LocalTerm):
                local = LocalContribution(term, densities, at)
                own = local.mean_potentials(decays) if decays else local.potentials
                totals = [_sum(total, part) for total, part in zip(totals, own, strict=True)]
        if have_one_value(totals):
            totals = [totals[0]] * len(totals)  # so that it is worked out once
        return [named(total, "V") for total in totals]

    def action(self, at: SampledPoints, psi: Psi) -> Psi:
        """What the terms add to H psi at each point."""
        potentials = self.potentials(at, [part.density for part in psi])
        result = [part * potential for part, potential in zip(psi, potentials, strict=True)]
        for term in self.terms:
            if isinstance(term, MixingTerm):
                mixing = MixingContribution(term, psi, at)
                if mixing.acts:
                    result = [a + b for a, b in zip(result, mixing.action, strict=True)]
        return result

    def excess(self, at: SampledPoints) -> Any:
        """By how much the terms' part of conj(psi) H psi exceeds their energy density."""
        total = NonLocalContribution(self._felt(at.convolved), self.densities).excess()
        for term in self.terms:
            if isinstance(term, LocalTerm | MixingTerm):
                contribution = self.contribution(at, term)
                assert contribution is not None
                total = _sum(total, contribution.excess())
        return total

    def _felt(self, convolved: Sequence[Convolved]) -> list[Any]:
        """For each component, the potential that these convolutions give."""
        return [
            sum(item.group.potential(item.result, j) for item in convolved)
            for j in range(self.equation.components)
        ]

    # The pass over memory.

    def moves(self, field: ArrayReference, mode: str = "take") -> list[Move]:
        """The steps that load a field into `tiles`, or with the mode "set" store them there."""
        return [Move(tiles, field[j], mode) for j, tiles in enumerate(self.tiles)]

    def routine(
        self,
        field: ArrayReference,
        *evaluations: Evaluation,
        before: Sequence[Sweep] = (),
        leading: Steps = (),
        trailing: Steps = (),
        after: Sequence[Sweep] = (),
        beside: Steps = (),
    ) -> Routine:
        """The passes that do all this to each slab of `field`, while it is in cache:

            the sweeps `before`
            for each tile:  load psi and what the moves `beside` bring,
                            then the steps `leading`, the `evaluations` and the steps `trailing`
            the sweeps `after`

        Those steps must store whatever they change. With local terms this is a single pass. A
        convolution needs the density everywhere, so it cuts the pass in two: psi is stored before
        it, and loaded again afterwards.

        In a time step, for example, the kick is the evaluation. The drifts along y on its two sides
        are `leading` and `trailing`, and a drift along z, which needs other lines, comes `before`.
        """
        loads = [*self.moves(field), *beside]
        sweeps = list(before)
        steps = [*loads, *leading]
        has_changed_psi = bool(leading)
        routine: Routine = []
        all_points = []

        for evaluation in evaluations:
            convolved: list[Convolved] = []
            for densities_of in self._to_convolve(evaluation):
                at = self.points(evaluation.clock)
                at.convolved = convolved
                all_points.append(at)
                if has_changed_psi:
                    steps += self.moves(field, "set")
                cut = self._cut(at, densities_of(at), evaluation.terms_apart)
                feeding = Sweep(self.pencils, [*steps, *cut.feed])
                routine.append(Pass([*sweeps, feeding, *cut.forward]))
                routine.append(Pass(cut.multiply))

                sweeps = cut.backward
                steps = [*cut.fetch, *loads]
                convolved = cut.convolved
                has_changed_psi = False

            at = self.points(evaluation.clock)
            at.convolved = convolved
            all_points.append(at)
            steps += evaluation.work(at)
            has_changed_psi = True

        working = Sweep(self.pencils, [*steps, *trailing])
        routine.append(Pass([*sweeps, working, *after]))
        return routine + [AlarmCheck(self._sampler, at) for at in all_points if at.needs_check]

    def _to_convolve(self, evaluation: Evaluation) -> Sequence[DensitiesToConvolve]:
        if self.convolutions is None:
            return []
        if evaluation.convolving is None:
            return [lambda at: [self.densities]]
        return evaluation.convolving

    def _cut(self, at: SampledPoints, sets: Sequence[Sequence[Any]], terms_apart: bool) -> "_Cut":
        """All that it takes to convolve each of the `sets` of densities with every kernel."""
        assert self.convolutions is not None
        groups = self.convolutions.groups(terms_apart=terms_apart)
        wanted = [(group, densities) for densities in sets for group in groups]
        round_trips = self.convolutions.round_trips(len(wanted))

        cut = _Cut()
        inputs = {}
        for (group, densities), trip in zip(wanted, round_trips, strict=True):
            inputs[trip.tiles] = ComplexExpression(group.density(densities), 0.0)
            across = self.convolutions.across(trip, group.kernel(at.t))
            cut.feed.extend(trip.feed)
            cut.forward.extend(across.forward)
            cut.multiply.append(across.multiply)
            cut.backward.extend(across.backward)
            cut.fetch.extend(trip.fetch)
            cut.convolved.append(Convolved(group, trip.result))
        cut.feed = [*at.pointwise(inputs), *cut.feed]
        return cut

    # Whole fields.

    def felt_by(self, field: Field) -> Field:
        """Collective. Each component's potential, as the real part of a field."""
        result = field.zeros_like()
        self._source.attach(field.values)
        self._target.attach(result.values)
        run(self._storing_potentials)
        return result

    @functools.cached_property
    def _storing_potentials(self) -> Routine:
        """Recorded once, since on a small grid that takes longer than running it."""

        def store_potentials(at: SampledPoints) -> Steps:
            potentials = self.potentials(at, self.densities)
            values = [ComplexExpression(potential, 0.0) for potential in potentials]
            loop = at.pointwise(dict(zip(self.tiles, values, strict=True)))
            return [*loop, *self.moves(self._target, "set")]

        return self.routine(self._source, Evaluation(store_potentials))

    def bare(self) -> Field:
        """Collective. The potential in an empty box."""
        return self.felt_by(Field(self.decomposition, self.equation.components))


@dataclasses.dataclass
class _Cut:
    """The parts of a convolution, in the order in which they run, and its results."""

    feed: list[Step | Move] = dataclasses.field(default_factory=list)
    forward: list[Sweep] = dataclasses.field(default_factory=list)
    multiply: list[Sweep] = dataclasses.field(default_factory=list)
    backward: list[Sweep] = dataclasses.field(default_factory=list)
    fetch: list[Step | Move] = dataclasses.field(default_factory=list)
    convolved: list[Convolved] = dataclasses.field(default_factory=list)


def have_one_value(potentials: Sequence[Any]) -> bool:
    """Whether all components are sure to feel the same potential."""
    return all(are_alike(potentials[0], other) for other in potentials[1:])


def _sum(first: Any, second: Any) -> Any:
    if is_zero(first):
        return second
    if is_zero(second):
        return first
    return first + second
