"""Ground states in 1D, and of spinors and mixtures. A separate minimiser gave the 1D values."""

import math

import numpy as np
import pytest

import parbec
from tests import reference
from tests.reference import SX, SY, SZ
from tests.support import mesh

LINE = parbec.Grid([144], [(-16, 16)])
PLANE = parbec.Grid((48, 40), ((-7.5, 8), (-7, 7)))
TWO = {"components": ["a", "b"]}
POLAR = {"beta": 241, "spin": {"f": 1, "c1": 7.5}}


def lowest(model, grid=LINE, **options):
    return parbec.ground_state(model, grid, **options).observables(model)


@pytest.mark.parametrize(
    ("terms", "magnetisation", "energy"),
    [
        ({"beta": 62.742}, None, 6.256976),
        ({"beta": 250, "potential": "25*sin(pi*x/4)^2"}, None, 26.083862),
        ({"beta": -3, "trap": [0]}, None, -9 / 24),
        *(({"beta": 885, "spin": {"f": 1, "c1": -4.1}}, m, 36.136458) for m in (-0.6, 1)),
        (POLAR, 0, 15.248535),
        (POLAR, 0.2, 15.259936),
        (POLAR, 0.5, 15.320893),
        (POLAR, 0.9, 15.496205),
        (
            {
                "beta": 242.966174,
                "spin": {"f": 2, "c1": 12.061236, "c2": -13.028714},
                "spin_orbit": {"x": 0.5 * reference.spin_matrices(2)[0]},
            },
            None,
            14.721624,
        ),
    ],
)
def test_reference_energies_in_1d(terms, magnetisation, energy):
    grid = parbec.Grid([512], LINE.box) if "potential" in terms else LINE
    row = lowest(parbec.Model(**terms), grid, magnetisation=magnetisation)
    assert (row.energy, row.norm) == pytest.approx((energy, 1), abs=1e-6)
    if magnetisation is not None:
        assert row.magnetisation == pytest.approx(magnetisation, abs=1e-12)


@pytest.mark.parametrize(
    ("c1", "c2"), [(-2, -30), (-1, -30), (3, 8)], ids=["ferro", "nematic", "cyclic"]
)
def test_the_search_finds_each_phase_of_spin_2(c1, c2):
    scalar = lowest(parbec.Model(beta=80 + min(4 * c1, c2 / 5, 0))).energy
    row = lowest(parbec.Model(beta=80, spin={"f": 2, "c1": c1, "c2": c2}))
    assert row.energy == pytest.approx(scalar, abs=1e-9)


@pytest.mark.parametrize("drive", [0.2, 1.2])
def test_stripes_give_way_to_a_plane_wave(drive):
    """In a uniform gas; Li, Pitaevskii and Stringari, Phys. Rev. Lett. 108, 225301 (2012)."""
    grid = parbec.Grid([64], [(0, 4 * np.pi)])
    beta = 4 * np.pi * np.array([[1, 0.8], [0.8, 1]])
    model = parbec.Model(
        **TWO, trap=[0], beta=beta, spin_orbit={"x": 2 * SZ}, coupling=drive * SX * 2
    )
    density = (np.abs(parbec.ground_state(model, grid).gather()) ** 2).sum(axis=0)
    assert (np.ptp(density) > 0.05 * density.mean()) == (drive < 1)


def test_rashba_coupling_lowers_a_free_atom_to_its_ring_of_minima():
    model = parbec.Model(**TWO, spin_orbit={"x": 1.5 * SY, "y": -1.5 * SX}, trap=(1, 1))
    psi = parbec.ground_state(model, PLANE).gather()
    # Total angular momentum 1/2, on the radial eigenstates of the trap with m = 0 and m = 1.
    n = np.arange(40)
    ladder = np.diag(np.sqrt(n + 1.0)) + np.diag(np.sqrt(n[1:] + 0.0), 1)
    matrix = np.block(
        [[np.diag(2 * n + 1.0), 1.5 * ladder.T], [1.5 * ladder, np.diag(2 * n + 2.0)]]
    )
    row = parbec.State.from_array(PLANE, psi, **TWO).observables(model)
    assert row.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-7)


def test_a_rotating_mixture_of_unequal_masses_is_stationary():
    masses, beta = np.array([1.6, 0.7]), np.array([[40, 10], [10, 25]])
    model = parbec.Model(**TWO, mass=masses, beta=beta, omega=0.6, trap=(1, 1.1))
    state = parbec.ground_state(model, PLANE, populations=[0.6, 0.4])
    psi, row = state.gather(), state.observables(model)
    local = masses[:, None, None] * reference.trap(PLANE, model.trap) + reference.times(
        beta, abs(psi) ** 2
    )
    h_psi = reference.kinetic(psi, PLANE, masses) + local * psi - 0.6 * reference.lz(psi, PLANE)
    mu = np.array([row.chemical_potential_a / 0.6, row.chemical_potential_b / 0.4])
    assert np.abs(h_psi - mu[:, None, None] * psi).max() < 1e-6
    assert row.lz_a / 0.6 > 0.9 > 0.5 > row.lz_b / 0.4  # the heavier gas has the vortices


def test_thomas_fermi_follows_an_interaction_that_varies():
    (x,), model = mesh(LINE), parbec.Model(beta="100 + 5*x")
    density = np.abs(parbec.State.thomas_fermi(model, LINE).gather()) ** 2
    assert np.ptp(((100 + 5 * x) * density + x**2 / 2)[density > 0]) < 1e-10


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ({}, {"magnetisation": 0}, "needs model.spin"),
        (POLAR, {"magnetisation": 1.2}, "must lie within"),
        (
            {**POLAR, "coupling": reference.spin_matrices(1)[0]},
            {"magnetisation": 0},
            "not conserve",
        ),
        (POLAR, {"magnetisation": 0.2, "guess": [0, "exp(-x^2)", 0]}, "lacks the components"),
        ({"beta": math.cos}, {}, "could be a function of x or of t"),
        ({"omega": 0.3}, {}, "omega needs a 2D or 3D"),
        ({"dipolar": {"strength": 1}}, {}, "2D or 3D"),
    ],
)
def test_refusals(terms, options, words):
    with pytest.raises(parbec.InputError, match=words):
        lowest(parbec.Model(**terms), **options)
