"""From a model to its ground state: envelope, search, refinement."""

from collections.abc import Callable
from dataclasses import dataclass, field

from parbec.arrays import Real
from parbec.errors import InputError, shorten, suggestion
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.model import Equation, Model
from parbec.solvers.ground.envelope import (
    envelope_problem,
    first_guess,
    refuse_collapsed,
    refuse_impossible,
    refuse_unconfined,
)
from parbec.solvers.ground.minimisers import conjugate_gradient, gradient_flow, minimise
from parbec.solvers.ground.problem import Point, Problem
from parbec.solvers.ground.search import Search, Trials
from parbec.solvers.ground.turning import conjugate_gradient_with_turns

METHODS = {"conjugate-gradient": conjugate_gradient_with_turns, "gradient-flow": gradient_flow}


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

    def shortfall(self, point: Point) -> str | None:
        """Says why `point` is not good enough, if it is not."""
        if point.residual <= self.tolerance:
            return None
        return (
            f"the ground state did not converge: its residual is {point.residual:.2e} after "
            f"{self.max_iterations} iterations, above the tolerance {self.tolerance:g}."
        )


@dataclass
class Progress:
    """Enough to continue a solve, together with the current field once it is `refining`."""

    trials: Trials = field(default_factory=dict)
    refining: bool = False
    iterations: int = 0


class GroundStateSolver:
    """Collective. Construction refuses a model that has no ground state."""

    def __init__(
        self, model: Model, decomposition: Decomposition, populations: Real, settings: Settings
    ) -> None:
        self._model = model = model.replace(loss=None, damping=0)
        self._populations, self._settings = populations, settings
        self._equation = equation = Equation(model, decomposition.grid.dimensions)
        refuse_impossible(equation, populations)
        self.problem = Problem(Potential(equation, decomposition), populations)
        refuse_unconfined(equation, lambda: envelope_problem(model, decomposition, populations))

    def solve(
        self, guess: Field | None = None, progress: Progress | None = None,
        watch: Callable[[Point], None] = lambda point: None,
    ) -> Point:  # fmt: skip
        """The best point reached. Takes over `guess`; `watch` may raise, on all ranks, to stop."""
        progress = progress or Progress()
        if guess is not None and not progress.refining:
            guess.normalise(self._populations)
        psi = self._search(progress, watch) if guess is None else guess
        progress.refining = True

        def count(point: Point) -> None:
            progress.iterations += 1
            if progress.iterations % 200 == 0:
                refuse_collapsed(self.problem, point.psi)
            watch(point)

        settings = self._settings
        points = METHODS[settings.method](self.problem, psi)
        point = minimise(
            points, settings.tolerance, settings.max_iterations - progress.iterations, count
        )
        refuse_collapsed(self.problem, point.psi)
        return point

    def _search(self, progress: Progress, watch: Callable[[Point], None]) -> Field:
        equation = self._equation
        # Then the energy is convex in the density, and has one minimum.
        repulsive = equation.interactions(0).min() >= 0 and not equation.dipoles
        if repulsive and equation.components == 1 and not equation.omega(0):
            return first_guess(self.problem)

        smooth = envelope_problem(self._model, self.problem.decomposition, self._populations)
        envelope = minimise(conjugate_gradient(smooth, first_guess(smooth)), 1e-5, 200, watch)
        measured = refuse_collapsed(smooth, envelope.psi)
        del smooth
        Search(
            self._model, envelope.psi, measured, self._populations, progress.trials,
            lambda: watch(envelope),
        ).run()  # fmt: skip
        return envelope.psi
