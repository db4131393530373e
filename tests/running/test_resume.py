"""A run that is stopped and resumed equals an unbroken one, or is refused."""

import time

import numpy as np
import pytest

from parbec.running import stopping
from parbec.stationary.search import Search
from tests.support import CASE, assert_same_run, contents, stored, table

RESUME = ("run", "case.toml", "--output", "run", "--resume")


@pytest.fixture
def unbroken(cli):
    assert cli("run", "case.toml", "--output", "unbroken").status == 0
    return "unbroken"


def stop_at_poll(monkeypatch, count):
    calls = iter(range(1, 10**9))

    def decide(_, **options):
        stop = next(calls) == count
        return stopping.Decision(stop, "a test" if stop else None)

    monkeypatch.setattr(stopping.StopConditions, "poll", decide)


@pytest.mark.parametrize("scheme", ["bao-wang", "blanes-moan"])
def test_a_chain_of_the_shortest_jobs_equals_one_run(cli, scheme):
    settings = [f"time.scheme={scheme}", "model.omega=0.5 + t", "time.end=0.112"]
    cli("run", "case.toml", "--output", "unbroken", settings=settings)
    statuses = [cli(*RESUME, "--walltime", "0s", settings=settings).status for _ in range(23)]
    assert statuses == [75] * 22 + [0]
    assert_same_run("run", "unbroken")


def test_a_finished_run_is_unchanged_and_a_later_end_extends_it(cli, unbroken):
    assert cli(*RESUME, settings=["time.end=0.1"]).status == 0
    before = contents("run")
    assert cli(*RESUME, settings=["time.end=0.1"]).status == 0
    assert "not shortened" in cli(*RESUME, settings=["time.end=0.05"]).err
    assert contents("run") == before
    assert cli(*RESUME).status == 0
    assert_same_run("run", unbroken)


def test_extending_from_between_two_steps_rejoins_them(cli, unbroken):
    cli(*RESUME, settings=["time.end=0.102"])
    cli(*RESUME)
    assert table("run")["t"].tolist() == sorted([*table(unbroken)["t"], 0.102])
    difference = stored("run/snapshots/000003.h5") - stored("unbroken/snapshots/000002.h5")
    assert np.abs(difference).max() < 1e-6


def test_changed_physics_is_refused_with_its_keys(cli):
    cli(*RESUME, "--walltime", "0s")
    before = contents("run")
    result = cli(*RESUME, settings=["model.beta=11", "time.dt=0.01", "output.snapshot_every=1"])
    assert result.status == 2
    assert "model.beta was 10, now 11; time.dt was 0.005, now 0.01." in result.err
    assert "grid.shape was [64, 56]" in cli(*RESUME, settings=["grid.shape=[32, 32]"]).err
    assert contents("run") == before
    respelt = ["model.beta=10.0", "model.potential=0.5*EXP(-(x-1)^2-y^2)"]
    assert cli(*RESUME, settings=respelt).status == 0


def flipped(data):
    return data[:-500] + bytes([data[-500] ^ 1]) + data[-499:]


def with_another_row_count(data):
    return data.replace(b'"rows": 5', b'"rows": 4')


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda _: b"", flipped, with_another_row_count]
)
def test_a_damaged_checkpoint_falls_back(cli, here, unbroken, damage):
    for end in (0.05, 0.1):
        cli(*RESUME, settings=[f"time.end={end}", "output.snapshot_every=0.05"])
    cli("run", "case.toml", "--output", "expected", settings=["output.snapshot_every=0.05"])
    path = here / "run/checkpoint.h5"
    path.write_bytes(damage(path.read_bytes()))
    result = cli(*RESUME, settings=["output.snapshot_every=0.05"])
    assert result.status == 0 and "previous checkpoint, at t = 0.05" in result.err
    assert_same_run("run", "expected")


@pytest.mark.parametrize("fate", ["damaged", "deleted"])
def test_without_a_sound_checkpoint_nothing_is_touched(cli, here, fate):
    cli(*RESUME, settings=["time.end=0.1"])
    for path in (here / "run").glob("checkpoint*.h5"):
        if fate == "damaged":
            path.write_bytes(flipped(path.read_bytes()))
        else:
            path.unlink()
    before = contents("run")
    result = cli(*RESUME)
    assert result.status == 1 and "no sound checkpoint" in result.err and contents("run") == before


def test_a_stop_file_stops_one_job(cli, here, unbroken):
    (here / "run").mkdir()
    (here / "run/STOP").touch()
    assert cli(*RESUME).status == 75 and (here / "run/STOPPED").exists()
    assert cli(*RESUME).status == 0 and not (here / "run/STOPPED").exists()
    assert_same_run("run", unbroken)


def test_the_schedulers_deadline(cli, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time())))
    assert cli(*RESUME).status == 75
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 3600))
    assert cli(*RESUME).status == 0


def test_the_shortest_jobs_still_find_a_ground_state(cli, here):
    (here / "case.toml").write_text(CASE.replace('"expression"\npsi', '"ground-state"\n# psi'))
    command = ("ground-state", *RESUME[1:], "--walltime", "0s")
    statuses = (cli(*command, settings=["ground_state.tolerance=1e-4"]).status for _ in range(60))
    assert next(status for status in statuses if status != 75) == 0
    assert (here / "run/run.log").read_text().count("resuming the ground state") >= 3


def test_a_ground_state_search_goes_on_where_it_stopped(cli, here, monkeypatch):
    (here / "case.toml").write_text(CASE.replace('"expression"\npsi', '"ground-state"\n# psi'))
    settings = ["model.beta=60", "model.omega=0.7"]
    tried = []
    try_guess = Search._try

    def counting(*arguments):
        tried.append(1)
        return try_guess(*arguments)

    monkeypatch.setattr(Search, "_try", counting)
    cli("run", "case.toml", "--output", "unbroken", settings=settings)
    trials = len(tried)
    outputs = []
    for _ in range(30):
        stop_at_poll(monkeypatch, 25)
        outputs.append(cli(*RESUME, settings=settings))
        if outputs[-1].status != 75:
            break
    assert outputs[-1].status == 0
    assert sum("resuming the ground state" in output.out for output in outputs) >= 2
    assert len(tried) == 2 * trials
    assert table("run")["energy"] == pytest.approx(table("unbroken")["energy"], abs=1e-9)
