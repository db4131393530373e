"""How many threads a rank gets, and that they change no result."""

import multiprocessing
import os
import threading

import numpy as np
import pytest
from mpi4py import MPI

import parbec
from parbec.parallel import launcher, threads
from parbec.parallel.threads import Allowance, allowance, on_threads, own_cores
from tests.support import PLANE, VOLUME, evolved, give_threads, lopsided

ROTATING = parbec.Model(beta=30, omega=0.3, trap=(1, 1.2))


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("PARBEC_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.setenv(name, "")


@pytest.mark.parametrize(
    ("variables", "is_alone", "expected"),
    [
        ({}, True, 8),
        ({}, False, 1),
        ({"SLURM_CPUS_PER_TASK": "4"}, False, 4),
        ({"SLURM_CPUS_PER_TASK": "4", "OMP_NUM_THREADS": "3,2"}, False, 3),
        ({"OMP_NUM_THREADS": "1"}, True, 1),
        ({"OMP_NUM_THREADS": "64"}, False, 8),
        ({"OMP_NUM_THREADS": "auto"}, False, 1),
        ({"OMP_NUM_THREADS": "3", "PARBEC_THREADS": "12"}, False, 12),
    ],
)
def test_the_count_on_eight_cores(variables, is_alone, expected, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert allowance(MPI.COMM_SELF, 8, is_alone=is_alone).threads == expected


@pytest.mark.parametrize("text", ["0", "-2", "two", "1.5", "99999"])
def test_a_bad_count_is_refused_by_name(text, monkeypatch):
    monkeypatch.setenv("PARBEC_THREADS", text)
    with pytest.raises(parbec.InputError, match="PARBEC_THREADS"):
        parbec.State.from_array(PLANE, lopsided(PLANE))


def test_a_grid_gets_only_the_threads_that_it_gains_from():
    sizes = [256**2, 512**2, 128**3, 512**3]
    assert [Allowance(64, 64).threads_for(points) for points in sizes] == [1, 2, 11, 64]


@pytest.mark.parametrize(
    ("cores_by_rank", "on_node", "quota", "expected"),
    [
        ([range(16)] * 4, "", "max 100000", 4),  # unbound
        ([range(8), range(8), range(8, 16)], "", "max 100000", 4),  # bound to sockets
        ([range(1), range(1, 2)], "", "max 100000", 1),  # bound to cores
        ([range(16)], "8", "max 100000", 2),  # a communicator of one among eight ranks
        ([range(16)], "", "300000 100000", 3),  # in a container
    ],
)
def test_a_fair_share_of_sixteen_cores(
    cores_by_rank, on_node, quota, expected, monkeypatch, tmp_path
):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(threads, "_QUOTA_FILE", tmp_path / "cpu.max")
    monkeypatch.setattr(threads, "allowed_cores", lambda: set(cores_by_rank[0]))
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", on_node)
    assert own_cores([set(cores) for cores in cores_by_rank]) == expected


def test_the_flag_wins_and_too_many_threads_draw_a_warning(cli, monkeypatch):
    give_threads(monkeypatch, 1)
    count = len(threads.allowed_cores()) + 1
    result = cli("run", "case.toml", "--threads", str(count), settings=["grid.shape=[160,128]"])
    assert result.status == 0
    assert f"threads: {count} a rank" in result.out
    assert f"a rank runs {count} threads on" in result.out + result.err


def test_a_callable_is_called_from_the_calling_thread_alone(monkeypatch):
    callers = set()

    def beam(x, y, z, t):
        callers.add(threading.get_ident())
        return np.exp(-((x - t) ** 2) - y**2 - z**2)

    model = parbec.Model(beta=5, omega=0.4, potential=beam)
    alone = evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.05)
    give_threads(monkeypatch, 4)
    assert np.array_equal(evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.05), alone)
    assert callers == {threading.get_ident()}


def test_a_large_grid_gives_the_same_bits_on_two_threads(monkeypatch):
    grid = parbec.Grid((72, 60, 64), VOLUME.box)
    model = parbec.Model(beta=30, omega=0.3, damping=0.1, dipolar={"strength": 2})
    results = []
    for count in (1, 2):
        monkeypatch.setenv("PARBEC_THREADS", str(count))
        results.append(evolved(model, grid, lopsided(grid), 0.002, 0.02))
    assert np.array_equal(*results)


def test_sums_are_the_same_from_run_to_run(monkeypatch):
    give_threads(monkeypatch, 3)
    state = parbec.State.from_array(VOLUME, lopsided(VOLUME))
    with parbec.Simulation(parbec.Model(beta=5, omega=0.4), state, 0.01) as simulation:
        rows = {tuple(simulation.observables().values()) for _ in range(30)}
    assert len(rows) == 1


def test_ground_states_and_modes(monkeypatch):
    found = []
    for count in (1, 3):
        give_threads(monkeypatch, count)
        state = parbec.ground_state(ROTATING, PLANE)
        found.append(
            [state.observables(ROTATING).energy, *parbec.modes(ROTATING, state, 3).frequency]
        )
    assert found[1] == pytest.approx(found[0], abs=1e-8)


def test_a_failure_on_a_helper_reaches_the_caller():
    def work(thread):
        if thread == 2:
            raise ValueError("on a helper")

    with pytest.raises(ValueError, match="on a helper"):
        on_threads(3, work)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_gets_helpers_of_its_own():
    on_threads(2, abs)
    child = multiprocessing.get_context("fork").Process(target=on_threads, args=(2, abs))
    child.start()
    child.join(20)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize(
    ("environment", "added"),
    [
        ({}, {"OMPI_MCA_pml"}),
        ({"OMPI_MCA_pml": "ucx"}, set()),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, {"OMPI_MCA_pml"}),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, set()),
        ({"SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "0"}, set()),
    ],
)
def test_open_mpi_is_spared_the_network_only_on_one_node(environment, added, monkeypatch):
    changed = dict(environment)
    monkeypatch.setattr(os, "environ", changed)
    launcher.spare_open_mpi_the_network()
    assert changed.keys() - environment.keys() == added
    assert environment.items() <= changed.items()
