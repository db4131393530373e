"""The commands `modes` and `scan`, on a thin rubidium cloud."""

import h5py
import numpy as np
import pytest

from parbec.running.stopping import Decision, StopConditions
from tests.support import table

CASE = """\
[atoms]
species = "Rb87"
number = 100
scattering_length = "100 a0"
radial_frequency = "1 kHz"

[grid]
shape = [64]
box = [["-20 um", "21 um"]]

[model]
trap = ["20 Hz"]
"""


@pytest.fixture(autouse=True)
def thin(here):
    (here / "thin.toml").write_text(CASE)


def rows(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def stop_at(monkeypatch, count):
    """At that poll, from now on."""
    polls = iter(range(1, 10**6))
    monkeypatch.setattr(
        StopConditions,
        "poll",
        lambda self, timed=True: (
            Decision(True, "a test") if next(polls) == count else Decision(False, None)
        ),
    )


def test_modes_are_stored_drawn_and_excited(cli, here):
    result = cli("modes", "thin.toml", "--count", "3", "--output", "m")
    assert result.status == 0 and not result.err and "modes: 20 Hz" in result.out
    assert (here / "m/modes.csv").read_text().startswith("frequency,growth_rate,lz,residual,")
    modes = rows("m/modes.csv")
    assert modes["frequency_hz"][0] == pytest.approx(20, abs=1e-6)
    with h5py.File("m/modes.h5") as file:
        norms = (abs(file["u"][...]) ** 2 - abs(file["v"][...]) ** 2).sum(axis=1) * np.diff(
            file["x"][:2]
        )
    assert norms == pytest.approx([1, 1, 1])
    assert (
        "already finished" in cli("modes", "thin.toml", "--count=3", "--output=m", "--resume").out
    )
    assert {"m/plots/spectrum.png", "m/plots/modes.png"} <= {*cli("plot", "m").out.split()}

    settings = [
        "initial.path=m/modes.h5",
        "initial.mode=1",
        "initial.amplitude=1e-3",
        "time.dt=0.01",
        "time.end=4",
    ]
    assert cli("run", "thin.toml", "--output", "r", settings=settings).status == 0
    t, width = table("r")["t"], table("r")["x2"]
    basis = np.transpose([0 * t + 1, np.cos(modes["frequency"][1] * t)])
    (_, swing), (left,) = np.linalg.lstsq(basis, width, rcond=None)[:2]
    assert np.sqrt(left / len(t)) < 0.01 * abs(swing)
    assert (
        "has the modes 0 to 2"
        in cli("check", "thin.toml", settings=[*settings, "initial.mode=3"]).err
    )


def test_modes_that_stop_or_fall_short_go_on(cli, here, monkeypatch):
    command = "modes", "thin.toml", "--count", "3", "--output", "m", "--resume"
    result = cli(*command, "--max-iterations", "1")
    assert result.status == 1 and "did not converge" in result.err
    assert not rows("m/modes.csv")["converged"].any()
    stop_at(monkeypatch, 2)
    assert cli(*command).status == 75 and (here / "m/checkpoint.modes.h5").exists()
    result = cli(*command)
    assert result.status == 0 and "from m/checkpoint.modes.h5" in result.out
    assert rows("m/modes.csv")["frequency"][0] == pytest.approx(1, abs=1e-7)
    assert not (here / "m/checkpoint.modes.h5").exists()


def test_modes_have_their_memory_checked_first(cli, here, monkeypatch):
    monkeypatch.setattr("parbec.parallel.memory._memory_limit", lambda: 2**30)
    result = cli("modes", "thin.toml", "--count", "100", settings=["grid.shape=[100000]"])
    assert result.status == 2 and "not enough memory" in result.err and not (here / "runs").exists()


def test_a_scan_keeps_its_units_stops_and_goes_on(cli, here, monkeypatch):
    command = (
        "scan",
        "thin.toml",
        "model.trap[0]",
        "20:40:10 Hz",
        "--back",
        "--modes=1",
        "--output=s",
    )
    stop_at(monkeypatch, 60)
    assert cli(*command).status == 75 and 0 < rows("s/scan.csv").size < 5
    assert "already holds a scan" in cli(*command).err
    assert cli(*command, "--resume").status == 0
    scan = rows("s/scan.csv")
    assert scan["value"].tolist() == [20, 30, 40, 30, 20]
    assert scan["frequency_0"] == pytest.approx(scan["value"] / 20, abs=1e-5)
    assert scan["energy"] == pytest.approx(scan["energy"][::-1], abs=1e-10)
    assert "s/plots/scan.png" in cli("plot", "s").out
    assert "changed physics" in cli(*command[:3], "25:45:10 Hz", *command[4:], "--resume").err


def test_a_scan_shows_hysteresis(cli):
    values, settings = (
        ["0.2", "-0.6", "-0.72", "-0.6", "-0.1"],
        ["grid.shape=[40, 40]", "model.beta=60"],
    )
    assert (
        cli("scan", "hysteresis", "model.omega", *values, "--output=s", settings=settings).status
        == 0
    )
    lz = rows("s/scan.csv")["lz"]
    assert lz[[0, 1, 4]] == pytest.approx([0, 0, 0], abs=0.01) and lz[[2, 3]].max() < -0.9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ground_state.tolerance", "1e-6", "1e-7"], "does not change the stationary state"),
        (["model.trap[0]", "20 Hz", "3"], "share one unit"),
        (["model.trap[1]", "20 Hz"], "no such entry"),
        (["atoms.number", "10:20:3"], "whole number of steps"),
        (["atoms.number", "10", "-5"], "positive atoms.number"),
        (["atoms.number", "10", "--serch"], "--serch"),
    ],
)
def test_a_bad_scan_is_refused_before_it_starts(cli, here, arguments, words):
    result = cli("scan", "thin.toml", *arguments)
    assert result.status == 2 and words in result.err and not (here / "runs").exists()
