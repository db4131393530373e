"""Ground states under terms that a user writes, against exact values and built-in twins."""

import warnings

import numpy as np
import pytest

import parbec
from tests.support import table

pytestmark = pytest.mark.filterwarnings("error::parbec.ParbecWarning")

LINE = parbec.Grid([160], [(-14, 15)])
PLANE = parbec.Grid((80, 72), ((-9, 9.5), (-9, 8.5)))


class Repulsion(parbec.LocalTerm):
    name = "repulsion"

    def energy_density(self, densities, at):
        return 100 * densities[0] ** 2


def energy_of(grid, **terms):
    model = parbec.Model(**terms)
    return parbec.ground_state(model, grid).observables(model).energy


@pytest.mark.parametrize(
    ("terms", "energy"),
    [
        # The bright soliton has the energy -beta^2/24.
        ({"energy_density": "-1.5 * rho^2"}, -9 / 24),
        ({"interaction_kernel": -3}, -9 / 24),
        # The logarithmic equation's soliton is the Gaussian exp(-x^2).
        ({"energy_density": "-rho * log(rho)"}, 1 + np.log(np.pi / 2) / 2),
        # A trap of the user's own, far off centre.
        ({"energy_density": "rho * 2*(x - 6)^2"}, 1),
    ],
)
def test_exact_states_without_a_trap(terms, energy):
    assert energy_of(LINE, trap=[0], **terms) == pytest.approx(energy, abs=1e-8)


@pytest.mark.parametrize(
    "twin",
    [{"terms": [Repulsion()]}, {"energy_density": "100 * rho^2"}, {"interaction_kernel": 200}],
)
def test_the_search_finds_the_vortices_of_the_built_in_twin(twin):
    # The grid's points pin a lattice faintly, so its energy depends that much on its angle.
    expected = energy_of(PLANE, beta=200, omega=0.7)
    assert energy_of(PLANE, omega=0.7, **twin) == pytest.approx(expected, abs=2e-6)


def test_a_dense_cloud_takes_few_iterations():
    model = parbec.Model(energy_density="2500 * rho^2", trap=(1.3, 1.5))
    grid = parbec.Grid((128, 120), ((-10, 10.5), (-10, 9.5)))
    found = parbec.ground_state(model, grid, max_iterations=100).observables(model)
    assert found.energy == pytest.approx(energy_of(grid, beta=5000, trap=(1.3, 1.5)), abs=1e-9)


def test_a_mixture_separates():
    names = ["a", "b"]
    own = energy_of(
        LINE, components=names, beta=[[50, 0], [0, 50]], energy_density="90*rho_a*rho_b"
    )
    assert own == pytest.approx(energy_of(LINE, components=names, beta=[[50, 90], [90, 50]]))


@pytest.mark.parametrize("terms", [{"energy_density": "-10*rho^2"}, {"interaction_kernel": -20}])
def test_a_collapse_names_its_cause(terms):
    (key,) = terms
    with pytest.raises(parbec.InputError, match=f"collapses.*model.{key}"):
        energy_of(PLANE, **terms)


@pytest.mark.parametrize("key", ["gain", "two_body_loss"])
def test_a_ground_state_leaves_out_gain_and_loss_and_warns_of_a_pump(cli, here, key):
    expected = pytest.approx(energy_of(LINE, beta=5), abs=1e-10)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert energy_of(LINE, beta=5, **{key: 0.1}) == expected
    assert len(caught) == (key == "gain")

    (here / "case.toml").write_text(
        "grid = {shape = [160], box = [[-14, 15]]}\n"
        f"model = {{beta = 5, {key} = 0.1}}\n"
        'initial = {kind = "ground-state"}\n'
        "time = {dt = 0.01, end = 0.02}"
    )
    for command in (["ground-state", "case.toml"], ["scan", "case.toml", "model.beta", "5"]):
        result = cli(*command, "--output", command[0])
        assert result.status == 0
        assert ("without model.gain" in result.err) == (key == "gain")
    assert table("ground-state")["energy"][0] == expected

    # A run starts from that state with no warning, since the term acts from t = 0 on.
    assert not cli("run", "case.toml", "--output", "run").err
    assert table("run")["energy"][0] == expected
