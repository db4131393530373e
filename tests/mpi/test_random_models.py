"""Random models on 1 to 4 ranks match the unsplit equation. See tests/random_models/trial.py."""

import time

import pytest
from mpi4py import MPI

from tests.random_models.seeds import seeds_to_run
from tests.random_models.trial import check_energies, check_psi, draw_trial, simulate
from tests.support import give_threads, treat_as_large

pytestmark = [pytest.mark.mpi(min_size=4), pytest.mark.pencil_grid]

WORLD = MPI.COMM_WORLD


def wait_for_everyone():
    """A plain barrier would keep a core busy, which the ranks that are at work may need."""
    everyone = WORLD.Ibarrier()
    while not everyone.Test():
        time.sleep(0.005)


@pytest.mark.parametrize("seed", seeds_to_run())
def test_psi_and_the_energies(seed, monkeypatch):
    trial = draw_trial(seed)
    if seed % 2 == 0:
        give_threads(monkeypatch, 2)
    if seed % 4 < 2:
        treat_as_large(monkeypatch)
    takes_part = WORLD.rank < trial.ranks
    team = WORLD.Split(int(takes_part))
    if takes_part:
        outcomes = simulate(trial, comm=team, process_grid=trial.process_grid)
        if team.rank == team.size - 1:  # which is the likeliest to have had no lines
            check_psi(trial, outcomes)
            check_energies(trial, outcomes[-1])
    wait_for_everyone()
    team.Free()
