"""Callbacks that do different things on different ranks neither hang nor part the ranks."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import parbec
from tests.support import evolved, lopsided, table

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.filterwarnings("error:.*energy has drifted"),
]

WORLD = MPI.COMM_WORLD
IS_LAST_RANK = WORLD.rank == WORLD.size - 1
PLANE = parbec.Grid((47, 41), ((-7, 8), (-7.5, 6.5)))
MODEL = parbec.Model(beta=12, omega=0.4, trap=(1, 1.3))
DT = 0.005


def simulation_of(model=MODEL):
    return parbec.Simulation(model, parbec.State.from_array(PLANE, lopsided(PLANE)), DT)


def on_one_rank(psi, until, model=MODEL):
    return evolved(model, PLANE, psi, DT, until, comm=MPI.COMM_SELF)


def test_one_rank_alone_may_look_at_the_state():
    simulation = simulation_of()
    seen = []

    def look(frame):
        if WORLD.rank == 0:
            seen.append(frame.state.local.copy())

    simulation.attach(look, every=0.02)
    simulation.advance(0.03)
    if WORLD.rank == 0:
        expected = on_one_rank(lopsided(PLANE), 0.02)[simulation.state.local_slices]
        assert len(seen) == 1
        assert np.abs(seen[0] - expected).max() < 1e-13


@pytest.mark.parametrize("model", [MODEL, MODEL.replace(damping=0.1)])
def test_one_rank_alone_may_write(model):
    simulation = simulation_of(model)
    writer = WORLD.size // 2

    def turn_phase(frame):
        if WORLD.rank == writer:
            frame.state.local *= np.exp(0.2j)

    simulation.attach(turn_phase, every=0.02)
    simulation.advance(0.03)

    psi = on_one_rank(lopsided(PLANE), 0.02, model)
    psi[WORLD.bcast(simulation.state.local_slices, root=writer)] *= np.exp(0.2j)
    assert np.abs(simulation.state.gather() - on_one_rank(psi, 0.01, model)).max() < 1e-13


@pytest.mark.parametrize("raises_here", [IS_LAST_RANK, WORLD.rank == 0, True], ids="LFA")
def test_stop_on_any_rank_stops_all_after_the_other_callbacks(raises_here):
    simulation = simulation_of()
    norms = []

    def stop(frame):
        if raises_here and frame.step == 3:
            raise parbec.Stop

    simulation.attach(stop)
    simulation.attach(lambda frame: norms.append(frame.observables().norm))
    assert [frame.step for frame in simulation.evolve(0.05, every=0.01)] == [0, 2, 3]
    assert norms == pytest.approx([1, 1, 1])

    simulation.advance(0.03)
    assert np.abs(simulation.state.gather() - on_one_rank(lopsided(PLANE), 0.03)).max() < 1e-13


def test_a_write_and_a_stop_in_1d():
    line = parbec.Grid((48,), ((-7, 8),))
    model = parbec.Model(beta=3, trap=(1,))
    simulation = parbec.Simulation(model, parbec.State.gaussian(model, line), DT)

    def halve_and_stop(frame):
        frame.state.local *= 0.5
        if IS_LAST_RANK:
            raise parbec.Stop

    simulation.attach(halve_and_stop, every=2 * DT)
    simulation.advance(1)
    assert simulation.t == 2 * DT
    assert simulation.observables().norm == pytest.approx(0.25)


def test_attaching_on_one_rank_alone_is_refused_on_all():
    simulation = simulation_of()
    if WORLD.rank == 0:
        simulation.attach(print)
    with pytest.raises(parbec.InputError, match="not attached the same callbacks"):
        simulation.advance(0.02)


def test_stop_from_observe_on_one_rank():
    folder = Path(WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None))
    case = {
        "grid": PLANE,
        "model": MODEL,
        "time": {"dt": DT, "end": 0.04},
        "output": {"observables_every": 0.01},
    }

    def observe(frame):
        if IS_LAST_RANK and frame.step == 4:
            raise parbec.Stop

    assert not parbec.run_case(case, output=folder, observe=observe).finished
    assert parbec.State.load(folder / "checkpoint.h5").t == 0.02
    assert parbec.run_case(case, output=folder, resume=True).finished
    assert table(folder)["t"] == pytest.approx([0, 0.01, 0.02, 0.03, 0.04])

    WORLD.Barrier()
    if WORLD.rank == 0:
        shutil.rmtree(folder)
