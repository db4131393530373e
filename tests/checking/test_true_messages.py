"""What `check` says of lattices, jumps and schemes is true, and following it helps."""

import numpy as np
import pytest

from parbec.stepping.schemes import SCHEMES, Composition, palindrome
from tests.checking.test_advice import settings_for, suggestion_in, warnings_of
from tests.support import table

TILTED = """
grid = {shape = [768], box = [["-24*pi", "24*pi"]]}
model = {trap = [0], potential = "3*sin(x)^2 + 0.01*x"}
initial = {kind = "ground-state", model = {trap = [0.01], potential = "3*sin(x)^2"}}
time = {dt = 0.01, end = 400}
"""
UNIFORM = """
grid = {shape = [200], box = [[-17, 23]]}
model = {trap = [0], beta = 40}
time = {dt = 0.002, end = 0.5}
"""
QUENCH = """
grid = {shape = [48, 40], box = [[-8, 9], [-6, 6.5]]}
model = {beta = 12, omega = 0.3, trap = [1, 1.4]}
time = {dt = 0.01, end = 1}
"""


def test_a_tilted_lattice_holds_its_cloud(cli, here):
    """A spray of atoms leaves by Zener tunnelling, but too thin for a run to warn of it."""
    (here / "case.toml").write_text(TILTED)
    result = cli("check", "case.toml")
    assert not result.err and "is ready" in result.out
    # The cloud swings downhill by the band's width over the force, 10, from a radius of 18.
    assert suggestion_in(result.out)["box"][0][0] < -28
    assert "too small along x" in cli("check", "case.toml", settings=["grid.box=[[-25, 25]]"]).err


def test_a_lattice_cannot_hide_between_the_points_of_the_first_trial_grid(cli, here):
    """That grid has 48 points, which all lie in the wells of this lattice."""
    (here / "case.toml").write_text(
        "grid = {shape = [48], box = [[-6, 6]]}\n"
        'model = {beta = 5, potential = "150*sin(4*pi*x)^2"}\n'
        'initial = {kind = "ground-state"}\ntime = {dt = 0.0001, end = 0.02}\n'
    )
    result = cli("check", "case.toml")
    advice = suggestion_in(result.out)
    spacing = np.ptp(advice["box"]) / advice["shape"][0]
    assert "too coarse along x" in result.err and spacing < 0.25 / 4
    assert not warnings_of(cli, **advice)


@pytest.mark.parametrize(
    ("broken", "words", "mended"),
    [
        (
            "initial.psi=tanh(x)",
            "initial.psi jumps from 1 to -1 across the edge of the box along x",
            "initial.psi=tanh(x + 7)*tanh(x - 13)",
        ),
        ("initial.psi=exp(1j*x)", "across the edge", "initial.psi=exp(1j*x*2*pi*6/40)"),
        (
            "initial.psi=exp(-x^2/8)*(2*(x > 1) - 1)",
            "from -0.882 to 0.882 at x = 1,",
            "initial.psi=exp(-x^2/8)*tanh(x - 1)",
        ),
    ],
)
def test_a_jump_in_the_state_is_named_and_not_chased(cli, here, broken, words, mended):
    (here / "case.toml").write_text(UNIFORM)
    result = cli("check", "case.toml", settings=[broken])
    assert result.status == 0 and "suggested: box" not in result.out
    assert words in result.err and "too coarse" not in result.err

    result = cli("check", "case.toml", settings=[mended])
    assert "suggested: box" in result.out and "jump" not in result.out + result.err


def test_a_hard_wall_is_not_blamed_on_the_box(cli, here):
    (here / "case.toml").write_text(
        "grid = {shape = [400], box = [[-7, 8]]}\n"
        'model = {beta = 30, trap = [0], potential = "200*(abs(x - 0.4) > 5)"}\n'
        'initial = {kind = "ground-state"}\ntime = {dt = 0.001, end = 0.5}\n'
    )
    (warning,) = cli("check", "case.toml").err.splitlines()
    assert "model.potential jumps from" in warning and "as with tanh" in warning

    smooth = "model.potential=100*(1 + tanh(2*(abs(x - 0.4) - 5)))"
    assert "is ready" in cli("check", "case.toml", settings=[smooth]).out


def test_a_steep_slope_is_no_jump(cli, here):
    (here / "case.toml").write_text(UNIFORM)
    settings = ["initial.psi=1", "model.potential=tanh(20*(x + 3)) - tanh(20*(x - 4))"]
    result = cli("check", "case.toml", settings=settings)
    assert "suggested: box" in result.out and "jump" not in result.out + result.err


@pytest.fixture
def more_schemes(monkeypatch):
    outer = 1 / (2 - 2 ** (1 / 3))
    kicks = palindrome(outer / 2, middle=2)
    flows = palindrome(outer, middle=1)
    monkeypatch.setitem(SCHEMES, "yoshida", Composition(kicks, flows, order=4))
    monkeypatch.setitem(SCHEMES, "lie", Composition(kicks=(1.0, 0.0), flows=(1.0,), order=1))


@pytest.mark.usefixtures("more_schemes")
@pytest.mark.parametrize("scheme", ["lie", "yoshida"])
def test_the_step_that_is_suggested_for_a_new_scheme_keeps_the_energy(cli, here, scheme):
    (here / "case.toml").write_text(QUENCH.replace("end = 1", f'end = 1, scheme = "{scheme}"'))
    advice = suggestion_in(cli("check", "case.toml").out)
    assert "is ready" in cli("check", "case.toml", settings=settings_for(**advice)).out
    assert not warnings_of(cli, **advice)
    energy = table("run")["energy"]
    assert np.ptp(energy) < 1e-3 * energy[0]


@pytest.mark.usefixtures("more_schemes")
def test_the_traffic_of_a_new_scheme_follows_its_flows(cli):
    def bytes_a_point(scheme):
        options = "--ranks=64", "--ranks-per-node=16", "--queued"
        out = cli("check", "fig1-3d-round", *options, settings=[f"time.scheme={scheme}"]).out
        return float(out.partition(" bytes a point")[0].split()[-1])

    assert bytes_a_point("yoshida") == 3 * bytes_a_point("strang") > 0
