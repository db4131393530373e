"""The user's own physics: against built-in twins, plain NumPy, and formulas."""

import math

import numpy as np
import pytest
from scipy import special

import parbec
from tests import reference
from tests.own_terms import (
    TWINS,
    Saturable,
    assert_twins_have_the_same_modes,
    assert_twins_run_alike,
)
from tests.support import PLANE, VOLUME, evolved, lopsided, mesh, observed, pair

LINE = parbec.Grid((90,), ((-9, 10),))


def start(grid, model):
    return pair(grid) if model.components else lopsided(grid)


def integrated(psi, grid, potential, until, omega=0.0):
    """With SciPy, under the trap of frequency 1 and `potential(t, rho)`, which may be complex."""
    trap = reference.trap(grid, [1] * len(grid.shape))

    def rate(t, psi):
        h_psi = reference.kinetic(psi, grid) + (trap + potential(t, np.abs(psi) ** 2)) * psi
        if omega:
            h_psi = h_psi - omega * reference.lz(psi, grid)
        return -1j * h_psi

    return reference.integrate(rate, psi, until)


def term_of(function, name="mine"):
    methods = {"name": name, "energy_density": lambda self, densities, at: function(densities, at)}
    return type("Mine", (parbec.LocalTerm,), methods)()


@pytest.mark.parametrize("name", TWINS)
def test_a_run_matches_its_built_in_twin(name):
    assert_twins_run_alike(name, start)


@pytest.mark.parametrize("name", TWINS)
def test_modes_match_their_built_in_twin(name):
    assert_twins_have_the_same_modes(name)


@pytest.mark.parametrize("grid", [LINE, PLANE, VOLUME])
def test_a_term_that_is_no_power_of_the_density(grid):
    psi, x = lopsided(grid), mesh(grid)[0]
    model = parbec.Model(terms=[Saturable()])

    def potential(t, rho):
        return 60 * np.cos(x) / (1 + 20 * rho)

    result = evolved(model, grid, psi, 0.00025, 0.02, "blanes-moan")
    assert np.abs(result - integrated(psi, grid, potential, 0.02)).max() < 1e-9

    rho, row = np.abs(psi) ** 2, observed(model, grid, psi)
    energy = (3 * np.log(1 + 20 * rho) * np.cos(x)).sum() * grid.cell_volume
    own_mu = (rho * potential(0, rho)).sum() * grid.cell_volume
    assert row.saturable_energy == pytest.approx(energy, rel=1e-12)
    assert row.chemical_potential - row.energy == pytest.approx(own_mu - energy, rel=1e-11)


@pytest.mark.parametrize("shape", [(37,), (21, 19), (11, 9, 7)])
def test_an_energy_that_empty_space_has_too_is_counted_once_for_each_point(shape):
    grid = parbec.Grid(shape, [(-5, 6)] * len(shape))
    psi, model = lopsided(grid), parbec.Model(energy_density="(rho - 0.1)^2")
    energy = ((np.abs(psi) ** 2 - 0.1) ** 2).sum() * grid.cell_volume
    assert observed(model, grid, psi).custom_energy == pytest.approx(energy, rel=1e-12)
    # It differs from a contact interaction by constants alone.
    own = parbec.ground_state(model, grid).gather()
    twin = parbec.ground_state(parbec.Model(beta=2), grid).gather()
    assert np.abs(np.abs(own) - np.abs(twin)).max() < 1e-6


def test_a_logarithm_is_finite_where_there_are_no_atoms():
    """The logarithmic equation has a Gaussian soliton (Bialynicki-Birula and Mycielski 1976)."""
    model = parbec.Model(trap=[0], energy_density="-2*rho*(log(rho) - 1)")
    wide = parbec.Grid((256,), LINE.box)
    (x,) = mesh(wide)
    psi = (4 / np.pi) ** 0.25 * np.exp(-2 * (x - 0.4) ** 2) * (np.abs(x) < 6)
    result = evolved(model, wide, psi, 0.0005, 0.5, "blanes-moan")
    assert np.abs(np.abs(result) - psi).max() < 1e-6


def test_a_soft_core_kernel_beside_dipoles():
    psi, axis = lopsided(VOLUME), (1, -2, 0.5)
    model = parbec.Model(
        beta=5,
        omega=0.4,
        dipolar={"strength": 3, "axis": axis, "cutoff": 4},
        interaction_kernel="40*where(k > 0, 3*(sin(k) - k*cos(k))/k^3, 1)",
    )
    k = np.sqrt(sum(part**2 for part in reference.wavenumbers(VOLUME))) + 1e-100
    kernel = 120 * special.spherical_jn(1, k) / k

    def soft(rho):
        return np.fft.ifftn(kernel * np.fft.fftn(rho)).real

    def potential(t, rho):
        return 5 * rho + 3 * reference.dipolar(rho, VOLUME, axis, 4) + soft(rho)

    result = evolved(model, VOLUME, psi, 0.002, 0.1, "blanes-moan")
    assert np.abs(result - integrated(psi, VOLUME, potential, 0.1, omega=0.4)).max() < 1e-9

    rho, row = np.abs(psi) ** 2, observed(model, VOLUME, psi)
    half = rho * VOLUME.cell_volume / 2
    dipolar = 3 * reference.dipolar(rho, VOLUME, axis, 4)
    assert row.kernel_energy == pytest.approx((half * soft(rho)).sum(), rel=1e-11)
    assert row.dipolar_energy == pytest.approx((half * dipolar).sum(), rel=1e-11)


@pytest.mark.parametrize("shape", [(64,), (24, 18)])
def test_a_uniform_gas_has_bogoliubovs_spectrum_for_its_kernel(shape):
    sides = (7.0, 3.0)[: len(shape)]
    grid = parbec.Grid(shape, [(0, side) for side in sides])
    volume = math.prod(sides)
    model = parbec.Model(trap=[0] * len(shape), interaction_kernel=f"{volume}*4*exp(-k^2/2)")
    state = parbec.State.from_array(grid, np.full(shape, volume**-0.5))
    k = 2 * np.pi / 7
    expected = math.sqrt(k**2 / 2 * (k**2 / 2 + 8 * math.exp(-(k**2) / 2)))
    frequencies = parbec.modes(model, state, 3).frequency
    assert frequencies[frequencies > 1e-3][0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("grid", [LINE, PLANE])
def test_gain_with_two_body_loss(grid):
    psi, x = lopsided(grid), mesh(grid)[0]
    model = parbec.Model(
        beta=8, gain="2*exp(-(x - 1)^2/4)*(1 + sin(3*t)/2)", loss=0.2, two_body_loss="5 + cos(x)"
    )

    def potential(t, rho):
        gain = 2 * np.exp(-((x - 1) ** 2) / 4) * (1 + np.sin(3 * t) / 2)
        return 8 * rho + 1j * (gain - 0.2 - (5 + np.cos(x)) * rho / 2)

    result = evolved(model, grid, psi, 0.002, 0.3, "blanes-moan")
    assert np.abs(result - integrated(psi, grid, potential, 0.3)).max() < 1e-9


def test_a_pumped_uniform_gas_follows_the_logistic_curve():
    grid = parbec.Grid((12, 10), ((0, 2), (0, 1)))
    model = parbec.Model(trap=[0, 0], beta=3, gain=0.7, two_body_loss=0.4)
    result = evolved(model, grid, np.full(grid.shape, 0.5**0.5), 0.01, 2, "blanes-moan")
    limit = 2 * 0.7 / 0.4
    expected = limit / (1 + (limit / 0.5 - 1) * math.exp(-2 * 0.7 * 2))
    assert np.abs(result) ** 2 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda densities, at: max(densities[0], 1e-12), "np.maximum"),
        (lambda densities, at: densities[0] if at.x > 0 else 0, "np.where"),
        (lambda densities, at: math.log(densities[0]), "NumPy"),
        (lambda densities, at: 1j * densities[0], r"terms\[mine\] must be real"),
        (lambda densities, at: None, "`return`"),
    ],
)
def test_a_term_that_cannot_be_recorded_is_refused(function, words):
    with pytest.raises((parbec.InputError, TypeError), match=words):
        observed(parbec.Model(terms=[term_of(function)]), PLANE, lopsided(PLANE))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"terms": [Saturable]}, r"Saturable\(\)"),
        ({"terms": Saturable()}, "must be a list"),
        ({"terms": [Saturable(), Saturable()]}, "share the column saturable_energy"),
        ({"terms": [term_of(lambda densities, at: 0, "trap")]}, "share the column trap_energy"),
        ({"energy_density": "rho_c^2"}, "rho_c"),
        ({"energy_density": "rho*z"}, "model.energy_density"),
        ({"energy_density": "sqrt(rho - 0.01)"}, "model.energy_density has no value"),
        ({"energy_density": "rho*log(x)"}, "model.energy_density"),
        ({"interaction_kernel": "1/k"}, "model.interaction_kernel"),
        ({"interaction_kernel": "kx"}, "model.interaction_kernel"),
        ({"interaction_kernel": "1j*k"}, "model.interaction_kernel"),
        ({"interaction_kernel": "exp(-k^2*t)"}, "model.interaction_kernel"),
        ({"gain": -1}, "model.gain"),
        ({"two_body_loss": "x"}, "model.two_body_loss"),
        ({"gain": 1, "damping": 0.1}, "model.damping with model.gain"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(keys, words):
    with pytest.raises(parbec.InputError, match=words):
        evolved(parbec.Model(**keys), PLANE, lopsided(PLANE), 0.01, 0.01)
