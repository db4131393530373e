import collections
import shutil

import numpy as np
import pytest

import parbec
from parbec.parallel import transforms
from tests.support import table

RUN = ("run", "case.toml", "--output", "run")
DIPOLAR = [
    "grid.shape=[40, 36, 32]",
    "grid.box=[[-6, 7], [-6, 6], [-4.5, 4.5]]",
    "model.trap=[1, 1, 1]",
]


@pytest.mark.parametrize(
    ("settings", "cause", "remedy"),
    [
        (["grid.box=[[-8, 9], [-8, 4]]"], "edge of the box along y", "widen grid.box"),
        (["grid.shape=[26, 56]"], "under-resolved along x", "Raise grid.shape"),
        (["time.dt=0.2", "time.end=0.4"], "energy has drifted", "Shorten time.dt"),
        (
            [
                *DIPOLAR,
                "model.dipolar.strength=1",
                "initial.psi=exp(-(x^2 + y^2)/2 - z^2)",
                "time.end=0.02",
                "model.dipolar.cutoff=3",
            ],
            "too small for the dipolar",
            "Widen grid.box",
        ),
    ],
)
def test_each_guard_warns_once_and_says_what_to_change(cli, here, settings, cause, remedy):
    result = cli(*RUN, settings=settings)
    (warning,) = (line for line in result.err.splitlines() if cause in line)
    assert result.status == 0 and remedy in warning
    assert cli(*RUN, "--resume", settings=[*settings, "time.end=0.6"]).status == 0
    assert (here / "run/run.log").read_text().count(cause) == 1


def test_driven_runs_may_change_their_energy(cli):
    assert not cli(*RUN, settings=["model.beta=10 + 20*t"]).err
    assert np.ptp(table("run")["energy"]) > 0.1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_non_finite_values_stop_the_run_and_keep_the_checkpoint(cli):
    settings = [
        "time.dt=-0.005",
        "time.end=-1",
        "model.loss=1e6*(t < -0.06)",
        "output.checkpoint_every=0s",
    ]
    result = cli(*RUN, settings=settings)
    assert result.status == 1 and "no longer finite" in result.err
    state = parbec.State.load("run/checkpoint.h5")
    assert state.t == pytest.approx(-0.06) and np.isfinite(state.gather()).all()
    assert np.isfinite(table("run")["energy"]).all()


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["grid.shape=[400000, 400000]"], "not enough memory"),
        (["time.end=1e11", "output.snapshot_every=0.005"], "not enough disk"),
        (["parallel.process_grid=[2]"], "needs 2 ranks"),
        (["model.loss=x"], "model.loss must never be negative"),
        (["model.loss=0.1 - t"], "model.loss must never be negative"),
        (["model.potential=1j*x"], "model.potential must be real"),
        (["model.omega=sqrt(0.1 - t)"], "model.omega = "),
        (
            ["initial.kind=ground-state", "model.omega=1.2", "model.potential=0"],
            "no ground state exists",
        ),
    ],
)
def test_check_and_run_refuse_alike_before_any_output(cli, here, command, settings, words):
    result = cli(command, "case.toml", settings=settings)
    assert result.status == 2 and words in result.err
    assert [path.name for path in here.iterdir()] == ["case.toml"]


def test_check_names_rank_counts_that_fit(cli):
    assert "Counts that fit: 54, 55, 56." in cli("check", "case.toml", "--ranks", "57").err


def test_check_reports_a_case_too_large_for_one_machine(cli, monkeypatch):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _: collections.namedtuple("usage", "free")(1e15)
    )
    monkeypatch.setattr("parbec.running.checking.usable_cores", lambda: 2)
    result = cli(
        "check", "fig1-3d-round", "--ranks", "4096", settings=["grid.shape=[2048, 2048, 2048]"]
    )
    assert result.status == 0 and "on 4096 rank(s)" in result.out and "of 128 GiB" in result.out


def test_the_suggested_grid_passes_the_guards(cli, here):
    (here / "case.toml").write_text(
        'grid = {shape = [8, 8], box = [[0, 1], [0, 1]]}\ninitial = {kind = "ground-state"}\n'
        "model = {beta = 150, omega = 0.6, trap = [1, 1.2]}\ntime = {dt = 1, end = 1}"
    )
    line = cli("check", "case.toml").out.partition("suggested: ")[2].splitlines()[0]
    suggested = (
        line.replace(", shape", ";grid.shape")
        .replace(", dt", ";time.dt")
        .replace("box", "grid.box")
    )
    result = cli(*RUN, settings=suggested.split(";"))
    assert result.status == 0 and not result.err
    assert 40 < min(parbec.open_run("run").psi.shape[1:]) < 200


@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_mismatched_launcher_is_refused(cli, monkeypatch, name):
    monkeypatch.setenv(name, "4")
    result = cli(*RUN)
    assert result.status == 2 and "MPI sees 1" in result.err


def test_a_broken_fft_is_caught(cli, monkeypatch):
    plan = transforms._plan
    monkeypatch.setattr(transforms, "_plan", lambda a, b, sign, flags: plan(a, b, -sign, flags))
    result = cli("info")
    assert result.status == 1 and "self-test failed" in result.err
