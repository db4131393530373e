"""Nothing pins a free soliton or droplet, so the noise of a scan must not carry it away."""

import numpy as np
import pytest

SOLITON = """
grid = {shape = [512], box = [[-40, 40]]}
model = {beta = -2, trap = [0]}
"""


def scanned(cli, here, case, key, values, settings=()):
    (here / "case.toml").write_text(case)
    options = [word for setting in settings for word in ("--set", setting)]
    result = cli("scan", "case.toml", key, "--output", "scan", *options, "--", *values)
    assert result.status == 0 and not result.err
    return np.genfromtxt("scan/scan.csv", delimiter=",", names=True)


def test_a_soliton_that_grows_out_of_a_flat_gas_stays_centred(cli, here):
    solitons = scanned(cli, here, SOLITON, "model.beta", ["0", "-1:-4:-1"])[1:]
    # The density is |beta|/4 sech^2(beta x/2).
    assert solitons["x2"] == pytest.approx(np.pi**2 / (3 * solitons["value"] ** 2), rel=1e-5)
    assert solitons["centre_x"] == pytest.approx(0, abs=1e-6)


def test_a_soliton_stays_where_the_users_guess_has_put_it(cli, here):
    guess = "initial.psi=sech(x - 7.3)"
    rows = scanned(cli, here, SOLITON, "model.beta", ["-2", "-3", "-1.5"], [guess])
    assert rows["centre_x"] == pytest.approx(7.3, abs=1e-5)


def test_a_soliton_follows_a_potential_that_pins_it(cli, here):
    well = ["constants.place=0", "model.potential=-0.5*exp(-(x - place)^2/9)"]
    rows = scanned(cli, here, SOLITON, "constants.place", ["0", "2.5"], well)
    assert rows["centre_x"] == pytest.approx([0, 2.5], abs=1e-5)


def test_a_soliton_in_a_guide_stays_in_the_middle_of_an_off_centre_box(cli, here):
    guide = """
    grid = {shape = [32, 128], box = [[-5, 5.5], [-14, 22]]}
    model = {beta = -3, trap = [1, 0]}
    """
    rows = scanned(cli, here, guide, "model.beta", ["-3", "-3.4", "-3.8"])
    assert rows["centre_y"] == pytest.approx(4, abs=1e-5)
