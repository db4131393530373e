"""Random models on 1 to 4 ranks match the unsplit equation. See tests/random_models/trial.py."""

import time

import pytest
from mpi4py import MPI

from tests.random_models.trial import check_energies, check_psi, draw_trial, seeds, simulate

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
USUAL_SEEDS = range(6)


def wait_for_everyone():
    """A plain barrier would keep a core busy, which the ranks that are at work may need."""
    everyone = WORLD.Ibarrier()
    while not everyone.Test():
        time.sleep(0.005)


@pytest.mark.parametrize("seed", seeds(USUAL_SEEDS))
def test_psi_and_the_energies(seed):
    trial = draw_trial(seed)
    takes_part = WORLD.rank < trial.ranks
    team = WORLD.Split(int(takes_part))
    if takes_part:
        # A job with too few ranks for the process grid that was drawn lets parbec choose one.
        process_grid = trial.process_grid if team.size == trial.ranks else None
        outcomes = simulate(trial, comm=team, process_grid=process_grid)
        check_psi(trial, outcomes)
        check_energies(trial, outcomes[-1])
    wait_for_everyone()
    team.Free()
