"""Every rank gives the warnings that a single rank would, whichever of them holds the cells."""

import warnings

import numpy as np
import pytest
from mpi4py import MPI

import parbec

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
PLANE = parbec.Grid((51, 45), ((-6, 7), (-6, 5.5)))
VOLUME = parbec.Grid((27, 24, 23), ((-6, 7), (-6, 6), (-5, 6)))


def warnings_of_a_run(model, grid, comm):
    psi = "exp(-((x - 1)^2 + y^2)/2)"
    if grid.dimensions == 3:
        psi += "*exp(-z^2/2)"
    state = parbec.State.from_function(grid, psi, comm=comm)
    with warnings.catch_warnings(record=True, action="always") as caught:
        simulation = parbec.Simulation(model, state, 0.002)
        simulation.advance(0.01)
        simulation.observables()
    return [str(warning.message) for warning in caught if "the grid" in str(warning.message)]


@pytest.mark.parametrize(
    ("grid", "terms", "count"),
    [
        (PLANE, {"potential": "9*(x > 2.2)"}, 1),
        (PLANE, {"potential": "9*(x < -3.9)"}, 0),
        (PLANE, {"energy_density": "rho^2*cos(24*y + t)"}, 1),
        (VOLUME, {"loss": "3*(z > 0.8)*(1 + t)"}, 1),
        # Each rank draws other numbers.
        (PLANE, {"potential": lambda x: np.random.default_rng().normal(size=x.shape)}, 0),
    ],
)
def test_the_ranks_agree_on_what_the_grid_misses(grid, terms, count):
    model = parbec.Model(**terms)
    together = warnings_of_a_run(model, grid, WORLD)
    alone = warnings_of_a_run(model, grid, MPI.COMM_SELF)
    assert len(alone) == count
    assert together == alone
