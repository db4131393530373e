"""The paper's conservation laws and symmetries, on an off-centre state and unequal axes."""

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parbec.api.ground import ground_state
from parbec.parallel.collective import Comm, on_root
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.selftest.verdict import Verdict, distance
from parbec.simulation.simulation import Simulation
from parbec.simulation.state import State

_END = 0.5
_GROUND_ENERGY = 3.9459442  # beta = 100 in a round 2D trap


def check_properties(comm: Comm) -> Iterator[Verdict]:
    """Collective."""
    grid = Grid((96, 80), ((-9, 9), (-8, 8.5)))
    model = Model(beta=20, omega=0.7, trap=(1, 1))
    start = State.from_function(grid, "(x - 0.3 + 1j*y)*exp(-((x - 0.5)^2 + y^2)/2)", comm=comm)
    end = _evolved(model, start, 1e-3, _END)
    before, after = start.observables(model), end.observables(model)
    yield Verdict.at_most("norm is kept", after.norm - before.norm, 1e-12)
    yield Verdict.at_most("Lz is kept in a round trap", after.lz - before.lz, 1e-6)

    # The paper's width law; the state has no radial current, so there is no sine term.
    swing = math.cos(2 * _END)
    law = (before.energy + 0.7 * before.lz) * (1 - swing) + (before.x2 + before.y2) * swing
    yield Verdict.at_most("width follows its formula", after.x2 + after.y2 - law, 1e-5)
    yield Verdict.at_most("time reversal", distance(_evolved(model, end, -1e-3, 0), start), 1e-11)

    shifted = _evolved(model.replace(potential=3.0), start, 1e-3, _END)
    shifted.local[...] *= np.exp(3j * _END)
    yield Verdict.at_most("a constant in V is a phase", distance(shifted, end), 1e-11)

    still = Model(beta=100, trap=(1, 1))
    energy = ground_state(still, grid, comm=comm).observables(still).energy
    yield Verdict.at_most(f"ground-state energy is {_GROUND_ENERGY}", energy - _GROUND_ENERGY, 1e-6)
    yield Verdict.at_most("a snapshot reads back", _round_trip_error(end, comm), 0)


def _evolved(model: Model, state: State, dt: float, until: float) -> State:
    with Simulation(model, state, dt) as simulation:
        simulation.advance(until)
        return simulation.state


def _round_trip_error(state: State, comm: Comm) -> float:
    # Preferably here: on a cluster, the nodes do not share their temporary folders.
    folder = on_root(
        comm, lambda: tempfile.mkdtemp(".parbec", dir="." if os.access(".", os.W_OK) else None)
    )
    try:
        state.save(path := Path(folder, "state.h5"))
        return distance(State.load(path, comm=comm), state)
    finally:
        if comm.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
