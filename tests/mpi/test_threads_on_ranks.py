"""Ranks with threads give the result of one thread on one rank."""

import numpy as np
import pytest
from mpi4py import MPI

import parbec
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.threads import allowed_cores
from tests.support import PLANE, VOLUME, evolved, give_threads, lopsided, treat_as_large

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
BEAM = "exp(-(x - sin(9*t))^2 - y^2)"
MODELS = {
    "rotating": parbec.Model(beta=20, omega=0.6, potential=BEAM),
    "still": parbec.Model(beta=20, potential=BEAM),
    "damped": parbec.Model(beta=20, omega=0.6, damping=0.2),
    "dipolar": parbec.Model(beta=20, dipolar={"strength": 3}),
}


@pytest.mark.parametrize("split", ["x", "z"])
@pytest.mark.parametrize("name", MODELS)
def test_dynamics(name, split, monkeypatch):
    psi = lopsided(VOLUME)
    alone = evolved(MODELS[name], VOLUME, psi, 0.01, 0.07, comm=MPI.COMM_SELF)

    give_threads(monkeypatch, 2)
    treat_as_large(monkeypatch)
    process_grid = (WORLD.size, 1) if split == "x" else (1, WORLD.size)
    shared = evolved(MODELS[name], VOLUME, psi, 0.01, 0.07, process_grid=process_grid)
    assert Decomposition(VOLUME).threads == 2
    assert np.abs(shared - alone).max() < 1e-13


@pytest.mark.parametrize("variable", [None, "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"])
def test_the_ranks_of_a_node_share_its_cores(variable, monkeypatch):
    give_threads(monkeypatch, 1)
    for name in ("PARBEC_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    if variable:
        monkeypatch.setenv(variable, "500")

    cores = len(set().union(*WORLD.allgather(allowed_cores())))
    threads = WORLD.allreduce(Decomposition(PLANE).threads)
    assert threads <= (max(cores, WORLD.size) if variable else WORLD.size)


def test_a_bad_count_on_one_rank_is_refused_on_all(monkeypatch):
    monkeypatch.delenv("PARBEC_THREADS", raising=False)
    if WORLD.rank == 1:
        monkeypatch.setenv("PARBEC_THREADS", "many")
    with pytest.raises(parbec.InputError, match="PARBEC_THREADS"):
        Decomposition(PLANE)
