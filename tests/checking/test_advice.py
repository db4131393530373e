import tomllib

import numpy as np
import pytest

import parbec
from parbec.advice import rehearsal
from tests.checking.cases import CASES, LONG, text_of
from tests.support import table


def suggestion_in(output):
    line = output.partition("suggested: ")[2].splitlines()[0]
    return tomllib.loads(line.replace(", shape", "\nshape").replace(", dt", "\ndt"))


def settings_for(box, shape, dt):
    return [
        f"grid.box={box}",
        f"grid.shape={shape}",
        f"time.dt={dt}",
        "ground_state.tolerance=1e-5",
    ]


def warnings_of(cli, **choice):
    result = cli(
        "run", "case.toml", "--output", "run", "--overwrite", settings=settings_for(**choice)
    )
    assert result.status == 0 or "droplet" in result.err
    return result.err


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in CASES]
)
def test_the_suggestion_gives_no_warning_and_a_quarter_of_its_points_would(cli, here, name):
    (here / "case.toml").write_text(text_of(name))
    checked = cli("check", "case.toml")
    assert checked.status == 0 and "is too" in checked.err and "ready" not in checked.out
    advice = suggestion_in(checked.out)
    assert not warnings_of(cli, **advice)

    box, shape = np.array(advice["box"]), np.array(advice["shape"])
    cut = np.full(len(shape), 4 ** (-1 / len(shape)))
    if name == "uniform along y":
        cut = np.array([1 / 4, 1])
    middle = box.mean(axis=1, keepdims=True)
    for share_from_box in (0, 0.5, 1):
        smaller = middle + (box - middle) * cut[:, None] ** share_from_box
        fewer = np.ceil(shape * cut).astype(int)
        assert warnings_of(cli, box=smaller.tolist(), shape=fewer.tolist(), dt=advice["dt"])


@pytest.mark.parametrize("name", ["interaction quench", "release", "spin-up", "kicked packet"])
def test_the_estimate_alone_errs_on_the_safe_side(cli, here, monkeypatch, name):
    monkeypatch.setattr(rehearsal, "_WORK", 0)
    (here / "case.toml").write_text(text_of(name))
    output = cli("check", "case.toml").out
    assert "estimate" in output and not warnings_of(cli, **suggestion_in(output))


def test_a_quench_on_the_suggested_grid_follows_the_width_law(cli, here):
    (here / "case.toml").write_text(text_of("interaction quench").replace("beta = 5", "beta = 0"))
    advice = suggestion_in(cli("check", "case.toml").out)
    again = cli("check", "case.toml", settings=settings_for(**advice))
    assert not again.err and "is ready" in again.out and not warnings_of(cli, **advice)
    energy = 1 + 60 / (4 * np.pi)
    assert table("run")["x2"][-1] == pytest.approx(
        (energy + (1 - energy) * np.cos(4)) / 2, rel=1e-3
    )


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("grid.box=[[-8, 9], [-3, 3]]", "grid.box is too small along y"),
        ("grid.shape=[20, 56]", "too coarse along x"),
        ("time.dt=0.2", "time.dt is"),
        ('model.trap=["40*sqrt(1 + t)", "50"]', "too coarse along y"),
    ],
)
def test_a_case_far_from_the_advice_is_not_called_ready(cli, monkeypatch, setting, words):
    monkeypatch.setattr(rehearsal, "_WORK", 1e7)
    assert "is ready" in cli("check", "case.toml").out
    result = cli("check", "case.toml", settings=[setting])
    assert result.status == 0 and words in result.err and "ready" not in result.out


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        ("beta = -60", "noise = 1e-3, model = {beta = 60}"),
        ("beta = 90, spin = {f = 1, c1 = -60}", "spin_noise = 1e-3, model = {spin = {q = 50}}"),
    ],
    ids=["attraction", "spin"],
)
def test_the_suggestion_holds_what_grows_from_the_noise(cli, here, model, initial):
    """Either quench makes the waves up to k = sqrt(2 * 60/30) and beyond grow, at the rate 2."""
    (here / "case.toml").write_text(
        f"grid = {{shape = [128], box = [[-13, 17]]}}\nmodel = {{trap = [0], {model}}}\n"
        f'initial = {{kind = "ground-state", {initial}}}\ntime = {{dt = 0.002, end = 5}}\n'
    )
    advice = suggestion_in(cli("check", "case.toml").out)
    assert np.pi * advice["shape"][0] / 30 > 2 * 2 and not warnings_of(cli, **advice)
    kinetic = table("run")["kinetic_energy"]
    assert kinetic[0] < 1e-3 and kinetic.max() > 0.1


def test_the_step_follows_a_short_pulse(cli):
    pulse = "model.potential=50*x*exp(-((t - 0.1234)/0.0004)^2)"
    advice = suggestion_in(cli("check", "case.toml", settings=[pulse]).out)
    assert 2e-5 < advice["dt"] < 4e-4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('initial = {path = "start.h5"}\ntime = {dt = 0.1, end = 1}', "comes from a file"),
        (
            'model = {trap = [1, 0], potential = "-y/9"}',
            "nothing seems to hold the cloud along y",
        ),
    ],
)
def test_it_says_why_it_cannot_advise(cli, here, text, words):
    parbec.State.gaussian(parbec.Model(), parbec.Grid((16, 16), [(-4, 4)] * 2)).save("start.h5")
    (here / "case.toml").write_text("grid = {shape = [16, 16], box = [[-4, 4], [-4, 4]]}\n" + text)
    result = cli("check", "case.toml")
    assert result.status == 0 and "no grid is suggested" in result.out and words in result.out
