"""`check` with terms that it knows nothing of: energy densities, kernels and pumps."""

import numpy as np
import pytest

from parbec.advice import rehearsal
from tests.checking.test_advice import settings_for, suggestion_in, warnings_of
from tests.support import table

TRAPPED = """
grid = {shape = [256], box = [[-38, 41]]}
initial = {kind = "ground-state"}
time = {dt = 0.005, end = 1}
"""
UNIFORM = """
grid = {shape = [512], box = [[-13, 47]]}
model = {trap = [0]}
initial = {kind = "ground-state"}
time = {dt = 0.001, end = 0.05}
"""


def test_the_twins_of_a_contact_interaction_get_its_advice(cli, here):
    """Noise is added to a gas that is made attractive, so its waves grow."""
    (here / "case.toml").write_text(
        "grid = {shape = [128], box = [[-13, 17]]}\nmodel = {trap = [0]}\n"
        'initial = {psi = "1", noise = 1e-3}\ntime = {dt = 0.002, end = 5}\n'
    )
    twins = "beta=-60", "energy_density=-30*rho^2", "interaction_kernel=-60"
    outputs = [cli("check", "case.toml", settings=[f"model.{twin}"]).out for twin in twins]
    lines = {output.partition("the cloud starts")[2] for output in outputs}
    assert len(lines) == 1 and "healing length" in outputs[0]
    assert np.pi * suggestion_in(outputs[0])["shape"][0] / 30 > 2 * 2


def test_the_suggestion_holds_a_wave_that_only_a_kernel_makes_grow(cli, here):
    (here / "case.toml").write_text(
        "grid = {shape = [256], box = [[-13, 17]]}\n"
        'model = {trap = [0], beta = 30, interaction_kernel = "-180*exp(-2*(k - 3)^2)"}\n'
        'initial = {psi = "1", noise = 1e-3}\ntime = {dt = 0.002, end = 3}\n'
    )
    advice = suggestion_in(cli("check", "case.toml").out)
    assert np.pi * advice["shape"][0] / 30 > 2 * 3 and not warnings_of(cli, **advice)
    assert table("run")["kinetic_energy"].max() > 0.1


def test_a_potential_without_a_limit_in_empty_space_does_not_shorten_the_step(cli, here):
    (here / "case.toml").write_text(TRAPPED + 'model = {energy_density = "rho*log(rho)/2"}')
    result = cli("check", "case.toml")
    advice = suggestion_in(result.out)
    assert not result.err and advice["dt"] > 0.005 and not warnings_of(cli, **advice)


def test_the_suggestion_holds_the_crystal_of_a_soft_core(cli, here):
    """The roton of this kernel lies at k = 4.1, and a uniform gas would need no wave at all."""
    kernel = "2000*sin(k + 1e-9)/(k + 1e-9)"
    (here / "case.toml").write_text(UNIFORM.replace("[0]", f'[0], interaction_kernel = "{kernel}"'))
    advice = suggestion_in(cli("check", "case.toml").out)
    assert np.pi * advice["shape"][0] / 60 > 2 * 4.1 and not warnings_of(cli, **advice)
    assert table("run")["kinetic_energy"][0] > 0.5


def test_the_suggested_box_leaves_room_for_the_range_of_a_kernel(cli, here):
    """The potential is 10 exp(-|x|/5). A box that only held the cloud would add its images'."""
    (here / "case.toml").write_text(TRAPPED + 'model = {interaction_kernel = "4/(k^2 + 0.04)"}')
    output = cli("check", "case.toml").out
    assert "images" not in output and not warnings_of(cli, **suggestion_in(output))
    assert cli("ground-state", "case.toml", "--output=wide").status == 0
    assert table("run")["energy"][0] == pytest.approx(table("wide")["energy"][0], rel=2e-4)

    tight = settings_for(box=[[-8, 9]], shape=[48], dt=0.005)
    output = cli("check", "case.toml", settings=tight).out
    assert "model.interaction_kernel reaches the cloud's periodic images along x" in output


def test_a_pump_is_rehearsed_and_not_judged_by_its_first_energy(cli, here, monkeypatch):
    model = 'model = {beta = 2, gain = "2*exp(-(x - 1)^2/16)", loss = 0.5, two_body_loss = 0.05}'
    (here / "case.toml").write_text(TRAPPED.replace("end = 1", "end = 3") + model)
    assert not warnings_of(cli, **suggestion_in(cli("check", "case.toml").out))
    assert table("run")["norm"][-1] > 50

    monkeypatch.setattr(rehearsal, "_WORK", 0)
    output = cli("check", "case.toml").out
    assert "no grid is suggested" in output and "model.gain adds atoms" in output
    assert "estimate from" in cli("check", "case.toml", settings=["model.gain=0"]).out


def test_a_pumped_gas_that_has_settled_is_estimated(cli, here, monkeypatch):
    model = 'model = {beta = 2, gain = "2*exp(-(x - 1)^2/16)", loss = 1, two_body_loss = 2}'
    (here / "case.toml").write_text(TRAPPED.replace("end = 1", "end = 80") + model)
    monkeypatch.setattr(rehearsal, "_WORK", 1e7)
    output = cli("check", "case.toml").out
    assert "estimate from the first" in output and not warnings_of(cli, **suggestion_in(output))
