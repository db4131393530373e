"""Ground states."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parbec.errors import InputError, ParbecError, shorten
from parbec.guards.guards import Guards
from parbec.initial.states import checked_populations, from_profiles
from parbec.io.storing import Labels
from parbec.parallel.collective import Comm
from parbec.physics.grid import Grid
from parbec.physics.model import Equation, Model
from parbec.physics.quantities import Profile, number
from parbec.simulation.state import Ranks, State, prepare
from parbec.simulation.warning import warn
from parbec.stationary.populations import Shares, overridden_by_mixing, reset_to_equal
from parbec.stationary.solver import GroundStateSolver, Settings

Guess = State | np.ndarray | str | Callable[..., Any] | Sequence[Any]


class ConvergenceError(ParbecError):
    """A solve stalled or ran out of iterations. `state` is its best, with this `residual`."""

    def __init__(self, message: str, state: State, residual: float) -> None:
        super().__init__(message)
        self.state, self.residual = state, residual


def ground_state(
    model: Model, grid: Grid, *, guess: Guess | None = None,
    populations: Sequence[float] | None = None, magnetisation: float | None = None,
    method: str = Settings.method,
    tolerance: float = Settings.tolerance, max_iterations: int = Settings.max_iterations,
    comm: Comm | None = None, process_grid: Ranks = None,
) -> State:  # fmt: skip
    """Collective. The state of least energy for `model` at t = 0, without loss or damping.

    It stops when |H psi - mu psi| <= `tolerance`. A `guess` replaces the search over many
    guesses, and gives the nearest minimum: a state, which keeps its own ranks, or what
    `State.from_array` or `State.from_function` takes.
    """
    settings, start = Settings(method, tolerance, max_iterations), None
    if isinstance(guess, State):
        guess.require_communicator(comm)
        equation, start = guess.equation_for(model), guess.interpolated(grid).field
        decomposition = start.decomposition
        shares = checked_populations(populations, start.components)
    else:
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
        if isinstance(guess, np.ndarray):
            start = State.from_array(
                grid, guess, components=equation.names, comm=comm, process_grid=process_grid
            ).field
        elif guess is not None:
            start = from_profiles(decomposition, _profiles(guess, equation))

    comm = decomposition.comm
    if populations is not None and (text := overridden_by_mixing(equation)):
        warn([text], comm)
    if populations is None and start and (text := reset_to_equal(start, equation)):
        warn([f"{text} `populations`."], comm)
    fixed = None if magnetisation is None else number(magnetisation, "magnetisation")
    solver = GroundStateSolver(model, decomposition, Shares(shares, fixed), settings)
    point = solver.solve(start)
    state = State(point.psi, Labels.of(equation))
    if shortfall := solver.shortfall(point):
        raise ConvergenceError(shortfall, state, point.residual)
    guards = Guards(grid, warned=state.guards.warned)
    warn(solver.cautions + guards.inspect(solver.problem.measure(point.psi), equation), comm)
    return state


def _profiles(guess: Any, equation: Equation) -> list[Profile]:
    if isinstance(guess, os.PathLike) or (isinstance(guess, str) and guess.endswith(".h5")):
        raise InputError(f"guess = {shorten(guess)} is a path: pass State.load(path).")
    if not (profiles := equation.setting.profiles(guess, "guess")):
        raise InputError("guess must not be zero.")
    return profiles
