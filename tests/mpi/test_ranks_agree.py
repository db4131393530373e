"""Under mpirun, every result equals that of one rank. Sizes differ, and split unevenly."""

import pickle
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import parbec
from parbec.io import hdf5
from parbec.io.export import export_run
from parbec.io.folder import RunFolder
from parbec.io.foreign import landscape
from parbec.parallel import links, pencils
from parbec.running.expansion import expand
from parbec.stationary import search
from tests import components, support
from tests.support import CASE, assert_same_run, evolved, lopsided, norm, observed, pair, stored

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
PLANE = parbec.Grid((47, 41), support.PLANE.box)
VOLUME = parbec.Grid((23, 19, 17), support.VOLUME.box)
PROCESS_GRID = {4: (2, 2), 6: (2, 3)}.get(WORLD.size, (WORLD.size, 1))
ALONE = {"comm": MPI.COMM_SELF}

ROTATING = parbec.Model(beta=30, omega=0.7, trap=(1, 1.4, 1.2))
MIXTURE = {
    "components": ["a", "b"],
    "beta": [[30, 10], [10, 20]],
    "coupling": [[0, 0.5], [0.5, 0.2]],
}
MODELS = {
    "2d": ROTATING.replace(trap=(1, 1.4), loss="exp(-x^2)"),
    "driven": ROTATING.replace(
        omega="0.7 + t", potential="sin(x - t + 2*y + 3*z)", loss="exp(-z^2)"
    ),
    "mixture": ROTATING.replace(**MIXTURE, potential=["x/5", "y*z/5"]),
    "dipolar": ROTATING.replace(dipolar={"strength": 4, "axis": (1, 2, 3)}, lhy=3),
    "damped": ROTATING.replace(**MIXTURE, damping=0.1),
}


def spread(grid):
    return {"process_grid": PROCESS_GRID if grid.dimensions == 3 else None}


@pytest.fixture
def shared():
    folder = Path(WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None))
    yield folder
    WORLD.Barrier()
    if WORLD.rank == 0:
        shutil.rmtree(folder)


@pytest.fixture(params=["parallel", "serial"])
def hdf5_mode(request, monkeypatch):
    monkeypatch.setenv("PARBEC_SERIAL_HDF5", str(int(request.param == "serial")))
    assert hdf5.is_parallel() == (request.param == "parallel"), "h5py must be built for MPI"
    return request.param


@pytest.mark.parametrize(
    ("name", "scheme"),
    [*((name, "bao-wang") for name in MODELS), ("driven", "blanes-moan"), ("damped", "strang")],
)
def test_dynamics_and_observables(name, scheme):
    model, grid = MODELS[name], PLANE if name == "2d" else VOLUME
    psi = pair(grid) if model.components else lopsided(grid)
    expected = evolved(model, grid, psi, 0.01, 0.105, scheme, **ALONE)
    assert (
        np.abs(evolved(model, grid, psi, 0.01, 0.105, scheme, **spread(grid)) - expected).max()
        < 1e-12
    )
    row = dict(observed(model, grid, expected, **ALONE))
    assert dict(observed(model, grid, expected, **spread(grid))) == pytest.approx(row, abs=1e-12)


@pytest.mark.parametrize("process_grid", [(WORLD.size, 1), (1, WORLD.size), PROCESS_GRID])
def test_small_blocks_and_chunks_with_ragged_ends(process_grid, monkeypatch):
    grid = parbec.Grid((13, 16 * WORLD.size + 1, 7), VOLUME.box)  # some ranks' last chunk is empty
    expected = evolved(MODELS["dipolar"], grid, lopsided(grid), 0.01, 0.02, **ALONE)
    monkeypatch.setattr(pencils, "PYTHON_BATCH_POINTS", 60)
    monkeypatch.setattr(links, "MESSAGE_POINTS", 1)
    result = evolved(MODELS["dipolar"], grid, lopsided(grid), 0.01, 0.02, process_grid=process_grid)
    assert np.abs(result - expected).max() < 1e-12


def test_no_rank_holds_the_whole_field():
    state = parbec.State.from_array(VOLUME, lopsided(VOLUME), **spread(VOLUME))
    assert np.array_equal(state.local, lopsided(VOLUME)[state.local_slices])
    assert WORLD.allreduce(state.local.size) == np.prod(VOLUME.shape)
    assert (state.gather(root=1) is None) == (WORLD.rank != 1)


def test_initial_states_noise_and_spectra():
    def built(**placement):
        state = parbec.State.thomas_fermi(MODELS["mixture"], VOLUME, **placement)
        return state.with_vortices([(0.4, -0.3, 2)]).with_noise(0.1, seed=7)

    mine, expected = built(**spread(VOLUME)), built(**ALONE)
    assert np.abs(mine.gather() - expected.gather()).max() < 1e-12
    spectra = [np.array(parbec.kinetic_spectrum(state)) for state in (mine, expected)]
    assert np.abs(spectra[0] - spectra[1]).max() < 1e-11


def test_snapshots_do_not_depend_on_the_ranks(shared, hdf5_mode, monkeypatch):
    monkeypatch.setattr("parbec.parallel.field._PIECE_POINTS", 1)  # ranks have unequal counts
    psi, path = pair(VOLUME), shared / "state.h5"
    parbec.State.from_array(VOLUME, psi, components=["a", "b"], **spread(VOLUME)).save(path)
    assert np.array_equal(stored(path), psi)
    assert np.array_equal(parbec.State.load(path, **ALONE).gather(), psi)
    assert np.array_equal(parbec.State.load(path, process_grid=(1, WORLD.size)).gather(), psi)


@pytest.mark.parametrize(
    "source", [VOLUME, parbec.Grid((2, 5, 2), VOLUME.box)], ids=["usual", "tiny"]
)
def test_interpolation(shared, source):
    if WORLD.rank == 0:
        parbec.State.from_array(source, lopsided(source), **ALONE).save(shared / "state.h5")
    target = parbec.Grid((20, 27, 13), ((-6, 5), (-4, 7), (-4, 4)))
    mine = parbec.State.load(shared / "state.h5", grid=target, **spread(target))
    expected = parbec.State.load(shared / "state.h5", grid=target, **ALONE)
    assert np.abs(mine.gather() - expected.gather()).max() < 1e-12


def test_a_whole_run_from_a_foreign_file_and_its_export(shared, hdf5_mode):
    settings = [
        f"grid.shape={list(VOLUME.shape)}",
        f"grid.box={[list(ends) for ends in VOLUME.box]}",
        "model.trap=[1, 1.3, 1.1]",
        "initial.path=start.npz",
        "initial.axes=zxy",
    ]
    if WORLD.rank == 0:
        (shared / "case.toml").write_text(CASE.replace('"expression"\npsi', '"file"\n# psi'))
        np.savez_compressed(shared / "start.npz", lopsided(VOLUME).transpose(2, 0, 1))
        parbec.run_case(shared / "case.toml", settings=settings, output=shared / "one", **ALONE)
        export_run(RunFolder(shared / "one"), shared / "one.vtkhdf", MPI.COMM_SELF)
    settings.append(f"parallel.process_grid={list(PROCESS_GRID)}")
    assert parbec.run_case(shared / "case.toml", settings=settings, output=shared / "many").finished
    export_run(RunFolder(shared / "many"), shared / "many.vtkhdf", WORLD)
    assert_same_run(shared / "many", shared / "one")
    assert np.array_equal(stored(shared / "many/snapshots/000000.h5"), lopsided(VOLUME))
    assert (shared / "many/run.log").read_text().count("in turn") == (hdf5_mode == "serial")
    with (
        hdf5.open_file(shared / "one.vtkhdf") as one,
        hdf5.open_file(shared / "many.vtkhdf") as many,
    ):
        for name in ("VTKHDF/PointData/density", "VTKHDF/PointData/velocity"):
            np.testing.assert_allclose(many[name], one[name], rtol=1e-5, atol=1e-6)


def test_a_bad_value_on_one_rank_is_raised_on_all():
    model = ROTATING.replace(loss="0.1 - (x > 5)*(z > 4)*t")
    with pytest.raises(parbec.InputError, match="model.loss must never be negative"):
        evolved(model, VOLUME, lopsided(VOLUME), 0.05, 1, **spread(VOLUME))


def test_a_communicator_of_ones_own():
    half = WORLD.Split(WORLD.rank % 2)
    model = ROTATING.replace(beta=10 + 5 * (WORLD.rank % 2))
    expected = evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.05, **ALONE)
    assert (
        np.abs(evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.05, comm=half) - expected).max()
        < 1e-12
    )
    half.Free()


@pytest.mark.pencil_grid
@pytest.mark.parametrize("one_rank_points", [2**17, 0], ids=["a guess each", "guesses shared"])
@pytest.mark.parametrize(
    "terms",
    [{"dipolar": {"strength": 2, "axis": (1, 0, 1)}, "lhy": 2}, MIXTURE],
    ids=["dipolar", "mixture"],
)
def test_ground_states(terms, one_rank_points, monkeypatch):
    model, grid = ROTATING.replace(omega=0.2, **terms), parbec.Grid((15, 13, 11), VOLUME.box)
    monkeypatch.setattr(search, "ONE_RANK_POINTS", one_rank_points)
    energy = parbec.ground_state(model, grid, **spread(grid)).observables(model).energy
    if WORLD.rank == 0:
        alone = parbec.ground_state(model, grid, **ALONE).observables(model).energy
        assert energy == pytest.approx(alone, abs=1e-11)


@pytest.mark.pencil_grid
@pytest.mark.long
def test_a_rotating_3d_ground_state():
    model = parbec.Model(beta=60, omega=0.85, trap=(1, 1.05, 2))
    grid = parbec.Grid((50, 48, 28), ((-7, 7.5), (-7, 6.8), (-3.6, 3.7)))
    state = parbec.ground_state(model, grid, **spread(grid))
    row = state.observables(model)
    assert row.lz > 0.9
    assert abs(2 * row.kinetic_energy - 2 * row.trap_energy + 3 * row.interaction_energy) < 1e-6
    later = evolved(model, grid, state.gather(), 0.02, 0.5, "blanes-moan", **spread(grid))
    assert norm(later - state.gather() * np.exp(-0.5j * row.chemical_potential), grid) < 1e-5
    if WORLD.rank == 0:
        alone = parbec.ground_state(model, grid, **ALONE).observables(model).energy
        assert row.energy == pytest.approx(alone, abs=1e-9)


def test_every_rank_syncs_what_it_wrote_under_a_name_never_used_before(
    shared, hdf5_mode, monkeypatch
):
    synced = []
    monkeypatch.setattr(hdf5, "sync", synced.append)
    state = parbec.State.from_array(VOLUME, lopsided(VOLUME), **spread(VOLUME))
    for _ in range(2):
        state.save(shared / "state.h5", overwrite=True)
    assert len(set(synced)) == 2 and all(names == synced for names in WORLD.allgather(synced))


@pytest.mark.parametrize("root", [None, 1])
def test_a_gather_moves_one_piece_at_a_time_and_pickles_none(root, monkeypatch):
    monkeypatch.setattr("parbec.parallel.field._PIECE_POINTS", 1)
    state, sizes = parbec.State.from_array(VOLUME, lopsided(VOLUME), **spread(VOLUME)), [0]
    MPI.pickle.__init__(
        lambda *item: sizes.append(len(text := pickle.dumps(*item))) or text, pickle.loads
    )
    try:
        whole = state.gather(root)
    finally:
        MPI.pickle.__init__()
    assert 0 < max(sizes) < 1000
    assert np.array_equal(whole, lopsided(VOLUME)) if root in (None, WORLD.rank) else whole is None


@pytest.mark.parametrize(
    "terms",
    [
        {"beta": -12, "lhy": 9},
        {"beta": 20, "potential": "(hypot(x, y)/4)^60"},
    ],
    ids=["droplet", "wall"],
)
@pytest.mark.pencil_grid
def test_free_and_walled_ground_states(terms):
    model = parbec.Model(trap=(0, 0), **terms)
    rows = [parbec.ground_state(model, PLANE, **where).observables(model) for where in ({}, ALONE)]
    assert (rows[0].energy, rows[0].x2) == pytest.approx((rows[1].energy, rows[1].x2), abs=1e-5)


@pytest.mark.pencil_grid
def test_an_experiment_from_files_and_its_flight(shared, monkeypatch):
    monkeypatch.setattr(landscape, "_HELD_WHOLE", 0)
    other = parbec.Grid((21, 26, 15), ((-6, 6.5), (-6, 6), (-5, 5.5)))
    if WORLD.rank == 0:
        np.savez(
            shared / "f.npz",
            psi=lopsided(other),
            **dict(zip("xyz", map(other.points, range(3)), strict=True)),
        )
    WORLD.Barrier()
    case = {
        "grid": VOLUME,
        "arrays": {"f": {"path": shared / "f.npz"}},
        "model": {
            "beta": 30,
            "omega": 0.7,
            "potential": "9*abs(f)*t",
            "dipolar": {"strength": 4, "axis": (1, 2, 3)},
        },
        "initial": {"path": shared / "f.npz", "normalise": True, "vortices": [{"x": 1, "y": 0}]},
        "time": {"dt": 0.02, "end": 0.1},
        "output": {"integrals": {"xz": "x*z"}},
    }
    split = [f"parallel.process_grid={list(PROCESS_GRID)}"]
    for name, comm, settings in (("many", WORLD, split), ("one", MPI.COMM_SELF, [])):
        if comm.size > 1 or WORLD.rank == 0:
            parbec.run_case(case, settings=settings, output=shared / name, comm=comm)
            expand(shared / name / "snapshots/000001.h5", "0.2", shared / f"{name}.h5", [], comm)
    if WORLD.rank == 0:
        assert_same_run(shared / "many", shared / "one")
        with hdf5.open_file(shared / "one.h5") as one, hdf5.open_file(shared / "many.h5") as many:
            for name in ("density", "x", "z"):
                np.testing.assert_allclose(many[name], one[name], rtol=0, atol=1e-11)


@pytest.mark.pencil_grid
@pytest.mark.parametrize("name", components.CASES)
def test_components(name):
    """In 3D, so that both transposes take part, unless the case needs fewer axes."""
    case = components.CASES[name]
    grid = case.grid if "1D" in name or "2D" in name else VOLUME
    model = case._replace(grid=grid).model
    psi = support.mixture(grid, len(model.components))
    expected = evolved(model, grid, psi, 0.01, 0.03, **ALONE)
    assert np.abs(evolved(model, grid, psi, 0.01, 0.03, **spread(grid)) - expected).max() < 1e-12
    row = dict(observed(model, grid, expected, **ALONE))
    assert dict(observed(model, grid, expected, **spread(grid))) == pytest.approx(row, abs=1e-12)


@pytest.mark.pencil_grid
def test_modes_of_a_dipolar_saddle_and_their_file(shared):
    grid = parbec.Grid((13, 11, 7), [(-4, 4.5), (-4, 4), (-3, 3.2)])
    model = parbec.Model(beta=10, omega=0.2, trap=(1, 1.2, 1.5), dipolar={"strength": 1})
    options = {
        "guess": "(x + 1j*y)*exp(-(x^2 + y^2 + z^2)/2)",
        "method": "newton",
        "tolerance": 1e-10,
    }
    mine, expected = (
        parbec.modes(model, parbec.ground_state(model, grid, **options, **placement), 3)
        for placement in (spread(grid), ALONE)
    )
    assert (
        mine.frequency == pytest.approx(expected.frequency, abs=1e-8) and mine.frequency.min() < 0
    )
    mine.save(shared / "modes.h5")
    with h5py.File(shared / "modes.h5", locking=False) as file:
        assert np.array_equal(file["v"][2], mine.v(2).gather())


@pytest.mark.pencil_grid
def test_a_spinor_ground_state_in_1d():
    model, grid = parbec.Model(beta=241, spin={"f": 1, "c1": 7.5}), parbec.Grid([90], [(-11, 12)])
    guess = parbec.State.thomas_fermi(model, parbec.Grid([50], grid.box))
    row = parbec.ground_state(model, grid, guess=guess, magnetisation=0.5).observables(model)
    assert row.energy == pytest.approx(15.320893, abs=1e-6)
