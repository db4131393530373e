"""Every way in which a transpose travels gives the result of one rank."""

import collections
import gc
import os
import shutil

import numpy as np
import psutil
import pytest
from mpi4py import MPI

import parbec
from parbec.parallel import layout, links
from tests import support
from tests.support import CASE, evolved, lopsided, pair

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
VOLUME = parbec.Grid((23, 19, 17), support.VOLUME.box)
ALONG_Z = {4: (2, 2), 6: (2, 3)}.get(WORLD.size, (1, WORLD.size))


def built_up_in_place(x, y, z, t):
    values = x * y / 9
    values += np.sin(z - 30 * t) * (t > 0.02)
    return values


MODEL = parbec.Model(
    components=["a", "b"],
    beta=[[30, 10], [10, "20 + 90*t"]],
    coupling=[[0, 0.5], [0.5, 0.2]],
    omega="0.7 + t",
    trap=(1, 1.4, 1.2),
    potential=[built_up_in_place, "sin(x + 2*y + 3*z)"],
    loss=["exp(-(x - t)^2 - z^2)", 0.1],
)


@pytest.fixture(params=["window", "messages", "between nodes"])
def comm(request, monkeypatch):
    monkeypatch.setattr(links, "MESSAGE_POINTS", 150)  # many chunks and slabs
    monkeypatch.setenv("PARBEC_SHARED_MEMORY", str(int(request.param == "window")))
    if request.param == "between nodes":
        monkeypatch.setattr(layout, "link_over", lambda comm, *_: links.Link(comm, comm.size > 1))
    own = WORLD.Dup()
    yield own
    own.Free()


@pytest.mark.parametrize("scheme", ["bao-wang", "strang", "blanes-moan"])
def test_output_after_odd_and_even_steps(comm, scheme):
    def frames(**placement):
        state = parbec.State.from_array(VOLUME, pair(VOLUME), components=["a", "b"], **placement)
        simulation = parbec.Simulation(MODEL, state, 0.01, scheme=scheme)
        for until in (0.01, 0.03, 0.06):
            simulation.advance(until)
            yield simulation.state.gather(), simulation.observables().energy

    expected = WORLD.bcast(list(frames(comm=MPI.COMM_SELF)) if WORLD.rank == 0 else None)
    for mine, alone in zip(frames(comm=comm, process_grid=ALONG_Z), expected, strict=True):
        assert np.abs(mine[0] - alone[0]).max() < 1e-12 and abs(mine[1] - alone[1]) < 1e-12


@pytest.mark.parametrize(
    "terms", [{"damping": 0.1}, {"dipolar": {"strength": 3}}], ids=["damped", "dipolar"]
)
def test_other_passes(comm, terms):
    model = parbec.Model(beta=20, omega=0.4, **terms)
    expected = evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.03, comm=MPI.COMM_SELF)
    for grid in (ALONG_Z, (WORLD.size, 1)):
        mine = evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.03, comm=comm, process_grid=grid)
        assert np.abs(mine - expected).max() < 1e-12


@pytest.mark.parametrize(("scheme", "kicks"), [("bao-wang", 1), ("strang", 1), ("blanes-moan", 6)])
def test_one_visit_to_the_z_pencils_serves_two_kicks(scheme, kicks):
    grid, model = (
        parbec.Grid((24, 16, 12), VOLUME.box),
        parbec.Model(omega=0.3, potential="x*(t > 1)"),
    )
    state = parbec.State.gaussian(model, grid, process_grid=(1, WORLD.size))
    link, moved = state.field.decomposition.links[1], []
    for steps in (2, 6):
        before = link.bytes_moved
        parbec.Simulation(model, state, 0.01, scheme=scheme).advance(steps * 0.01)
        moved.append(WORLD.allreduce(link.bytes_moved - before))
    assert (moved[1] - moved[0]) / 4 / (24 * 16 * 12) == pytest.approx(
        kicks * 16 * (1 - 1 / WORLD.size)
    )


def test_too_little_shared_memory_is_said_and_no_failure(tmp_path_factory, monkeypatch):
    folder = WORLD.bcast(tmp_path_factory.mktemp("small") if WORLD.rank == 0 else None)
    if WORLD.rank == 0:
        (folder / "case.toml").write_text(CASE)
    usage, small = shutil.disk_usage, collections.namedtuple("usage", "free")(2**20)
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: small if path == "/dev/shm" else usage(path)
    )
    own = WORLD.Dup()
    assert parbec.run_case(folder / "case.toml", output=folder / "run", comm=own).finished
    assert not any(
        link.window for link in layout.Layout.of(own).arranged(own, (WORLD.size, 1)).links
    )
    own.Free()
    WORLD.Barrier()
    assert (folder / "run/run.log").read_text().count("/dev/shm has 1 MiB free") == 1


def small_window():
    return MPI.Win.Allocate_shared(8, comm=WORLD)


def highest_handle(make):
    """It rises with the number alive. Many are made, as MPICH reuses freed places in any order."""
    probes = [make() for _ in range(40)]
    highest = max(probe.py2f() & 0xFFFF for probe in probes)
    for probe in probes:
        probe.Free()
    return highest


def test_no_window_or_communicator_leaks():
    def resources_after(count):
        for number in range(count):
            own = WORLD.Dup() if number % 2 else None
            grid, model = parbec.Grid((16, 12), ((-5, 5), (-5, 5 + number / 1e6))), parbec.Model()
            parbec.Simulation(model, parbec.State.gaussian(model, grid, comm=own), 0.01).advance(
                0.01
            )
            if own:
                own.Free()
        gc.collect()
        handles = [highest_handle(WORLD.Dup), highest_handle(small_window)]
        return np.array([*handles, len(psutil.Process().memory_maps(grouped=False)) // 4])

    before = resources_after(4)
    assert (resources_after(int(os.environ.get("PARBEC_TEST_LOOPS", "24"))) - before < 3).all()
