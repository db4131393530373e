"""From a model to its ground state: the envelope, the searches, and the final refinement."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

from parbec.errors import InputError, suggestion
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.model import Model, conservative
from parbec.stationary.cloud import Cloud
from parbec.stationary.coarse import coarse_grid
from parbec.stationary.envelope import envelope_problem, find_envelope, first_guess
from parbec.stationary.existence import (
    outspins_trap,
    refuse_collapsed,
    refuse_impossible,
    refuse_unconfined,
)
from parbec.stationary.minimisers import Watch, gradient_flow, ignore, minimise
from parbec.stationary.newton import likeness, newton
from parbec.stationary.pattern_search import best_pattern, roton_of, wavenumbers_for_patterns
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Iterate, Problem
from parbec.stationary.search import Search, Trials
from parbec.stationary.self_bound import centred, middle_of, untrapped_axes
from parbec.stationary.stalling import Stall
from parbec.stationary.turning import conjugate_gradient_with_turns
from parbec.stationary.vortex_search import VortexSearch

METHODS: dict[str, Callable[[Problem, Field], Iterator[Iterate]]] = {
    "conjugate-gradient": conjugate_gradient_with_turns,
    "gradient-flow": gradient_flow,
    "newton": newton,
}

# The residuals to which the envelope is found: on the user's grid, where its tails decide the
# coarse grid, and then on that.
_ENVELOPE_TOLERANCE = 1e-5
_COARSE_ENVELOPE_TOLERANCE = 1e-4

# At this residual a free soliton has formed, and can be moved to its place.
_FORMED = 1e-4

# Looking for a collapse costs a measurement, so it is done only once in so many iterations.
_COLLAPSE_CHECK_EVERY = 200

# Below this `likeness` to its guess, Newton's method has probably found another state.
_ANOTHER_STATE = 0.7

# A residual below this share of the largest energy in H is at the limit of round-off.
_NEAR_ROUND_OFF = 1e-12


@dataclasses.dataclass(frozen=True)
class Settings:
    """The keys of a case's [ground_state] section."""

    method: str = "conjugate-gradient"
    tolerance: float = 1e-7
    max_iterations: int = 20_000

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                "is unknown.",
                key="ground_state.method",
                value=self.method,
                advice=suggestion(self.method, METHODS),
            )
        if not self.tolerance > 0:
            raise InputError(
                "must be positive.", key="ground_state.tolerance", value=self.tolerance
            )
        if self.max_iterations < 1:
            raise InputError(
                "must be positive.", key="ground_state.max_iterations", value=self.max_iterations
            )

    @property
    def minimises(self) -> bool:
        """Whether the method goes down the energy, and so cannot stay on a saddle."""
        return self.method != "newton"


@dataclasses.dataclass
class Progress:
    """What a checkpoint must hold to continue a solve.

    Attributes
    ----------
    trials
        The results of the searches' trials so far.
    refining
        Whether the searches are over. From then on, the current field is needed too.
    iterations
        How many the refinement has taken.
    centre
        That of the `Continuation` from which the solve began, if it did.
    """

    trials: Trials = dataclasses.field(default_factory=dict)
    refining: bool = False
    iterations: int = 0
    centre: list[float] | None = None


class Continuation(NamedTuple):
    """A guess that comes from a neighbouring model's state, shaken by noise.

    The noise would leave a free soliton or droplet anywhere. So the solver moves the state to
    `centre`, along each axis on which nothing pins it.
    """

    psi: Field
    centre: list[float]


Start = Field | Continuation


class GroundStateSolver:
    """Finds the ground state of `model` at t = 0. Construction and `solve` are collective.

    Construction refuses a model that has no ground state.

    Attributes
    ----------
    problem
        The energy on the user's grid.
    cautions
        Warnings about the state that `solve` has found.
    """

    def __init__(
        self, model: Model, decomposition: Decomposition, shares: Shares, settings: Settings
    ) -> None:
        self._model = conservative(model)
        self._equation = Equation(self._model, decomposition.grid.dimensions)
        self._shares = shares
        self._settings = settings
        self._stall = Stall()
        self.cautions: list[str] = []

        refuse_impossible(self._equation, shares.populations)
        self.problem = Problem(Potential(self._equation, decomposition), shares)
        if outspins_trap(self._equation):
            smooth = envelope_problem(self._model, decomposition, shares)
            refuse_unconfined(self._equation, smooth.potential.bare())

    def solve(
        self, guess: Start | None = None, progress: Progress | None = None, watch: Watch = ignore
    ) -> Iterate:
        """The best point that is reached. Ask `shortfall` whether it is good enough.

        Parameters
        ----------
        guess
            Replaces the searches. The solver takes over its field.
        progress
            Is kept up to date, for checkpoints. To resume, pass a checkpoint's, and if that is
            `refining`, its field as the guess.
        watch
            Is called often. It may raise, on all ranks together, to interrupt the solve.
        """
        if progress is None:
            progress = Progress()
        psi = self._starting_field(guess, progress, watch)
        progress.refining = True

        if self._settings.minimises:
            return self._minimise(psi, progress, watch)

        start = psi.copy()
        point = self._refine(psi, self._settings.tolerance, progress, watch)
        if likeness(start, point.psi) < _ANOTHER_STATE:
            self.cautions.append(
                "the phase of the state that was found is far from that of its guess. Look at it: "
                "if it has lost a node, give a closer guess or a finer grid."
            )
        return point

    def shortfall(self, point: Iterate, resuming: str = "raise") -> str | None:
        """Why `point` is not good enough, and what may help; or None if it is good enough.

        `resuming` is the words that lead up to "ground_state.max_iterations" in the advice.
        """
        settings = self._settings
        if point.residual <= settings.tolerance:
            return None

        gap = f"its residual is {point.residual:.2e}, above the tolerance {settings.tolerance:g}"
        if not self._stall.is_likely:
            return (
                f"the ground state did not converge in {settings.max_iterations} iterations: "
                f"{gap}. It was still improving: {resuming} ground_state.max_iterations."
            )
        return (
            f"the ground state stalled and did not converge: {gap}, and neither it nor the "
            f"energy ({point.energy:.10g}) fell in the last {self._stall.idle} iterations. "
            f"{self._way_out_of_stall(point)}"
        )

    def _way_out_of_stall(self, point: Iterate) -> str:
        largest_energy = self.problem.top_kinetic + abs(point.energy)
        if point.residual < _NEAR_ROUND_OFF * largest_energy:
            return "That is the limit of round-off: raise ground_state.tolerance."
        if not self._settings.minimises:
            return "There may be no stationary state near the guess: give a closer one."
        if self._settings.method != Settings.method:
            return f'Use ground_state.method = "{Settings.method}".'
        return "Try a finer grid, or raise ground_state.tolerance if this will do."

    def _starting_field(self, guess: Start | None, progress: Progress, watch: Watch) -> Field:
        """The field from which the refinement starts: the guess, or what the searches find."""
        if guess is None:
            if self._has_one_minimum:
                return first_guess(self.problem)
            psi = self._search(progress.trials, watch)
            return centred(self.problem, psi, middle_of(psi.grid))

        if isinstance(guess, Continuation):
            progress.centre = guess.centre
            guess = guess.psi
        if not progress.refining:
            self._normalise_guess(guess)
        return guess

    @property
    def _has_one_minimum(self) -> bool:
        """Whether the energy is convex in the density, so that there is nothing to search for."""
        equation = self._equation
        has_flow = equation.omega(0) != 0 or bool(equation.velocities)
        is_plain_repulsion = equation.is_local and not equation.attracts
        return equation.components == 1 and is_plain_repulsion and not has_flow

    def _normalise_guess(self, guess: Field) -> None:
        """Give each group of components its norm, shared among them as it is in the guess."""
        constraints = self.problem.constraints
        norms = guess.norms()
        group_totals = constraints.groups @ norms
        shares_in_group = 1 / constraints.groups.sum(axis=1)
        has_atoms = group_totals > 0
        shares_in_group[has_atoms] = norms[has_atoms] / group_totals[has_atoms]
        guess.normalise(constraints.group_norms * shares_in_group)

    def _search(self, trials: Trials, watch: Watch) -> Field:
        """The lowest state that the searches find, interpolated to the user's grid."""
        fine = self.problem.decomposition
        smooth = envelope_problem(self._model, fine, self._shares)
        envelope = find_envelope(smooth, _ENVELOPE_TOLERANCE, watch)
        measured = refuse_collapsed(smooth, envelope.psi)
        roton = roton_of(smooth, envelope.psi, measured)
        del smooth  # to free its memory

        for_patterns = wavenumbers_for_patterns(roton, fine.grid)
        grid = coarse_grid(fine.grid, self._equation, measured, for_patterns)
        search = Search(fine, grid, trials, lambda: watch(envelope))

        smooth = envelope_problem(self._model, search.decomposition, self._shares)
        shape = find_envelope(smooth, _COARSE_ENVELOPE_TOLERANCE).psi
        if roton is not None:
            shape = best_pattern(search, smooth, shape, roton)
        cloud = Cloud.of(smooth.measure(shape), shape.grid)
        del smooth

        problem = Problem(Potential(self._equation, search.decomposition), self._shares)
        vortices = VortexSearch(search, problem, shape, cloud)
        # The envelope is no longer needed, so its memory takes the result.
        search.finish(vortices, vortices.best_guess(), envelope.psi)
        return envelope.psi

    def _minimise(self, psi: Field, progress: Progress, watch: Watch) -> Iterate:
        """Refine `psi` by a minimiser, and keep it at any centre that `progress` asks for."""
        tolerance = self._settings.tolerance
        if progress.centre is not None and untrapped_axes(self._equation):
            # It is moved once it has formed, since the grid would make it creep for long
            # wherever it happens to lie. It is moved again for the little that it drifts later.
            for residual in (max(_FORMED, tolerance), tolerance):
                psi = self._refine(psi, residual, progress, watch).psi
                psi = centred(self.problem, psi, progress.centre)
        return self._refine(psi, tolerance, progress, watch)

    def _refine(self, psi: Field, tolerance: float, progress: Progress, watch: Watch) -> Iterate:
        """Follow the chosen method until it is within `tolerance`, stalls or runs out."""

        def after_iteration(point: Iterate) -> None:
            progress.iterations += 1
            if point.is_interpolated and point.residual <= tolerance:
                self.problem.evaluate(point)  # Only a true residual may end the solve.
            self._stall.note(point)
            if progress.iterations % _COLLAPSE_CHECK_EVERY == 0:
                refuse_collapsed(self.problem, point.psi)
            watch(point)

        method = METHODS[self._settings.method]
        points = self._until_stalled(method(self.problem, psi))
        iterations_left = self._settings.max_iterations - progress.iterations
        point = minimise(points, tolerance, iterations_left, after_iteration)
        if point.is_interpolated:
            self.problem.evaluate(point)
        refuse_collapsed(self.problem, point.psi)
        return point

    def _until_stalled(self, points: Iterator[Iterate]) -> Iterator[Iterate]:
        for point in points:
            yield point
            if self._stall.is_certain:
                return
