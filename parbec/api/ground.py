"""`parbec.ground_state`, which finds a model's ground state from Python."""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.errors import InputError, ParbecError
from parbec.guards.guards import Guards
from parbec.initial.populations import checked_populations, replaced_populations_warnings
from parbec.initial.states import from_profiles
from parbec.io.storing import Labels
from parbec.parallel.collective import Comm
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.physics.quantities import Profile
from parbec.physics.values import number
from parbec.simulation.state import Ranks, State, prepare
from parbec.simulation.warning import warn
from parbec.stationary.existence import pump_warnings
from parbec.stationary.populations import (
    Shares,
    mixed_populations_warnings,
    require_consistent_shares,
)
from parbec.stationary.solver import GroundStateSolver, Settings

Guess = State | np.ndarray | str | Callable[..., Any] | Sequence[Any]


class ConvergenceError(ParbecError):
    """A solve has stalled, or has run out of iterations.

    Attributes
    ----------
    state
        The best state that it reached. This can be the guess of another solve.
    residual
        The norm of H psi - mu psi for that state.
    """

    def __init__(self, message: str, state: State, residual: float) -> None:
        super().__init__(message)
        self.state = state
        self.residual = residual


def ground_state(
    model: Model,
    grid: Grid,
    *,
    guess: Guess | None = None,
    populations: Sequence[float] | None = None,
    magnetisation: float | None = None,
    method: str = Settings.method,
    tolerance: float = Settings.tolerance,
    max_iterations: int = Settings.max_iterations,
    comm: Comm | None = None,
    process_grid: Ranks = None,
) -> State:
    """Collective. The state of least energy for `model` at t = 0.

    Losses, `gain` and `damping` are left out. With `gain` there is a warning.

    Parameters
    ----------
    model, grid
        The physics, and the points on which the state is wanted.
    guess
        Replaces the search over many guesses, and gives the minimum that is nearest to it. It is
        a `State`, which keeps its own ranks, or what `State.from_array` or `State.from_function`
        takes.
    populations
        The norm of each component; they sum to 1. By default they are equal in a mixture, and
        free in a spinor. Of components that a coupling joins, only the sum is kept.
    magnetisation
        For a spinor, the integral of Fz. By default it is free.
    method
        "conjugate-gradient"; the slower "gradient-flow"; or "newton", which finds the stationary
        state near the guess even if that is no minimum.
    tolerance
        The solve ends when the norm of H psi - mu psi is within this.
    max_iterations
        After so many, a solve that has not ended raises `ConvergenceError`.
    comm, process_grid
        The ranks that share the state, and how many of them split each axis.
    """
    settings = Settings(method, tolerance, max_iterations)
    equation, decomposition, start = _set_up(model, grid, guess, comm, process_grid)
    warn(pump_warnings(equation), decomposition.comm)
    shares = _checked_shares(equation, populations, magnetisation)
    warn(_population_warnings(equation, shares, start), decomposition.comm)

    solver = GroundStateSolver(model, decomposition, shares, settings)
    point = solver.solve(start)
    state = State(point.psi, Labels.of(equation))
    if shortfall := solver.shortfall(point):
        raise ConvergenceError(shortfall, state, point.residual)

    # The state remembers what was warned of, so that measuring it does not warn again.
    guards = Guards(grid, warned=state.guards.warned)
    measured = solver.problem.measure(point.psi)
    warn(solver.cautions + guards.inspect(measured, equation, point.psi), decomposition.comm)
    return state


class _SetUp(NamedTuple):
    equation: Equation
    decomposition: Decomposition
    start: Field | None  # the guess, on that decomposition


def _set_up(
    model: Model, grid: Grid, guess: Guess | None, comm: Comm | None, process_grid: Ranks
) -> _SetUp:
    """Collective. Check the model, share out the grid, and turn any kind of guess into a field."""
    if isinstance(guess, State):
        guess.require_communicator(comm)
        equation = guess.equation_for(model)
        start = guess.interpolated(grid).field
        return _SetUp(equation, start.decomposition, start)

    equation, decomposition, _ = prepare(model, grid, None, comm, process_grid)
    if guess is None:
        return _SetUp(equation, decomposition, None)
    if isinstance(guess, np.ndarray):
        state = State.from_array(
            grid, guess, components=equation.names, comm=comm, process_grid=process_grid
        )
        return _SetUp(equation, decomposition, state.field)
    return _SetUp(equation, decomposition, from_profiles(decomposition, _profiles(guess, equation)))


def _profiles(guess: Any, equation: Equation) -> list[Profile]:
    """One profile for each component, from a guess that consists of formulas or callables."""
    is_file_name = isinstance(guess, str) and guess.endswith(".h5")
    if is_file_name or isinstance(guess, os.PathLike):
        raise InputError("is a path: pass State.load(path).", key="guess", value=guess)
    profiles = equation.setting.profiles(guess, "guess")
    if not profiles:
        raise InputError("must not be zero.", key="guess")
    return profiles


def _checked_shares(
    equation: Equation, populations: Sequence[float] | None, magnetisation: float | None
) -> Shares:
    """What the state must keep. Errors name these arguments, and not the keys of a case."""
    norms = checked_populations(populations, equation.components, key="populations")
    if magnetisation is not None:
        magnetisation = number(magnetisation, "magnetisation")
    shares = Shares(norms, magnetisation, are_given=populations is not None)
    try:
        require_consistent_shares(equation, shares)
    except InputError as error:
        raise error.replace(key="magnetisation") from None
    return shares


def _population_warnings(equation: Equation, shares: Shares, start: Field | None) -> list[str]:
    """Collective. Warnings if the state will not have the populations that the user may expect."""
    if shares.are_given:
        return mixed_populations_warnings(equation, in_case_file=False)
    if start is None:
        return []
    return replaced_populations_warnings(
        start.norms(), subject="the guess", key="`populations`", groups=equation.conserved_groups
    )
