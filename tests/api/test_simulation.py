"""`State` and `Simulation` as a script uses them."""

import gc
import os
import tracemalloc
import warnings

import numpy as np
import psutil
import pytest
from mpi4py import MPI

import parbec
from tests.support import PLANE, VOLUME, lopsided

MODEL = parbec.Model(beta=10, omega=0.5, trap=(1, 1.2))


def test_frames_come_at_whole_steps_and_at_the_end():
    state = parbec.State.from_array(PLANE, lopsided(PLANE))
    with parbec.Simulation(MODEL, state, dt=0.01) as simulation:
        frames = list(simulation.evolve(until=0.105, every=0.042))
    assert [(frame.t, frame.step) for frame in frames] == [
        (0, 0),
        (0.04, 4),
        (0.08, 8),
        (0.105, 11),
    ]
    assert np.array_equal(state.gather(), lopsided(PLANE)) and state.t == 0
    assert frames[-1].state.t == simulation.t == 0.105
    with pytest.raises(parbec.ParbecError, match="has passed"):
        frames[1].observables()
    with pytest.raises(parbec.ParbecError, match="closed"):
        simulation.advance(1)


def test_a_second_simulation_continues_the_first():
    driven = MODEL.replace(beta="10 + 50*t")
    start = parbec.State.gaussian(MODEL, PLANE)
    first = parbec.Simulation(driven, start, 0.01)
    first.advance(0.1)
    second = parbec.Simulation(driven, first.state, 0.01)
    for simulation in (first, second):
        simulation.advance(0.2)
    assert np.abs(first.state.gather() - second.state.gather()).max() < 1e-14


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda state: parbec.Simulation(MODEL, state, 0.1).evolve(-1), "cannot reach"),
        (lambda state: parbec.Simulation(MODEL, state, 0.1, scheme="euler"), "unknown"),
        (lambda state: parbec.Simulation(MODEL.replace(trap=(1, 1, 1)), state, 0.1), "list of 2"),
        (lambda state: state.observables(parbec.Model(components=["a", "b"])), "components"),
        (lambda state: state.interpolated(VOLUME), "2D state"),
        (lambda state: parbec.State.from_array(PLANE, state.gather().T), "shape"),
        (lambda state: parbec.State.from_function(PLANE, "0*x"), "cannot be normalised"),
        (lambda state: MODEL.replace(potential="exec(x)"), "unknown function"),
        (lambda state: MODEL.replace(bta=1), "Did you mean beta"),
        (lambda state: MODEL.replace(potential=lambda *x: 0), "whether it wants t"),
        (lambda state: parbec.ground_state(PLANE, MODEL), "grid must be a parbec.Grid"),
        (lambda state: parbec.ground_state(MODEL, PLANE, guess="last.h5"), "State.load"),
        (lambda state: parbec.Simulation(MODEL, state.gather(), 0.1), "must be a parbec.State"),
        (lambda state: state.observables({"beta": 1}), "must be a parbec.Model"),
        (lambda state: state.interpolated((8, 8)), "must be a parbec.Grid"),
        (lambda state: state.gather(root=5), "not one of"),
        (lambda state: state.with_vortices([(0, 0, 1)], core=None), "core"),
        (lambda state: parbec.State.from_array(PLANE, state.gather(), t=np.nan), "t = nan"),
        (lambda state: parbec.State.from_array(state.gather(), PLANE), "must be a parbec.Grid"),
        (lambda state: parbec.run_case("rabi", observe=lambda: 0), "observe must be a function"),
        (lambda state: parbec.run_case("rabi", output=3), "output = 3"),
        (lambda state: setattr(state, "local", np.ones(3)), "in the shape"),
        (lambda state: parbec.State(PLANE, state.gather()), "class methods"),
        (lambda state: parbec.State.gaussian(MODEL, PLANE, comm=2), "communicator"),
        (lambda state: parbec.find_vortices(state.gather()), "a path is needed"),
        (lambda state: parbec.run_case("rabi", settings="time.end=1"), "list of texts"),
        (
            lambda state: parbec.State.from_function(PLANE, ["0", "1"], components=["a", "b"]),
            "component 1 .* populations",
        ),
        (
            lambda state: state.observables(MODEL.replace(potential=lambda x, y: np.ones((3, 3)))),
            "shape",
        ),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(parbec.InputError, match=words):
        mistake(parbec.State.gaussian(MODEL, PLANE))


def test_a_step_allocates_no_field():
    grid = parbec.Grid((128, 96, 80), VOLUME.box)
    model = parbec.Model(beta=10, omega="t", potential="sin(x + y + z + t)", loss="exp(-x^2)")
    start = parbec.State.gaussian(model, grid)
    # The first simulation of a process also compiles, and the compiler's memory is not a step's.
    parbec.Simulation(model, start, 0.01).advance(0.02)
    simulation = parbec.Simulation(model, start, 0.01)
    tracemalloc.start()
    simulation.advance(0.02)
    simulation.observables()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < simulation.state.local.nbytes / 5


def test_many_simulations_leak_nothing():
    def resources_after(count):
        for number in range(count):
            grid = parbec.Grid((16, 12), ((-5, 5), (-5, 5 + number / 1000)))
            comm = MPI.COMM_SELF.Dup() if number % 10 == 0 else None
            state = parbec.State.gaussian(MODEL, grid, comm=comm)
            parbec.Simulation(MODEL, state, 0.01).advance(0.01)
            if comm:
                comm.Free()
            if number % 100 == 0:  # or the peak would depend on what other tests left alive
                gc.collect()
        gc.collect()
        probe = MPI.COMM_SELF.Dup()
        handle = probe.py2f() & 0xFFFF  # the lowest free place in MPI's table of communicators
        probe.Free()
        return handle, psutil.Process().memory_info().rss

    loops = int(os.environ.get("PARBEC_TEST_LOOPS", "400"))
    handle_before, memory_before = resources_after(100)
    handle_after, memory_after = resources_after(loops)
    assert handle_after - handle_before < 10
    assert memory_after - memory_before < 5e6


def test_a_damped_run_sees_a_change_to_its_live_state():
    model = MODEL.replace(damping=0.2)
    simulation = parbec.Simulation(model, parbec.State.from_array(PLANE, lopsided(PLANE)), 0.01)
    simulation.advance(0.03)
    simulation.state.local *= 2
    fresh = parbec.Simulation(model, simulation.state, 0.01)
    for each in (simulation, fresh):
        each.advance(0.06)
    assert np.abs(simulation.state.gather() - fresh.state.gather()).max() < 1e-14
    simulation.state.local *= 2
    assert simulation.observables().norm == pytest.approx(16)


def test_from_function_warns_of_what_it_overrides_or_cannot_see():
    line = parbec.Grid((64,), ((-8, 8),))
    unequal = ["3*exp(-x^2)", "exp(-x^2)"]
    with pytest.warns(parbec.ParbecWarning, match=r"populations \[0.9, 0.1\]"):
        parbec.State.from_function(line, unequal, components=["a", "b"])
    with pytest.warns(parbec.ParbecWarning, match="psi"):
        parbec.State.from_function(line, "exp(-x^2 + 8j*pi*x)")  # a whole turn in each cell
    with warnings.catch_warnings(action="error"):
        parbec.State.from_function(line, unequal, components=["a", "b"], populations=(0.9, 0.1))
