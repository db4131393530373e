"""Checks the paper's conservation laws and symmetries, a ground state, and a snapshot.

The state is off centre and the axes are unequal, so that a swapped axis or sign shows.
"""

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parbec.api.ground import ground_state
from parbec.measurement.row import Observables
from parbec.parallel.collective import Comm, on_root
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.selftest.states import distance, evolved
from parbec.selftest.verdict import Verdict
from parbec.simulation.state import State

_DT = 1e-3
_END = 0.5
_OMEGA = 0.7
_OFFSET = 3.0  # a constant that is added to the potential
_GROUND_ENERGY = 3.9459442  # for beta = 100 in a round 2D trap, without rotation


def check_properties(comm: Comm) -> Iterator[Verdict]:
    """Collective. One verdict for each property."""
    grid = Grid((96, 80), ((-9, 9), (-8, 8.5)))
    model = Model(beta=20, omega=_OMEGA, trap=(1, 1))
    start = State.from_function(grid, "(x - 0.3 + 1j*y)*exp(-((x - 0.5)^2 + y^2)/2)", comm=comm)
    end = evolved(model, start, _DT, until=_END)

    before = start.observables(model)
    after = end.observables(model)
    yield Verdict.at_most("norm is kept", after.norm - before.norm, 1e-12)
    yield Verdict.at_most("Lz is kept in a round trap", after.lz - before.lz, 1e-6)

    width_error = after.x2 + after.y2 - _squared_width(before, _END)
    yield Verdict.at_most("width follows its formula", width_error, 1e-5)

    returned = evolved(model, end, -_DT, until=0)
    yield Verdict.at_most("time reversal", distance(returned, start), 1e-11)

    shifted = evolved(model.replace(potential=_OFFSET), start, _DT, until=_END)
    shifted.local[...] *= np.exp(1j * _OFFSET * _END)
    yield Verdict.at_most("a constant in V is a phase", distance(shifted, end), 1e-11)

    at_rest = Model(beta=100, trap=(1, 1))
    energy = ground_state(at_rest, grid, comm=comm).observables(at_rest).energy
    yield Verdict.at_most(f"ground-state energy is {_GROUND_ENERGY}", energy - _GROUND_ENERGY, 1e-6)

    yield Verdict.at_most("a snapshot reads back", _round_trip_error(end, comm), 0)


def _squared_width(start: Observables, t: float) -> float:
    """The paper's formula for the mean of x^2 + y^2 at time `t`, in a round trap of frequency 1.

    It swings at twice the trap's frequency about the energy in the laboratory's frame. The start
    has no radial current, so there is no sine term.
    """
    middle = start.energy + _OMEGA * start.lz
    amplitude = start.x2 + start.y2 - middle
    return middle + amplitude * math.cos(2 * t)


def _round_trip_error(state: State, comm: Comm) -> float:
    """Collective. How much a state changes when it is saved and loaded again."""
    folder = on_root(comm, _new_scratch_folder)
    try:
        path = Path(folder, "state.h5")
        state.save(path)
        return distance(State.load(path, comm=comm), state)
    finally:
        if comm.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)


def _new_scratch_folder() -> str:
    """In the working folder if possible, since a cluster's nodes do not share temporary folders."""
    parent = "." if os.access(".", os.W_OK) else None
    return tempfile.mkdtemp(suffix=".parbec", dir=parent)
