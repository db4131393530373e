"""Ranks make the same collective calls, though some hold no lines or see another environment.

Calls that do not pair up need not hang: one reduction can be taken for another in silence. So
these tests note where each rank makes its calls, and compare the notes.
"""

import inspect
import math
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import parbec
from parbec.parallel.layout import Layout
from parbec.physics.grid import Axis
from tests.support import CASE, assert_same_run, lopsided

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
IS_LAST = WORLD.rank == WORLD.size - 1
COLLECTIVES = ["Allreduce", "allreduce", "allgather", "Barrier", "Bcast", "bcast", "Split"]
NOTES = []  # of this rank's collective calls in the present test

# With 8 lanes, each of the two x planes is one tile along z. So any third rank has no z lines.
NEEDLE = parbec.Grid((2, 6, 24), ((-1, 1.2), (-2, 2.3), (-6, 6.5)))
ALONG_Z = (1, WORLD.size)
# All the lines along x fit into one tile, so only the first rank has any.
RIBBON = parbec.Grid((25, 7), ((-6, 6.5), (-2.5, 2.8)))


class NotingComm(MPI.Intracomm):
    """A communicator that notes each collective call over all ranks, with the functions above."""


def noting(name):
    def call(self, *arguments, **options):
        if self.size == WORLD.size:
            callers = []
            frame = inspect.currentframe().f_back
            while frame and len(callers) < 4:
                callers.append(frame.f_code.co_name)
                frame = frame.f_back
            NOTES.append((name, *callers))
        return getattr(MPI.Intracomm, name)(self, *arguments, **options)

    return call


for collective in COLLECTIVES:
    setattr(NotingComm, collective, noting(collective))


@pytest.fixture
def comm(monkeypatch):
    """A fresh communicator, so that the environment is read anew."""
    monkeypatch.setenv("PARBEC_LANES", "8")
    NOTES.clear()
    own = NotingComm(WORLD.Dup())
    yield own
    assert NOTES and WORLD.bcast(NOTES) == NOTES
    own.Free()


@pytest.fixture
def folder(tmp_path_factory):
    return Path(WORLD.bcast(tmp_path_factory.mktemp("ranks") if WORLD.rank == 0 else None))


def test_a_shaken_cloud_follows_newtons_law(comm, folder):
    case = {
        "grid": {"shape": [2, 6, 48], "box": [[-1, 1], [-1, 1], [-8, 8]]},
        "model": {"trap": [0, 0, 1], "potential": "-z*sin(2*t)"},
        "initial": {"psi": "exp(-z^2/2)"},
        "time": {"dt": 0.01, "end": 1},
        "parallel": {"process_grid": list(ALONG_Z)},
    }
    parbec.run_case(case, output=folder / "run", comm=comm)
    centre = parbec.open_run(folder / "run").observables.centre_z[-1]
    assert centre == pytest.approx((2 * math.sin(1) - math.sin(2)) / 3, abs=2e-5)


def placed(grid, comm):
    return {"comm": comm, "process_grid": ALONG_Z if grid is NEEDLE else None}


def test_these_grids_leave_ranks_idle(comm):
    for grid, axis, busy_ranks in [(NEEDLE, Axis.Z, 2), (RIBBON, Axis.X, 1)]:
        state = parbec.State.from_array(grid, lopsided(grid), **placed(grid, comm))
        has_lines = state.field.decomposition.pencils[axis].used.any()
        assert WORLD.allreduce(int(has_lines)) == busy_ranks


MOVING_TERMS = {
    "formula": {"potential": "x*sin(9*t)"},
    "callable": {"potential": lambda x, t: x * np.sin(9 * t)},
    "rates": {"loss": "t*x^2", "gain": "t*y^2", "two_body_loss": "1 + t*x^2"},
    "own": {"energy_density": "rho^2*cos(x - t)", "interaction_kernel": "exp(-k^2)"},
    "damped": {"beta": "5 + sin(x - t)", "damping": 0.1},
}


@pytest.mark.parametrize("grid", [NEEDLE, RIBBON], ids=["no z lines", "no x lines"])
@pytest.mark.parametrize("name", MOVING_TERMS)
def test_idle_ranks_step_and_measure(comm, grid, name):
    model = parbec.Model(**MOVING_TERMS[name])

    def results(**placement):
        state = parbec.State.from_array(grid, lopsided(grid), **placement)
        with parbec.Simulation(model, state, 0.01) as simulation:
            simulation.advance(0.05)
            row = list(dict(simulation.observables()).values())
            spectrum = np.ravel(parbec.kinetic_spectrum(simulation.state))
            return np.concatenate([simulation.state.gather().ravel(), row, spectrum])

    together = results(**placed(grid, comm))
    assert np.abs(together - results(comm=MPI.COMM_SELF)).max() < 1e-11


@pytest.mark.parametrize("grid", [NEEDLE, RIBBON], ids=["no z lines", "no x lines"])
def test_a_bad_value_stops_the_idle_ranks_too(comm, grid):
    model = parbec.Model(potential="sqrt(0.025 - t*(x > 0))")
    state = parbec.State.from_array(grid, lopsided(grid), **placed(grid, comm))
    with pytest.raises(parbec.InputError, match="model.potential"):
        parbec.Simulation(model, state, 0.01).advance(0.1)


@pytest.mark.pencil_grid
@pytest.mark.parametrize("grid", [NEEDLE, RIBBON], ids=["no z lines", "no x lines"])
def test_idle_ranks_find_a_ground_state_and_its_modes(comm, grid):
    model = parbec.Model(beta=5, potential="x/5", interaction_kernel="3*exp(-k^2)")

    def frequencies(**placement):
        guess = "exp(-(x^2 + y^2)/2)"
        state = parbec.ground_state(model, grid, guess=guess, tolerance=1e-10, **placement)
        return parbec.modes(model, state, 2).frequency

    together = frequencies(**placed(grid, comm))
    assert together == pytest.approx(frequencies(comm=MPI.COMM_SELF), abs=1e-7)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("PARBEC_SERIAL_HDF5", "1"),
        ("PARBEC_SHARED_MEMORY", "0"),
        ("PARBEC_LANES", "2"),
        ("PARBEC_INTERPRET", "1"),
        ("SLURM_JOB_END_TIME", "99999999999"),
    ],
)
@pytest.mark.parametrize("has_it", [WORLD.rank == 0, IS_LAST], ids=["first", "last"])
def test_a_setting_that_reaches_one_rank_alone(comm, folder, monkeypatch, variable, value, has_it):
    monkeypatch.delenv("PARBEC_LANES")
    if WORLD.rank == 0:
        (folder / "case.toml").write_text(CASE)
        parbec.run_case(folder / "case.toml", output=folder / "alone", comm=MPI.COMM_SELF)
    if has_it:
        monkeypatch.setenv(variable, value)
    assert parbec.run_case(folder / "case.toml", output=folder / "run", comm=comm).finished
    WORLD.Barrier()

    assert_same_run(folder / "run", folder / "alone")
    log = (folder / "run/run.log").read_text()
    assert ("in turn" in log) == (variable == "PARBEC_SERIAL_HDF5")
    x_link, _ = Layout.of(comm).arranged(comm, (WORLD.size, 1)).links
    assert (x_link.window is None) == (variable == "PARBEC_SHARED_MEMORY")
    if variable == "PARBEC_LANES":
        assert Layout.of(comm).width == 2


def test_a_bad_setting_on_one_rank_is_refused_on_all(comm, monkeypatch):
    if IS_LAST:
        monkeypatch.setenv("PARBEC_LANES", "3")
    with pytest.raises(parbec.InputError, match="PARBEC_LANES"):
        parbec.State.from_array(RIBBON, lopsided(RIBBON), comm=comm)
