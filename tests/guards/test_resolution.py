"""Formulas that vary between the grid's points warn, but only where that matters."""

import warnings

import numpy as np
import pytest

import parbec
from parbec.guards.resolution import unresolved_state_warnings
from parbec.physics.quantities import Profile

LINE = parbec.Grid((136,), ((-8, 9),))  # the spacing is 1/8
PLANE = parbec.Grid((68, 60), ((-8, 9), (-8, 7)))  # 1/4
VOLUME = parbec.Grid((26, 24, 22), ((-6, 7), (-6, 6), (-5, 6)))  # 1/2


def warnings_of(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [str(warning.message) for warning in caught if "the grid" in str(warning.message)]


def warnings_on_a_gaussian(model, grid):
    state = parbec.State.gaussian(parbec.Model(components=model.components), grid)
    return warnings_of(lambda: state.observables(model))


@pytest.mark.parametrize(
    ("grid", "terms", "words"),
    [
        (LINE, {"potential": "3*sin(8*pi*x)^2"}, "varies between the grid's points near x"),
        (LINE, {"potential": "3*sin(64*pi*x)^2"}, "varies between"),
        (LINE, {"potential": "20*x^2 + cos(41*x)/5"}, "varies between"),
        (LINE, {"potential": "90*exp(-((x - 0.3)/0.01)^2)"}, "varies between"),
        (LINE, {"potential": "7*(x > 0.7)"}, "has a jump near x = 0.7,"),
        (LINE, {"potential": "1e12*(x < -1.3)"}, "has a jump near x = -1.3,"),
        (LINE, {"beta": "30*cos(16*pi*x)"}, "varies between"),
        (LINE, {"loss": "2*(x > 0)"}, "has a jump near x = 0,"),
        (PLANE, {"potential": lambda x, y: 2 * np.cos(24 * y)}, "grid.shape along y"),
        (PLANE, {"potential": "40*(hypot(x - 0.5, y + 0.8) < 0.6)"}, "has a jump"),
        (VOLUME, {"potential": "cos(12*z)*exp(-x^2)"}, "grid.shape along z"),
        (
            LINE,
            {"coupling": [[0, "exp(50j*x)"], ["exp(-50j*x)", 0]], "components": ["a", "b"]},
            "varies between",
        ),
    ],
)
def test_what_the_points_miss_is_warned_of(grid, terms, words):
    (warning,) = warnings_on_a_gaussian(parbec.Model(**terms), grid)
    assert f"model.{next(iter(terms))}" in warning
    assert words in warning


def only_on_the_points(x):
    if not np.allclose(8 * x, np.rint(8 * x)):
        raise LookupError("no such point")
    return np.cos(x)


@pytest.mark.parametrize(
    ("grid", "terms"),
    [
        (LINE, {"potential": "30*sin(2*pi*x)^2"}),  # four points to a period
        (LINE, {"potential": "x^4 + 1e9"}),
        (LINE, {"potential": "50*(1 + tanh((x - 1)/0.4))"}),
        (LINE, {"potential": "1e12*(abs(x) > 6)"}),
        (LINE, {"potential": "9*max(abs(x) - 5, 0)"}),
        (LINE, {"potential": "1e-5*(x > 0)"}),
        (LINE, {"potential": only_on_the_points}),
        (LINE, {"potential": lambda x: np.random.default_rng().normal(size=x.shape)}),
        (LINE, {"loss": "5*(abs(x) > 6)"}),
        (LINE, {"beta": "900 + 0.1*(x > 0)"}),
        (PLANE, {"potential": "1e4*(hypot(x, y) > 5)"}),
        (VOLUME, {"potential": "3*exp(-(x^2 + y^2 + z^2)/2)"}),
    ],
)
def test_what_is_resolved_or_out_of_reach_or_slight_passes(grid, terms):
    assert not warnings_on_a_gaussian(parbec.Model(**terms), grid)


def test_a_round_wall_beyond_a_round_cloud_passes():
    model = parbec.Model(beta=300, potential="500*(hypot(x, y) > 5.9)")  # the cloud's radius is 4.4
    assert not warnings_of(lambda: parbec.ground_state(model, PLANE))
    bucket = model.replace(trap=(0, 0))
    (warning,) = warnings_of(lambda: parbec.ground_state(bucket, PLANE))
    assert "has a jump" in warning


def test_a_wall_matters_only_to_the_component_that_feels_it():
    clouds = ["exp(-(x - 3)^2)", "exp(-(x + 3)^2)"]
    for potential, count in ((["9*(x < -3)", 0], 0), ([0, "9*(x < -3)"], 1)):
        state = parbec.State.from_function(LINE, clouds, components=["a", "b"])
        model = parbec.Model(components=["a", "b"], potential=potential)
        assert len(warnings_of(lambda: state.observables(model))) == count  # noqa: B023


def test_a_wall_is_reported_when_the_cloud_arrives():
    model = parbec.Model(potential="40*(x > 3.3)")
    state = parbec.State.from_function(LINE, "exp(-(x + 3)^2/2)")
    simulation = parbec.Simulation(model, state, 0.005)
    assert not warnings_of(lambda: simulation.advance(1))
    (warning,) = warnings_of(lambda: simulation.advance(3))
    assert "has a jump near x = 3.3," in warning


@pytest.mark.parametrize("envelope", ["ramp(t, 0.1, 0.3)", "(0.1 < t < 0.15)"])
def test_a_lattice_that_comes_on_later_is_noticed(envelope):
    model = parbec.Model(potential=f"3*sin(8*pi*x)^2*{envelope}")
    simulation = parbec.Simulation(model, parbec.State.gaussian(model, LINE), 0.01)
    (warning,) = warnings_of(lambda: simulation.advance(0.4))
    assert "model.potential varies between" in warning


@pytest.mark.parametrize("grid", [LINE, PLANE, VOLUME], ids=["1d", "2d", "3d"])
@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("1", None),
        ("exp(0.45j*k*x)", None),
        ("cos(0.45*k*x)", None),
        ("exp(2j*k*x)", "varies between"),
        ("(1 + 0.1*exp(-1.9j*k*x))", "varies between"),
        ("exp(2j*(x > 0.3))", "has a jump near x = 0.3,"),
    ],
)
def test_an_initial_state(grid, factor, words):
    largest_wavenumber = np.pi / grid.spacing[0]
    formula = factor.replace("k", repr(largest_wavenumber)) + "*exp(-((x - 1)^2 + y^2 + z^2)/4)"
    found = unresolved_state_warnings([Profile(formula, "xyz", "initial.psi")], grid)
    if words is None:
        assert not found
    else:
        (warning,) = found
        assert warning.startswith("initial.psi") and words in warning


FINE_PLANE = parbec.Grid((200, 180), ((-6, 6.5), (-6, 5.25)))  # 1/16


@pytest.mark.parametrize(
    ("grid", "potential"),
    [
        (LINE, "500*(abs(x - 0.06) < 0.0005)"),
        (FINE_PLANE, "900*exp(-((x - 0.41)^2 + (y + 0.22)^2)/0.01^2)"),
        (FINE_PLANE, "900*exp(-(hypot(x - 0.7*cos(t), y - 0.53)/0.01)^2)"),
        (FINE_PLANE, lambda x, y: 90 * np.exp(-((x - 0.41) ** 2 + (y + 0.22) ** 2) / 0.04**2)),
        (VOLUME, "900*exp(-((x - 0.3)^2 + (y + 0.2)^2 + (z - 0.7)^2)/0.05^2)"),
    ],
)
def test_a_narrow_beam_cannot_slip_between_the_samples(grid, potential):
    (warning,) = warnings_on_a_gaussian(parbec.Model(potential=potential), grid)
    assert "model.potential" in warning


@pytest.mark.parametrize("potential", ["5*(hypot(x, y) - 3)^2", "x^2 + y^2 + 90*(hypot(x, y) < 1)"])
def test_what_lies_in_the_hole_of_a_ring_passes(potential):
    state = parbec.State.from_function(PLANE, "(x + 1j*y)^9*exp(-(x^2 + y^2)/2)")
    assert not warnings_of(lambda: state.observables(parbec.Model(potential=potential)))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"gain": "2*cos(8*pi*x)^2"}, "model.gain varies between"),
        ({"two_body_loss": "9*(x > 0.2)"}, "model.two_body_loss has a jump near x = 0.2,"),
        ({"energy_density": "rho*(x^4 + cos(50*x))"}, "model.energy_density varies between"),
        ({"energy_density": "rho^2 + 1e9*rho*(x > 2.1)"}, "has a jump near x = 2.1,"),
        ({"energy_density": "rho^2*(900 + 0.1*(x > 0))"}, None),
        ({"energy_density": "rho^2*log(rho)*cos(3*x) + 1e9*rho*(x > 7)"}, None),
        ({"gain": "exp(-x^2)", "two_body_loss": 4, "interaction_kernel": "(k < 3)"}, None),
    ],
)
def test_terms_of_the_users_own(terms, words):
    found = warnings_on_a_gaussian(parbec.Model(**terms), LINE)
    if words is None:
        assert not found
    else:
        (warning,) = found
        assert words in warning


class Grating(parbec.LocalTerm):
    name = "grating"

    def __init__(self, wavenumber):
        self.wavenumber = wavenumber

    def energy_density(self, densities, at):
        return 5 * np.log(1 + densities[0]) * np.cos(self.wavenumber * at.y)


def test_a_class_of_the_users_own():
    assert not warnings_on_a_gaussian(parbec.Model(terms=[Grating(3)]), PLANE)
    (warning,) = warnings_on_a_gaussian(parbec.Model(terms=[Grating(24)]), PLANE)
    assert "model.terms[grating] varies between" in warning
    assert "along y" in warning


@pytest.mark.parametrize(
    ("weight", "words"),
    [
        ("x^2*cos(4*x)", None),
        ("(x > 6)", None),
        ("1e-9*cos(50*x)", "varies between"),
        ("(x > 0)", "has a jump near x = 0,"),
    ],
)
def test_the_weight_of_an_integral(weight, words, tmp_path):
    case = {
        "grid": {"shape": [136], "box": [[-8, 9]]},
        "time": {"dt": 0.01, "end": 0.02},
        "output": {"integrals": {"mine": weight}},
    }
    found = warnings_of(lambda: parbec.run_case(case, output=tmp_path / "run"))
    if words is None:
        assert not found
    else:
        (warning,) = found
        assert f"output.integrals.mine {words}" in warning


def test_a_narrow_beam_in_an_energy_density():
    beam = "900*rho^2*exp(-((x - 0.41)^2 + (y + 0.22)^2)/0.01^2)"
    (warning,) = warnings_on_a_gaussian(parbec.Model(energy_density=beam), FINE_PLANE)
    assert "model.energy_density varies between" in warning


@pytest.mark.parametrize("term", [{"potential": "steps*cos(x)"}, {"energy_density": "steps*rho*x"}])
def test_an_array_from_a_file_is_taken_as_it_is(term, tmp_path):
    np.save(tmp_path / "steps.npy", 1.0 * (LINE.points(0) > 0.3))
    case = {
        "grid": {"shape": [136], "box": [[-8, 9]]},
        "arrays": {"steps": {"path": str(tmp_path / "steps.npy")}},
        "model": term,
        "time": {"dt": 0.01, "end": 0.02},
    }
    assert not warnings_of(lambda: parbec.run_case(case, output=tmp_path / "run"))


@pytest.mark.parametrize(("key", "factor"), [("potential", ""), ("energy_density", "rho * ")])
def test_a_bragg_pulse_just_before_the_end_of_a_run_is_noticed(key, factor, tmp_path):
    case = {
        "atoms": {
            "species": "Rb87",
            "number": 100,
            "scattering_length": "5 nm",
            "radial_frequency": "900 Hz",
        },
        "grid": {"shape": [160], "box": [["-30 um", "30 um"]]},
        "model": {
            "trap": ["20 Hz"],
            key: factor + "1 kHz * cos(4*pi*x/(780 nm)) * (9.71 ms < t < 9.75 ms)",
        },
        "time": {"dt": "10 us", "end": "10 ms"},
    }
    (warning,) = warnings_of(lambda: parbec.run_case(case, output=tmp_path / "run"))
    assert f"model.{key} varies between" in warning
    assert "spacing of 0.375 um" in warning
