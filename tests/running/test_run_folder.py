"""What a job writes into its folder, and what it leaves alone."""

import tomllib

import h5py
import numpy as np
import pytest

import parbec
from tests.support import CASE, assert_same_run, contents, evolved, stored, table

RUN = ("run", "case.toml", "--output", "run")
GROUND = ("ground-state", "case.toml", "--output", "run")


def test_what_a_run_writes(cli, here):
    result = cli("run", "case.toml", settings=["time.end=0.212", "output.snapshot_times=[0.031]"])
    folder = here / "runs/0001-case"
    assert result.status == 0 and not result.err
    assert "relative drift" in result.out
    assert "runs/0001-case" in result.out
    assert "\x1b" not in result.out  # the start of a terminal's control codes
    names = {path.name for path in folder.iterdir()}
    assert {"case.toml", "run.log", "observables.csv", "checkpoint.h5"} < names
    rows = table(folder)
    assert rows.dtype.names[:7] == ("t", "norm", "energy", "chemical_potential", "lz", "x2", "y2")
    assert rows["t"] == pytest.approx([*np.arange(9) * 0.025, 0.212], abs=1e-15)
    run = parbec.open_run(folder)
    assert run.psi.t.values == pytest.approx([0, 0.03, 0.1, 0.2, 0.212], abs=1e-15)
    assert np.array_equal(run.observables.energy, rows["energy"])
    assert np.array_equal(run.psi.sel(t=0.212)[3:9, 5], stored(run.snapshots[-1])[3:9, 5])
    with h5py.File(run.snapshots[-1]) as file:
        assert (file.attrs["step"], file.attrs["parbec_version"]) == (43, parbec.__version__)
        assert tomllib.loads(file.attrs["case"])["time"]["scheme"] == "bao-wang"

    model = parbec.Model(**tomllib.loads(CASE)["model"])
    grid = parbec.State.load(run.snapshots[0]).grid
    expected = evolved(model, grid, stored(run.snapshots[0]), 0.005, 0.212)
    assert np.abs(stored(run.snapshots[-1]) - expected).max() < 1e-13

    assert cli("run", folder / "case.toml").status == 0
    assert_same_run("runs/0002-case", folder, 0)


def test_a_snapshot_runs_backwards_to_the_start(cli, here):
    cli(*RUN)
    (here / "back.toml").write_text(CASE.replace('"expression"\npsi', '"file"\n# psi'))
    settings = ["initial.path=run/snapshots/000002.h5", "time.dt=-0.005", "time.end=-0.2"]
    assert cli("run", "back.toml", "--output", "back", settings=settings).status == 0
    difference = stored("back/snapshots/000002.h5") - stored("run/snapshots/000000.h5")
    assert np.abs(difference).max() < 1e-13

    result = cli("run", "back.toml", "--output", "run", "--overwrite", settings=settings)
    assert result.status == 2 and "would delete initial.path" in result.err


def test_earlier_output_is_replaced_only_when_asked_and_only_by_good_input(cli, here):
    cli(*RUN)
    (here / "run/notes.txt").write_text("mine")
    (here / "run/snapshots/best.h5").write_text("mine")
    before = contents("run")
    assert "--resume" in cli(*RUN).err
    for setting in ("initial.psi=0*x", "model.potential=1/(x + 8 - 17/64)"):
        assert cli(*RUN, "--overwrite", settings=[setting]).status == 2
    assert contents("run") == before
    assert cli(*RUN, "--overwrite", settings=["time.end=0.1"]).status == 0
    assert sorted(p.name for p in (here / "run/snapshots").iterdir()) == [
        "000000.h5",
        "000001.h5",
        "best.h5",
    ]
    assert (here / "run/notes.txt").exists() and table("run")["t"][-1] == 0.1


def test_a_users_own_case_file_in_the_folder_survives(cli, here):
    assert cli("run", "case.toml", "--output", ".", "--resume").status == 0
    assert (here / "case.original.toml").read_text() == CASE


def test_ground_state_command_and_quench(cli, here):
    (here / "case.toml").write_text(CASE.replace('"expression"\npsi', '"ground-state"\n# psi'))
    settings = [
        "initial.model.beta=100",
        "initial.model.omega=0",
        "initial.model.trap=[1, 1]",
        "initial.model.potential=0",
    ]
    assert cli(*GROUND, settings=settings).status == 0
    assert table("run")["energy"] == pytest.approx([3.9459442], abs=1e-6)
    assert cli("run", "case.toml", "--output", "quench", settings=settings).status == 0
    difference = stored("quench/snapshots/000000.h5") - stored("run/snapshots/000000.h5")
    assert np.abs(difference).max() < 1e-12
    assert table("quench")["interaction_energy"][0] == pytest.approx(
        table("run")["interaction_energy"][0] / 10
    )
    assert "written by `ground-state`" in cli(*RUN, "--resume", settings=settings).err


def test_an_unconverged_ground_state_is_kept_and_can_go_on(cli):
    result = cli(*GROUND, settings=["ground_state.max_iterations=2"])
    assert result.status == 1 and "residual" in result.err
    rough = table("run")["energy"][0]
    assert cli(*GROUND, "--resume").status == 0
    assert len(parbec.open_run("run").snapshots) == len(table("run")) == 1
    assert table("run")["energy"][0] < rough


def test_a_guess_needs_no_kind_and_a_case_no_model(cli, here):
    (here / "case.toml").write_text(
        'grid = {shape = [40, 36], box = [[-6, 7], [-6, 6]]}\ninitial = {psi = "exp(-x^2 - y^4)"}'
    )
    assert "refining the given guess" in cli(*GROUND).out
    assert table("run")["energy"] == pytest.approx([1], abs=1e-10)
