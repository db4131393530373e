"""No table calls a state stable because its growing mode lies beyond those that were asked for."""

import functools

import h5py
import numpy as np
import pytest
from scipy.special import eval_genlaguerre

import parbec
from parbec.io.folder import read_columns, write_columns
from parbec.running.stopping import Decision, StopConditions

GUESS = "(x + 1j*y)^2 * exp(-(x^2 + y^2)/2)"
VORTEX = f"""
grid = {{shape = [44, 40], box = [[-7, 7], [-6.5, 6.5]]}}
model = {{beta = 14}}
initial = {{kind = "ground-state", psi = "{GUESS}"}}
ground_state = {{method = "newton"}}
"""


@functools.cache
def splitting_rate(beta):
    """Of a doubly charged vortex, from the radial equations in 30 oscillator functions."""
    r = (np.arange(2000) + 0.5) * 0.007
    area = 2 * np.pi * r * 0.007
    n = np.arange(30)

    def functions(m):
        f = r**m * np.exp(-(r**2) / 2) * eval_genlaguerre(n[:, None], m, r**2)
        return f / np.sqrt(f**2 @ area)[:, None]

    def hamiltonian(m, potential):
        return np.diag(2 * n + m + 1) + (functions(m) * potential * area) @ functions(m).T

    density = functions(2)[0] ** 2
    for _ in range(150):
        levels, vectors = np.linalg.eigh(hamiltonian(2, beta * density))
        density += 0.3 * ((vectors[:, 0] @ functions(2)) ** 2 - density)
    u, v = (hamiltonian(m, 2 * beta * density - levels[0]) for m in (4, 0))
    pairing = (functions(4) * beta * density * area) @ functions(0).T
    return np.linalg.eigvals(np.block([[u, pairing], [-pairing.T, -v]])).imag.max()


@pytest.fixture(autouse=True)
def vortex(here):
    (here / "vortex.toml").write_text(VORTEX)


def forget_growth(point):
    """Turns a run folder into one from before the column existed."""
    columns = read_columns(point / "modes.csv")
    del columns["max_growth_rate"]
    write_columns(point / "modes.csv", columns)
    with h5py.File(point / "modes.h5", "r+") as file:
        del file["max_growth_rate"]


def test_a_scan_gives_the_rate_also_from_a_folder_that_lacks_it(cli, here):
    command = "scan", "vortex.toml", "model.beta", "14", "26", "--modes=1", "--output=s", "--resume"
    expected = pytest.approx([splitting_rate(14), splitting_rate(26)], abs=1e-4)
    result = cli(*command)
    assert result.status == 0 and "growth rate 0.1" in result.out
    assert read_columns(here / "s/scan.csv")["growth_rate"] == expected

    forget_growth(here / "s/values/0001")
    assert cli(*command).status == 0
    assert read_columns(here / "s/scan.csv")["growth_rate"] == expected


def test_modes_keep_the_rate_through_a_stop_and_a_smaller_count(cli, here, monkeypatch):
    command = "modes", "vortex.toml", "--output=m", "--resume"
    assert cli("ground-state", *command[1:]).status == 0
    decisions = iter([Decision(False, None), Decision(True, None), Decision(True, "a test")])
    monkeypatch.setattr(
        StopConditions, "poll", lambda self, timed=True: next(decisions, Decision(False, None))
    )
    assert cli(*command, "--count=7").status == 75
    for count in (7, 1):
        result = cli(*command, f"--count={count}")
        assert "resuming the modes" in result.out and "one beyond these grows" in result.out
        columns = read_columns(here / "m/modes.csv")
        assert not columns["growth_rate"].any()
        assert columns["max_growth_rate"] == pytest.approx([splitting_rate(14)] * count, abs=1e-4)

    forget_growth(here / "m")
    assert "already finished" in cli(*command, "--count=1").out


def test_python_gives_the_fastest_rate_of_an_immiscible_mixture():
    """A uniform mixture's waves grow at sqrt(e (2 (g_ab - g) n - e)), with e = k^2/2."""
    model = parbec.Model(components=["a", "b"], beta=[[60, 200], [200, 60]], trap=[0])
    grid = parbec.Grid([45], [(-9, 11)])
    state = parbec.ground_state(model, grid, guess="1", method="newton")
    with pytest.warns(parbec.ParbecWarning, match="a mode beyond these"):
        found = parbec.modes(model, state, 2)
    e = (2 * np.pi / 20 * np.arange(1, 9)) ** 2 / 2
    exact = np.sqrt(e * (2 * 140 / 40 - e)).max()
    assert found.max_growth_rate == pytest.approx(exact, abs=1e-6)
    assert found.growth_rate.max() < exact / 2 and "unstable" in repr(found)


def test_a_zero_mode_beyond_the_count_is_no_instability():
    model = parbec.Model(beta=-400, lhy=3000, trap=[0, 0])
    state = parbec.ground_state(model, parbec.Grid((80, 84), [(-14, 14), (-13.5, 13.5)]))
    assert parbec.modes(model, state, 1).max_growth_rate == 0


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["model.beta", "-1", "-200"], 2, "model.beta = -200: the cloud collapses"),
        (["model.damping", "0", "-1"], 2, "model.damping = -1: "),
        (["model.beta", "3", "--set=ground_state.max_iterations=1"], 1, "model.beta = 3: "),
    ],
)
def test_an_error_in_a_scan_names_the_value(cli, here, arguments, status, words):
    (here / "line.toml").write_text("grid = {shape = [40], box = [[-6, 7]]}")
    result = cli("scan", "line.toml", *arguments, "--output=s")
    assert result.status == status and f"parbec: {words}" in result.err


def test_a_very_slow_instability_beyond_the_count_is_reported():
    """The mixture is only just immiscible, and its growing wave is made to turn by a flow."""
    e = (2 * np.pi / 20) ** 2 / 2
    rate = 1e-4
    excess = 20 * 15 * (e + rate**2 / e)  # so that the longest wave grows at that rate
    beta = [[900, 900 + excess], [900 + excess, 900]]
    model = parbec.Model(components=["a", "b"], beta=beta, trap=[0, 0])
    grid = parbec.Grid([24, 20], [(-9, 11), (0, 15)])
    state = parbec.ground_state(model, grid, guess="exp(2j*pi*x/20)", method="newton")
    with pytest.warns(parbec.ParbecWarning):
        found = parbec.modes(model, state, 1)
    assert found.max_growth_rate == pytest.approx(rate, rel=0.05)
