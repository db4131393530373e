"""[atoms] for mixtures, spinors and thin gases, against the couplings in SI units."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import constants

import parbec
from parbec.cases.loading import load_case, parse_case
from parbec.formulas.formula import Formula

HBAR, A0, U = constants.hbar, constants.value("Bohr radius"), constants.atomic_mass
RB, K = 86.909180531 * U, 40.961825 * U
W = 2 * np.pi * 50
LENGTH = np.sqrt(HBAR / (RB * W))


def case_of(dimensions, atoms, model=(), **others):
    grid = {"shape": [8] * dimensions, "box": [["-9 um", "9 um"]] * dimensions}
    tables = {
        "atoms": atoms,
        "grid": grid,
        "model": {"trap": ["50 Hz"] * dimensions, **dict(model)},
    }
    case = load_case({**tables, **others}, [], MPI.COMM_SELF)
    assert parse_case(case.text.encode(), "stored", None).physics(evolving=False) == case.physics(
        evolving=False
    )
    return case


@pytest.mark.parametrize(
    ("dimensions", "key"), [(1, "radial_frequency"), (2, "axial_frequency"), (3, None)]
)
def test_a_mixture(dimensions, key):
    lengths, masses = np.array([[100, 163], [163, 65]]), np.array([RB, K])
    atoms = {
        "species": ["Rb87", "K41"],
        "number": [3000, 1000],
        "three_body_loss": [0, "2e-29 cm^6/s"],
    }
    atoms |= {"scattering_length": [[f"{a} a0" for a in row] for row in lengths]}
    case = case_of(dimensions, atoms | ({key: ["1 kHz", "1.3 kHz"]} if key else {}))

    z = np.linspace(-5e-6, 5e-6, 2001)
    profiles = np.exp(-masses[:, None] * 2 * np.pi * np.array([[1000], [1300]]) * z**2 / HBAR)
    profiles /= profiles.sum(axis=1, keepdims=True) * (z[1] - z[0])
    pairs, triples = (
        (profiles @ profiles.T) * (z[1] - z[0]),
        (profiles[1] ** 3).sum() * (z[1] - z[0]),
    )
    g = (
        2
        * np.pi
        * HBAR**2
        * lengths
        * A0
        * np.add.outer(1 / masses, 1 / masses)
        * pairs ** (3 - dimensions)
    )
    assert np.array(case.model.beta) == pytest.approx(
        4000 * g / (HBAR * W * LENGTH**dimensions), rel=1e-7
    )
    loss = 2e-41 * 4000**2 * triples ** (3 - dimensions) / (W * LENGTH ** (2 * dimensions))
    assert case.model.three_body_loss == pytest.approx([0, loss], rel=1e-7)
    assert (*case.equation.masses, *case.populations) == pytest.approx((1, K / RB, 0.75, 0.25))
    assert case.equation.names == ("Rb87", "K41")


def channels_of(model):
    """The coupling for each total spin F = 2 n, in which f1.f2 = F (F + 1)/2 - f (f + 1)."""
    f, c0, c1, c2 = model.spin["f"], model.beta, model.spin["c1"], model.spin.get("c2", 0)
    return [c0 + c1 * (n * (2 * n + 1) - f * (f + 1)) + c2 * (n == 0) for n in range(f + 1)]


@pytest.mark.parametrize("lengths", [[101.8, 100.4], [87.9, 91.2, 99.1]])
def test_a_spinor_has_the_energy_of_each_collision_channel(lengths):
    f = len(lengths) - 1
    atoms = {"species": "Rb87", "number": 1000, "scattering_length": [f"{a} a0" for a in lengths]}
    case = case_of(
        3, atoms, {"spin": {"f": f, "q": "5 Hz"}}, initial={"model": {"spin": {"q": "1 kHz"}}}
    )
    for model, q in ((case.model, 0.1), (case.initial_model, 20)):
        assert channels_of(model) == pytest.approx(
            4 * np.pi * 1000 * np.array(lengths) * A0 / LENGTH, rel=1e-7
        )
        assert model.spin["q"] == pytest.approx(q)


@pytest.mark.parametrize("spin", [{"q": "1 kHz"}, {"f": 2}, None])
@pytest.mark.parametrize("earlier", [95.0, [91.0, 104.0, 93.0], None])
def test_a_spinor_has_its_earlier_scattering_lengths_before_the_quench(earlier, spin):
    later = [87.9, 91.2, 99.1]
    atoms = {"species": "Rb87", "number": 1000, "scattering_length": [f"{a} a0" for a in later]}
    initial = {"model": {"spin": spin}} if spin else {}
    if earlier:
        texts = np.char.add(np.array(earlier, str), " a0").tolist()
        initial["atoms"] = {"scattering_length": texts}
    model = case_of(3, atoms, {"spin": {"f": 2}}, initial=initial).initial_model
    lengths = np.broadcast_to(earlier or later, 3)
    assert channels_of(model) == pytest.approx(4 * np.pi * 1000 * lengths * A0 / LENGTH, rel=1e-7)


def test_dipoles_of_a_flat_gas_and_of_a_mixture():
    atoms = {
        "species": "Rb87",
        "number": 1000,
        "scattering_length": "90 a0",
        "dipolar_length": "30 a0",
    }
    flat = case_of(2, atoms | {"axial_frequency": "800 Hz"}).model.dipolar
    assert (flat["strength"], flat["thickness"]) == pytest.approx(
        (9e4 * A0 / LENGTH, 0.25), rel=1e-7
    )
    atoms |= {
        "species": ["Rb87", "K41"],
        "scattering_length": [["90 a0"] * 2] * 2,
        "dipolar_length": ["30 a0", "8 a0"],
    }
    moments = np.sqrt(3 * HBAR**2 * np.array([30, 8]) * A0 / [RB, K])  # mu_0 mu^2/(4 pi), rooted
    expected = 1000 * np.outer(moments, moments) / (HBAR * W * LENGTH**3)
    assert np.array(case_of(3, atoms).model.dipolar["strength"]) == pytest.approx(
        expected, rel=1e-7
    )


def test_complex_coupling_and_speeds_take_units():
    model = {
        "components": ["a", "b"],
        "coupling": [
            [0, "1j * 100 Hz * exp(1j*x/(2 um))"],
            ["-1j * 100 Hz * exp(-1j*x/(2 um))", "25 Hz"],
        ],
        "spin_orbit": {"x": [[0, "-1j * 3 mm/s"], ["1j * 3 mm/s", 0]]},
    }
    equation = case_of(1, {"species": "Rb87"}, model).equation
    assert equation.velocities[0][1, 0] == pytest.approx(3e-3j / (LENGTH * W), rel=1e-7)
    entry = Formula(equation.model.coupling[0][1], "x", "entry")({"x": 1.0})
    assert entry == pytest.approx(2j * np.exp(1j * LENGTH / 2e-6), rel=1e-7)


def test_a_complex_array_from_python_is_stored_as_text():
    matrix = np.array([[1, 0.5 - 2j], [0.5 + 2j, 0]])
    case = case_of(1, {"species": "Rb87"}, {"components": ["a", "b"], "coupling": matrix})
    assert np.array_equal(case.equation.mixing(0), matrix)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scattering_length": "100 a0"}, "must be a square matrix"),
        ({"number": [1, 2, 3]}, "one entry for each component"),
        ({"number": [5, -1]}, "positive atoms.number"),
        ({"radial_frequency": "1 kHz"}, "needed in 1D, and only there"),
        ({"three_body_loss": "1e-29 cm^3/s"}, "is not in m"),
        ({"lhy": True, "dipolar_length": "9 a0"}, "not known for a spinor or a dipolar mixture"),
    ],
)
def test_refusals(changes, words):
    atoms = {"species": ["Rb87", "K41"], "number": [3, 1], "scattering_length": [["90 a0"] * 2] * 2}
    with pytest.raises(parbec.InputError, match=words):
        case_of(3, atoms | changes)
