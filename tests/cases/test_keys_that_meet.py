"""Keys of [model] beside keys of [atoms], against the same quantities in SI units."""

import numpy as np
import pytest
from scipy import constants

import parbec
from parbec.cases.cautions import cautions, too_thick
from tests.cases.test_species import A0, HBAR, LENGTH, RB, W, case_of
from tests.support import lopsided, observed

GAS = {"species": "Rb87", "number": 1000, "scattering_length": "100 a0"}
FROZEN = {1: {"radial_frequency": "2 kHz"}, 2: {"axial_frequency": "2 kHz"}, 3: {}}


def row_of(case, model=None):
    grid = parbec.Grid([16] * case.grid.dimensions, [(-5, 6)] * case.grid.dimensions)
    return observed(model or case.model, grid, lopsided(grid))


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_model_mass_makes_the_atoms_heavier(dimensions):
    atoms = GAS | FROZEN[dimensions] | {"three_body_loss": "4e-29 cm^6/s"}
    model = case_of(dimensions, atoms, {"mass": 2}).model
    width = np.sqrt(HBAR / (2 * RB * 2 * np.pi * 2000))
    frozen_axes = 3 - dimensions
    g = 4 * np.pi * HBAR**2 * 100 * A0 / (2 * RB) / (np.sqrt(2 * np.pi) * width) ** frozen_axes
    k3 = 4e-41 / (np.sqrt(3) * np.pi * width**2) ** frozen_axes
    assert model.beta == pytest.approx(1000 * g / (HBAR * W * LENGTH**dimensions), rel=1e-7)
    assert model.three_body_loss == pytest.approx(
        1000**2 * k3 / (W * LENGTH ** (2 * dimensions)), rel=1e-7
    )


def test_model_mass_enters_the_dipoles_and_the_fluctuations():
    atoms = GAS | {"dipolar_length": "60 a0", "lhy": True}
    light, heavy = (case_of(3, atoms, {"mass": mass}).model for mass in (1, 4))
    assert heavy.dipolar["strength"] == pytest.approx(light.dipolar["strength"] / 4)
    assert heavy.lhy == pytest.approx(light.lhy / 4)


@pytest.mark.parametrize("lengths", [["-60 a0", "-60 a0"], ["-60 a0", "-15 a0"]])
def test_a_negative_dipolar_length_keeps_its_sign_in_a_mixture(lengths):
    atoms = GAS | {"number": [600, 400], "dipolar_length": lengths}
    atoms["scattering_length"] = [["100 a0", "90 a0"], ["90 a0", "100 a0"]]
    strength = case_of(3, atoms, {"components": ["a", "b"]}).model.dipolar["strength"]
    roots = np.sqrt([-float(text.split()[0]) * A0 / LENGTH for text in lengths])
    assert np.array(strength) == pytest.approx(-3000 * np.outer(roots, roots), rel=1e-7)


def test_fluctuations_count_dipoles_that_the_model_gives():
    by_length = case_of(3, GAS | {"dipolar_length": "80 a0", "lhy": True}).model
    by_strength = case_of(3, GAS | {"lhy": True}, {"dipolar": dict(by_length.dipolar)}).model
    assert by_strength.lhy == pytest.approx(by_length.lhy, rel=1e-12)


@pytest.mark.parametrize(("between", "warns"), [("0 a0", True), ("-205 a0", False)])
def test_a_mixtures_fluctuations_far_from_collapse(between, warns):
    atoms = GAS | {"number": [500, 500], "lhy": True}
    atoms["scattering_length"] = [["200 a0", between], [between, "200 a0"]]
    texts = cautions(case_of(3, atoms, {"components": ["a", "b"]}), evolving=False)
    assert any("2.83 times" in text for text in texts) if warns else not texts


def test_an_earlier_beta_beside_fluctuations_from_the_atoms():
    atoms = GAS | {"lhy": True}
    (text,) = cautions(case_of(3, atoms, initial={"model": {"beta": 7}}), evolving=False)
    assert "initial.atoms.scattering_length" in text
    advised = case_of(3, atoms, initial={"atoms": {"scattering_length": "16 a0"}})
    assert not cautions(advised, evolving=False)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_two_body_loss_in_laboratory_units(dimensions):
    case = case_of(dimensions, GAS | FROZEN[dimensions] | {"two_body_loss": "3e-14 cm^3/s"})
    width = np.sqrt(HBAR / (RB * 2 * np.pi * 2000))
    k2 = 3e-20 / (np.sqrt(2 * np.pi) * width) ** (3 - dimensions)
    assert case.model.two_body_loss == pytest.approx(1000 * k2 / (W * LENGTH**dimensions), rel=1e-7)


def test_gain_takes_a_rate():
    model = case_of(1, {"species": "Rb87"}, {"gain": "20/s"}).model
    assert model.gain == pytest.approx(20 / W)


@pytest.mark.parametrize(
    "keys",
    [
        {"energy_density": "2*pi*hbar^2 * 100 a0/mass * rho^2"},
        {"interaction_kernel": "4*pi*hbar^2 * 100 a0/mass"},
    ],
)
def test_own_physics_in_laboratory_units_counts_atoms(keys):
    earlier = {"atoms": {"number": 300}}
    twin = case_of(3, GAS, initial=earlier)
    own = case_of(3, {"species": "Rb87", "number": 1000}, keys, initial=earlier)
    assert row_of(own).energy == pytest.approx(row_of(twin).energy, rel=1e-12)
    assert row_of(own, own.initial_model).energy == pytest.approx(
        row_of(twin, twin.initial_model).energy, rel=1e-12
    )


def test_a_kernels_range_and_a_saturation_density_take_units():
    keys = {
        "interaction_kernel": "k_B * 2 nK * 1 um^2 * exp(-(k * 0.7 um)^2)",
        "energy_density": "k_B * 3 nK * rho * log(1 + rho * 0.02 um^2)",
    }
    case = case_of(2, {"species": "Rb87", "number": 1000}, keys)
    nanokelvin, micrometre = constants.k * 1e-9 / (HBAR * W), 1e-6 / LENGTH
    plain = parbec.Model(
        interaction_kernel=f"{2000 * nanokelvin * micrometre**2} * exp(-(k*{0.7 * micrometre})^2)",
        energy_density=f"{3 * nanokelvin} * rho * log(1 + {20 * micrometre**2} * rho)",
    )
    for column in ("kernel_energy", "custom_energy"):
        assert row_of(case)[column] == pytest.approx(row_of(case, plain)[column], rel=1e-7)


@pytest.mark.parametrize(
    ("atoms", "keys", "words"),
    [
        ({}, {"energy_density": "k_B * 1 nK * 1 um * rho^2"}, "needs a positive atoms.number"),
        ({"number": 9}, {"energy_density": "k_B * 1 nK * rho^2"}, "model.energy_density"),
        ({"number": 9}, {"interaction_kernel": "exp(-k * 1 ms)"}, "model.interaction_kernel"),
        (GAS | FROZEN[1] | {"two_body_loss": "1e-14 cm^3/s"}, {"two_body_loss": 1}, "both"),
    ],
)
def test_refusals(atoms, keys, words):
    with pytest.raises(parbec.InputError, match=words):
        case_of(1, {"species": "Rb87"} | atoms, keys)


def soliton_row(case):
    """The exact soliton of the 1D equation has E = -beta^2/24 and mu = -beta^2/8."""
    beta = case.model.beta
    energies = {"energy": -(beta**2) / 24, "chemical_potential": -(beta**2) / 8}
    return {"t": 0, "norm": 1, "potential_energy": 0, **energies}


@pytest.mark.parametrize(("share", "collapses"), [(0.66, False), (0.69, True)])
def test_a_soliton_past_its_collapse_in_a_waveguide(share, collapses):
    width = np.sqrt(HBAR / (RB * 2 * np.pi * 2000))
    atoms = GAS | FROZEN[1] | {"scattering_length": f"{-share * width / A0 / 1000} a0"}
    case = case_of(1, atoms)
    text = too_thick(case, soliton_row(case))
    assert f"N |a|/l = {share}" in text if collapses else text is None


@pytest.mark.parametrize("phase", ["1", "exp(9j*x)"])
def test_a_cloud_that_swings_is_no_thicker(cli, here, phase):
    (here / "case.toml").write_text(
        'atoms = {species = "Rb87", number = 300, scattering_length = "100 a0", '
        'radial_frequency = "1 kHz"}\n'
        'grid = {shape = [384], box = [[-24, 24]]}\nmodel = {trap = ["50 Hz"]}\n'
        f'initial = {{psi = "exp(-(x - 8)^2/12) * {phase}"}}\ntime = {{dt = 0.001, end = 0.01}}'
    )
    result = cli("run", "case.toml")
    assert result.status == 0 and not result.err
