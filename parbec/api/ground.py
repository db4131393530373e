"""Ground states."""

from collections.abc import Sequence

from parbec.api.state import Ranks, State, prepare
from parbec.errors import ParbecError
from parbec.io.snapshot import Labels
from parbec.parallel.collective import Comm
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.solvers.ground.solver import GroundStateSolver, Settings
from parbec.solvers.initial import checked_populations


class ConvergenceError(ParbecError):
    """A solve ran out of iterations. `state` is the best that it reached, with this `residual`."""

    def __init__(self, message: str, state: State, residual: float) -> None:
        super().__init__(message)
        self.state, self.residual = state, residual


def ground_state(
    model: Model, grid: Grid, *, guess: State | None = None,
    populations: Sequence[float] | None = None, method: str = Settings.method,
    tolerance: float = Settings.tolerance, max_iterations: int = Settings.max_iterations,
    comm: Comm | None = None, process_grid: Ranks = None,
) -> State:  # fmt: skip
    """Collective. The state of least energy for `model` at t = 0, without loss or damping.

    It stops when |H psi - mu psi| <= `tolerance`. A `guess` replaces the search over many
    guesses, and gives the nearest minimum, on the guess's own ranks.
    """
    settings, start = Settings(method, tolerance, max_iterations), None
    if guess is None:
        equation, decomposition, shares = prepare(model, grid, populations, comm, process_grid)
    else:
        guess._require_communicator(comm)
        equation, start = guess._equation_for(model), guess.interpolated(grid)._field
        decomposition, shares = (
            start.decomposition,
            checked_populations(populations, start.components),
        )
    solver = GroundStateSolver(model, decomposition, shares, settings)
    point = solver.solve(start)
    state = State(point.psi, Labels(names=equation.names))
    if shortfall := solver.shortfall(point):
        raise ConvergenceError(shortfall, state, point.residual)
    return state
