"""`modes` and `scan` with energy densities, kernels and users' terms; and without pumps."""

import numpy as np
import pytest

import parbec
from parbec.io.folder import read_columns

LENGTH = 13
UNIFORM = """
grid = {shape = [45], box = [[-5, 8]]}
constants = {g = 1}
model = {trap = [0], beta = 20}
"""


def bogoliubov_frequencies(stiffness, count):
    """Of a uniform gas, where `stiffness(k)` is the density times the interaction's transform."""
    k = 2 * np.pi / LENGTH * np.arange(1, 20).repeat(2)
    return np.sort(np.sqrt(k**2 / 2 * (k**2 / 2 + 2 * stiffness(k))))[:count]


@pytest.fixture(autouse=True)
def uniform(here):
    (here / "case.toml").write_text(UNIFORM)


def test_a_scan_of_an_energy_density_and_a_kernel_follows_bogoliubov(cli, here):
    settings = ["model.energy_density=g*rho*log(rho)", "model.interaction_kernel=30*g*exp(-k^2)"]
    arguments = "constants.g", "0.5", "2", "--modes=4", "--output=s"
    result = cli("scan", "case.toml", *arguments, settings=settings)
    assert result.status == 0 and not result.err

    rows = read_columns(here / "s/scan.csv")
    for row, g in enumerate([0.5, 2]):
        exact = bogoliubov_frequencies(lambda k, g=g: g + (20 + 30 * g * np.exp(-(k**2))) / 13, 4)
        assert [rows[f"frequency_{n}"][row] for n in range(4)] == pytest.approx(exact, abs=1e-7)
        assert rows["custom_energy"][row] == pytest.approx(-g * np.log(LENGTH))
        assert rows["kernel_energy"][row] == pytest.approx(15 * g / LENGTH)


def test_a_users_term_with_a_second_well_keeps_the_mode_that_lives_there():
    """The search must not retreat to a smaller grid, which would only hold the state."""

    def well(x, y):
        return -43.5 * np.exp(-((x - 9) ** 2 + y**2) / 2)

    class Well(parbec.LocalTerm):
        name = "well"

        def energy_density(self, densities, at):
            return densities[0] * well(at.x, at.y)

    grid = parbec.Grid((160, 72), [(-12, 16), (-9, 9.5)])
    twin = parbec.Model(trap=[1, 1], potential=well)
    state = parbec.ground_state(twin, grid, guess="exp(-(x^2 + y^2)/2)")
    expected = parbec.modes(twin, state, 4).frequency
    found = parbec.modes(parbec.Model(trap=[1, 1], terms=[Well()]), state, 4).frequency
    assert found == pytest.approx(expected, abs=1e-6)
    assert np.abs(found - np.rint(found)).max() > 0.05  # the trap's own modes are whole numbers


@pytest.mark.parametrize("key", ["gain", "two_body_loss"])
def test_modes_say_that_they_leave_out_a_pump_or_its_saturation(key):
    model = parbec.Model(trap=[1], beta=3)
    state = parbec.ground_state(model, parbec.Grid([40], [(-6, 7)]))
    with pytest.warns(parbec.ParbecWarning, match=f"those without model.{key}"):
        found = parbec.modes(model.replace(**{key: 0.1}), state, 2)
    assert found.frequency == pytest.approx(parbec.modes(model, state, 2).frequency, abs=1e-9)
