import collections
import re
import shutil

import numpy as np
import pytest

import parbec
from parbec.fft import planned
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
    monkeypatch.setattr("parbec.advice.report.usable_cores", lambda: 2)
    monkeypatch.setattr("parbec.advice.rehearsal._WORK", 0)
    monkeypatch.setattr("parbec.preflight.limits.exceeds_quota", lambda *_: False)
    result = cli(
        "check", "fig1-3d-round", "--ranks", "4096", settings=["grid.shape=[2048, 2048, 2048]"]
    )
    assert result.status == 0 and "on 4096 rank(s)" in result.out and "of 128 GiB" in result.out


UNIFORM = [
    *("model.omega=0", "model.potential=0", "initial.kind=ground-state", "initial.psi=1"),
    *("grid.shape=[128, 6]", "grid.box=[[-9, 10], [0, 2]]", "model.beta=70", "time.end=2.5"),
]


def test_an_endless_axis_neither_warns_nor_hides_another(cli):
    settings = [*UNIFORM, "model.trap=[0, 0]", "initial.model.trap=[1.3, 0]"]
    (warning,) = cli(*RUN, settings=settings).err.splitlines()
    assert "edge of the box along x" in warning and "t = 0 " not in warning


@pytest.mark.parametrize(
    ("potential", "axes"),
    [("9*cos(2*pi*x*3/19)", ""), ("9*exp(-x^2)", ""), ("(x - 0.5)^2/90", "x"), ("x/50", "x")],
)
def test_a_gas_may_fill_an_axis_only_if_the_potential_is_periodic(cli, potential, axes):
    settings = [*UNIFORM, "model.trap=[0, 0]", f"model.potential={potential}", "time.end=0.1"]
    assert (
        "".join(re.findall(r"edge of the box along (\w)", cli(*RUN, settings=settings).err)) == axes
    )


def test_each_axis_has_its_own_warning(cli):
    result = cli(*RUN, settings=["grid.box=[[-3, 4], [-3, 3]]"])
    assert re.findall(r"edge of the box along (\w)", result.err) == ["x", "y"]


def test_added_noise_is_no_reason_for_a_finer_grid(cli):
    assert "under-resolved" not in cli(*RUN, settings=["initial.noise=0.02"]).err


@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_mismatched_launcher_is_refused(cli, monkeypatch, name):
    monkeypatch.setenv(name, "4")
    result = cli(*RUN)
    assert result.status == 2 and "MPI sees 1" in result.err


def test_a_broken_fft_is_caught(cli, monkeypatch):
    plan = planned.plan_of
    planned.self_test.cache_clear()
    monkeypatch.setattr(planned, "plan_of", lambda a, b, sign, flags: plan(a, b, -sign, flags))
    result = cli("info")
    assert result.status == 1 and "self-test failed" in result.err
