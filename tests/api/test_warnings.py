"""The guards from Python, and input that is overridden or hard to believe."""

import warnings

import numpy as np
import pytest

import parbec
from tests.support import PLANE, lopsided, mesh

pytestmark = pytest.mark.filterwarnings("error::parbec.ParbecWarning")
ROOMY = parbec.Grid((72, 64), ((-8, 9), (-8, 7.5)))
MIXTURE = parbec.Model(components=["a", "b"], beta=[[40, 10], [10, 30]])
LABORATORY = """
atoms = {species = "Na23", number = 500, scattering_length = "52 a0", axial_frequency = "900 Hz"}
grid = {shape = [72, 64], box = [[-8, 9], [-8, 7.5]]}
model = {trap = ["40 Hz", "45 Hz"]}
time = {dt = 0.01, end = 0.02}
"""


def test_a_ground_state_in_too_small_a_box_warns_once_from_the_callers_line():
    model, grid = parbec.Model(beta=900, trap=(1, 2)), parbec.Grid((48, 48), ((-5, 5), (-7, 7)))
    with pytest.warns(parbec.ParbecWarning) as caught:
        parbec.ground_state(model, grid).observables(model)
    (edge,) = (warning for warning in caught if "edge" in str(warning.message))
    assert "along x" in str(edge.message) and edge.filename == __file__


def test_a_cloud_that_leaves_and_returns_within_one_call_is_noticed():
    model = parbec.Model(potential=lambda x, y: 0 * x)
    state = parbec.State.from_function(ROOMY, "exp(-(x^2 + y^2)/2 + 5j*y)")
    simulation = parbec.Simulation(model, state, 0.002)
    simulation.advance(0.2)
    with pytest.warns(parbec.ParbecWarning, match="edge of the box along y"):
        simulation.advance(np.pi)


def test_a_long_step_warns_and_a_sound_run_does_not():
    model = parbec.Model(beta=10, omega=0.5)
    state = parbec.State.from_array(ROOMY, lopsided(ROOMY))
    with parbec.Simulation(model, state, 0.005) as simulation:
        simulation.advance(0.4)
    with pytest.warns(parbec.ParbecWarning, match="energy has drifted"):
        parbec.Simulation(model.replace(trap=(1.5, 1.5)), state, 0.2).advance(0.4)


def test_run_case_gives_its_warnings_after_the_run_is_safe(here):
    with pytest.raises(parbec.ParbecWarning, match="under-resolved along x"):
        parbec.run_case("case.toml", settings=["grid.shape=[26, 56]"], output="run")
    assert parbec.open_run("run").psi.t[-1] == 0.2


def test_populations_against_a_guess():
    first = parbec.ground_state(MIXTURE, ROOMY, populations=(0.7, 0.3))
    kept = parbec.ground_state(MIXTURE, ROOMY, guess=first, populations=(0.7, 0.3))
    assert kept.observables(MIXTURE).norm_a == pytest.approx(0.7)
    with pytest.warns(parbec.ParbecWarning, match=r"populations \[0.7, 0.3\].*equal"):
        reset = parbec.ground_state(MIXTURE, ROOMY, guess=first)
    assert reset.observables(MIXTURE).norm_a == pytest.approx(0.5)


def test_populations_under_a_coupling():
    with pytest.warns(parbec.ParbecWarning, match="populations cannot be kept"):
        parbec.ground_state(MIXTURE.replace(coupling=[[0, 2], [2, 0]]), ROOMY, populations=(0, 1))


@pytest.mark.parametrize(
    ("settings", "words", "commands"),
    [
        ([], None, ["check", "run"]),
        (["atoms.species=Er166"], "a_dd = 65 a0", ["check", "run"]),
        (["atoms.axial_frequency=20 Hz"], "times atoms.axial_frequency", ["check", "run"]),
        (["atoms.scattering_length=52 um", "atoms.number=0.01"], "not dilute", ["check", "run"]),
        (["initial.path=one.npy"], None, ["run"]),
        (["initial.path=three.npy"], "has 1500 atoms, not 500", ["run"]),
        (["initial.path=same.npz"], None, ["check", "run"]),
        (["initial.path=micrometres.npz"], None, ["run"]),
        (["initial.path=other.npz"], "its own coordinates", ["check", "run"]),
    ],
)
def test_cases_that_are_hard_to_believe(cli, here, settings, words, commands):
    (here / "case.toml").write_text(LABORATORY)
    (x, y), psi = mesh(ROOMY), lopsided(ROOMY)
    np.save("one.npy", psi)
    np.save("three.npy", 3**0.5 * psi)
    np.savez("same.npz", wave=psi, X=x, Y=y)
    length = 1e6 * np.sqrt(1.054571817e-34 / (22.989769 * 1.66053907e-27 * 2 * np.pi * 40))
    np.savez("micrometres.npz", psi=psi, x=x[:, 0] * length, y=y[0] * length)
    np.savez("other.npz", psi=psi, x=x[:, 0], y=2 * y[0])
    for command in commands:
        result = cli(command, "case.toml", settings=settings)
        assert result.status == 0 and (words in result.err if words else not result.err)


def test_a_snapshots_populations_as_a_guess_on_the_command_line(cli, here):
    parbec.State.gaussian(MIXTURE, ROOMY, populations=(0.2, 0.8)).save("guess.h5")
    (here / "case.toml").write_text(
        "grid = {shape = [72, 64], box = [[-8, 9], [-8, 7.5]]}\n"
        'model = {components = ["a", "b"]}\ninitial = {path = "guess.h5"}'
    )
    assert "populations [0.2, 0.8]" in cli("ground-state", "case.toml").err
    coupled = ["initial.kind=ground-state", "initial.populations=[0.2, 0.8]"]
    assert not cli("ground-state", "case.toml", settings=coupled).err
    coupled.append("model.coupling=[[0, 1], [1, 0]]")
    assert "initial.populations cannot be kept" in cli("check", "case.toml", settings=coupled).err


def test_ordinary_calls_work():
    with warnings.catch_warnings(action="ignore"):
        model, psi = parbec.Model(beta=7), lopsided(PLANE)
        energy = parbec.ground_state(model, PLANE).observables(model).energy
        for guess in (np.abs(psi), "exp(-x^2 - (y - 1)^2)", lambda x, y: np.exp(-(x**2) - y**2)):
            found = parbec.ground_state(model, PLANE, guess=guess).observables(model).energy
            assert found == pytest.approx(energy, abs=1e-10)

        state, (x, y) = parbec.State.from_array(PLANE, psi), mesh(PLANE)
        state.local *= 3
        assert np.array_equal(state.gather(), 3 * psi)
        for potential, values in (
            (np.vectorize(lambda x, y: 0 if x < y else 1.5), 1.5 * (x >= y)),
            (np.hypot, np.hypot(x, y)),
        ):
            row = state.observables(parbec.Model(potential=potential))
            expected = (values * np.abs(3 * psi) ** 2).sum() * PLANE.cell_volume
            assert row.potential_energy == pytest.approx(expected, rel=1e-12)


def test_a_droplet_with_too_little_room_is_not_taken_for_a_uniform_gas():
    model, grid = (
        parbec.Model(beta=-500, lhy=4000, trap=(0, 0)),
        parbec.Grid((24, 20), [(-5, 5)] * 2),
    )
    with pytest.warns(parbec.ParbecWarning, match="edge of the box"):
        parbec.ground_state(model, grid)
