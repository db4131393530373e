"""From a model to its ground state: envelope, search, refinement."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from parbec.errors import InputError, shorten, suggestion
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.model import Equation, Model, conservative
from parbec.stationary.envelope import (
    envelope_problem,
    find_envelope,
    first_guess,
    refuse_collapsed,
    refuse_impossible,
    refuse_unconfined,
)
from parbec.stationary.minimisers import gradient_flow, minimise
from parbec.stationary.newton import likeness, newton
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Point, Problem
from parbec.stationary.search import Search, Trials
from parbec.stationary.self_bound import centred
from parbec.stationary.stalling import Stall
from parbec.stationary.turning import conjugate_gradient_with_turns

METHODS = {
    "conjugate-gradient": conjugate_gradient_with_turns,
    "gradient-flow": gradient_flow,
    "newton": newton,
}
_ANOTHER_STATE = 0.7  # a likeness
_NEAR_ROUND_OFF = 1e-12  # of the largest energy in H


@dataclass(frozen=True)
class Settings:
    method: str = "conjugate-gradient"
    tolerance: float = 1e-7
    max_iterations: int = 20_000

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"ground_state.method = {shorten(self.method)} is unknown. "
                f"{suggestion(self.method, METHODS)}"
            )
        if not self.tolerance > 0 or self.max_iterations < 1:
            raise InputError("ground_state.tolerance and max_iterations must be positive.")

    @property
    def minimises(self) -> bool:
        return self.method != "newton"


@dataclass
class Progress:
    """Enough to continue a solve, together with the current field once it is `refining`."""

    trials: Trials = field(default_factory=dict)
    refining: bool = False
    iterations: int = 0


class GroundStateSolver:
    """Collective. Construction refuses a model that has no ground state."""

    def __init__(
        self, model: Model, decomposition: Decomposition, shares: Shares, settings: Settings
    ) -> None:
        self._model = model = conservative(model)
        self._shares, self._settings, self._stall = shares, settings, Stall()
        self.cautions: list[str] = []
        self._equation = equation = Equation(model, decomposition.grid.dimensions)
        refuse_impossible(equation, shares.populations)
        self.problem = Problem(Potential(equation, decomposition), shares)
        refuse_unconfined(equation, lambda: envelope_problem(model, decomposition, shares))

    def solve(
        self, guess: Field | None = None, progress: Progress | None = None,
        watch: Callable[[Point], None] = lambda point: None,
    ) -> Point:  # fmt: skip
        """The best point reached. Takes over `guess`; `watch` may raise, on all ranks, to stop."""
        progress = progress or Progress()
        if guess is not None and not progress.refining:
            self._normalise_guess(guess)
        psi = self._search(progress, watch) if guess is None else guess
        progress.refining = True
        start = None if self._settings.minimises else psi.copy()

        def count(point: Point) -> None:
            progress.iterations += 1
            if point.energy_error and point.residual <= self._settings.tolerance:
                self.problem.evaluate(point)  # only a true residual may end the solve
            self._stall.note(point)
            if progress.iterations % 200 == 0:
                refuse_collapsed(self.problem, point.psi)
            watch(point)

        settings = self._settings
        points = self._until_stalled(METHODS[settings.method](self.problem, psi))
        point = minimise(
            points, settings.tolerance, settings.max_iterations - progress.iterations, count
        )
        if point.energy_error:
            self.problem.evaluate(point)
        refuse_collapsed(self.problem, point.psi)
        if start and likeness(start, point.psi) < _ANOTHER_STATE:
            self.cautions.append(
                "the phase of the state that was found is far from that of its guess. Look at it: "
                "if it has lost a node, give a closer guess or a finer grid."
            )
        return point

    def shortfall(self, point: Point, resuming: str = "raise") -> str | None:
        """Says why `point` is not good enough, if it is not, and what may help."""
        settings = self._settings
        if point.residual <= settings.tolerance:
            return None
        gap = f"its residual is {point.residual:.2e}, above the tolerance {settings.tolerance:g}"
        if not self._stall.is_likely:
            return (
                f"the ground state did not converge in {settings.max_iterations} iterations: "
                f"{gap}. It was still improving: {resuming} ground_state.max_iterations."
            )
        if point.residual < _NEAR_ROUND_OFF * (self.problem.top_kinetic + abs(point.energy)):
            way_out = "That is the limit of round-off: raise ground_state.tolerance."
        elif not settings.minimises:
            way_out = "There may be no stationary state near the guess: give a closer one."
        elif settings.method != Settings.method:
            way_out = f'Use ground_state.method = "{Settings.method}".'
        else:
            way_out = "Try a finer grid, or raise ground_state.tolerance if this will do."
        return (
            f"the ground state stalled and did not converge: {gap}, and neither it nor the "
            f"energy ({point.energy:.10g}) fell in the last {self._stall.idle} iterations. "
            f"{way_out}"
        )

    def _normalise_guess(self, guess: Field) -> None:
        """Joined components keep the shares that the guess gives them."""
        groups, norms = self._equation.conserved_groups, guess.norms()
        wanted, totals = groups @ self._shares.populations, groups @ norms
        shares = np.divide(norms, totals, out=1 / groups.sum(axis=1), where=totals > 0)
        guess.normalise(wanted * shares)

    def _search(self, progress: Progress, watch: Callable[[Point], None]) -> Field:
        equation = self._equation
        # Then the energy is convex in the density, and has one minimum.
        flows = equation.omega(0) or equation.velocities
        if not equation.attracts and equation.components == 1 and not flows:
            return first_guess(self.problem)

        smooth = envelope_problem(self._model, self.problem.decomposition, self._shares)
        envelope = find_envelope(smooth, 1e-5, watch)
        measured = refuse_collapsed(smooth, envelope.psi)
        del smooth
        Search(
            self._model, envelope.psi, measured, self._shares, progress.trials,
            lambda: watch(envelope),
        ).run()  # fmt: skip
        return centred(self.problem, envelope.psi)

    def _until_stalled(self, points: Iterator[Point]) -> Iterator[Point]:
        while not self._stall.is_certain:
            yield next(points)
