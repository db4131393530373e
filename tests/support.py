"""States, cases and process handling that several test files share."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import psutil

import parbec

ROOT = Path(__file__).parent.parent
PLANE = parbec.Grid((48, 40), ((-7, 8), (-7.5, 6.5)))
VOLUME = parbec.Grid((24, 20, 18), ((-5, 6), (-5.5, 5), (-4.5, 5)))

CASE = """\
[grid]
shape = [64, 56]
box = [[-8, 9], [-8, 7.5]]

[model]
beta = 10
omega = 0.5
trap = [1, 1.3]
potential = "0.5*exp(-(x - 1)**2 - y**2)"

[initial]
kind = "expression"
psi = "(x - 0.2 + 1j*y)*exp(-((x - 0.5)**2 + y**2)/2)"

[time]
dt = 0.005
end = 0.2

[output]
observables_every = 0.025
snapshot_every = 0.1
"""
# Turns CASE into one that runs for a few seconds.
LONG = ["time.end=30", "output.observables_every=0.25", "output.snapshot_every=3"]


def mesh(grid):
    axes = [a + (b - a) * np.arange(n) / n for n, (a, b) in zip(grid.shape, grid.box, strict=True)]
    return np.meshgrid(*axes, indexing="ij")


def lopsided(grid, shift=0.0):
    """A normalised state with no symmetry: off centre, moving, and holding a vortex."""
    x, y, z = [*mesh(grid), 0.3, 0.3][:3]
    exponent = -((x - 0.5 + shift) ** 2 + 1.2 * (y + 0.3) ** 2 + 1.4 * (z - 0.3) ** 2) / 2
    psi = (x - 0.2 + 1j * (y + 0.1 + shift)) * np.exp(exponent + 0.4j * x - 0.3j * z)
    return psi / norm(psi, grid)


def pair(grid):
    return np.array([0.8 * lopsided(grid), 0.6j * lopsided(grid, 0.9).conj()])


def mixture(grid, count):
    """Normalised, with each component in a place and a phase of its own."""
    parts = [(1 + 0.3 * j) * np.exp(0.9j * j**2) * lopsided(grid, 0.35 * j) for j in range(count)]
    psi = np.array([part.conj() if j % 2 else part for j, part in enumerate(parts)])
    return psi / norm(psi, grid)


def norm(psi, grid):
    return np.sqrt((np.abs(psi) ** 2).sum() * grid.cell_volume)


def evolved(model, grid, psi, dt, until, scheme="bao-wang", **placement):
    state = parbec.State.from_array(grid, psi, components=model.components, **placement)
    with parbec.Simulation(model, state, dt, scheme=scheme) as simulation:
        simulation.advance(until)
        return simulation.state.gather()


def give_threads(monkeypatch, count):
    """From now on even the smallest grids are shared among so many threads."""
    monkeypatch.setenv("PARBEC_THREADS", str(count))
    for name in ("_POINTS_TO_WAKE", "_POINTS_PER_THREAD", "_POINTS_PER_SHARE"):
        monkeypatch.setattr(f"parbec.parallel.threads.{name}", 1)


def treat_as_large(monkeypatch):
    """From now on even the smallest grids take the routes that are meant for large ones."""
    monkeypatch.setattr("parbec.stepping.commuting._SMALL_FIELD", 0)
    monkeypatch.setattr("parbec.stepping.drifts._FEWEST_LINES_FOR_A_TABLE", 1)
    monkeypatch.setattr("parbec.parallel.pencils._POINTS_IN_CACHE", 0)


def calls_of(monkeypatch, owner, name):
    """A list that gains the result of each later call of this function or method."""
    results = []
    original = getattr(owner, name)

    def noting(*arguments, **options):
        results.append(original(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(owner, name, noting)
    return results


def observed(model, grid, psi, **options):
    state = parbec.State.from_array(grid, psi, components=model.components, **options)
    return state.observables(model)


def stored(path):
    with h5py.File(path) as file:
        return file["psi"][...]


def table(folder):
    return np.genfromtxt(Path(folder, "observables.csv"), delimiter=",", names=True, ndmin=1)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_same_run(folder, reference, tolerance=1e-12):
    """Every row and snapshot is there exactly once, with the reference's values."""
    rows, expected = table(folder), table(reference)
    assert len(rows) == len(expected)
    for column in expected.dtype.names:
        np.testing.assert_allclose(rows[column], expected[column], rtol=0, atol=20 * tolerance)
    names = sorted(path.name for path in Path(reference, "snapshots").iterdir())
    assert sorted(path.name for path in Path(folder, "snapshots").iterdir()) == names
    for name in names:
        mine, theirs = (stored(Path(run, "snapshots", name)) for run in (folder, reference))
        assert np.abs(mine - theirs).max() <= tolerance


class Result(NamedTuple):
    status: int
    out: str
    err: str


@contextlib.contextmanager
def started(*arguments, ranks=1, settings=(), env=None, script=None):
    """parbec, or a script, as a process of its own, which never outlives the block."""
    launcher = [os.environ.get("MPIRUN", "mpirun"), "-n", str(ranks)] if ranks > 1 else []
    program = ["-c", script] if script else ["-m", "parbec"]
    changes = [word for setting in settings for word in ("--set", setting)]
    permissions = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    with subprocess.Popen(
        [*launcher, sys.executable, *program, *map(os.fspath, arguments), *changes],
        env={**os.environ, **permissions, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for member in [*parent.children(recursive=True), parent]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def finish(process, timeout=120):
    out, err = process.communicate(timeout=timeout)
    return Result(process.returncode, out, err)


def launched(*arguments, **options):
    with started(*arguments, **options) as process:
        return finish(process)


def wait_for(condition, process, timeout=90):
    deadline = time.monotonic() + timeout
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.001)
