"""Terms of every kind fly, and those that commute with the rest cost no steps."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import parbec
from tests.flight.flying import attempt, flown, normalised, split_step, store, wavenumbers
from tests.support import mesh

LINE = parbec.Grid([160], [(-11, 12)])
LONG_LINE = parbec.Grid([512], [(-32, 32)])
SPINOR = ["exp(-(x - 1)^2)", "exp(-x^2/2 + 0.3j*x)", "x*exp(-x^2)"]
PAIR = ["exp(-(x - 1)^2)", "exp(-x^2/2 + 0.3j*x)"]


def test_an_energy_density_and_a_kernel(cli):
    model = {
        "components": ["a", "b"],
        "energy_density": "(4 + t)*log(1 + rho^2) + 3*rho_a^2*rho_b",
        "interaction_kernel": "8*exp(-kx^2/4 - ky^2/9)",
        "two_body_loss": 1,
    }
    grid = parbec.Grid((72, 64), ((-8, 9), (-8, 7.5)))
    store(grid, model, ["exp(-(x - 0.5)^2/2 - y^2/2 + 0.5j*y)", "exp(-x^2/2 - y^2/1.5)"])
    landed = flown(cli, "run", 1.2)

    wide = parbec.Grid((100, 108), ((-14, 14), (-15, 15)))
    kx, ky = wavenumbers(wide)

    def potential(densities, t):
        a, b = densities
        rho = a + b
        convolved = np.fft.ifft2(8 * np.exp(-(kx**2) / 4 - ky**2 / 9) * np.fft.fft2(rho)).real
        return convolved + 8 * rho / (1 + rho**2) + np.array([6 * a * b, 3 * a**2])

    x, y = mesh(wide)
    first = np.exp(-((x - 0.5) ** 2) / 2 - y**2 / 2 + 0.5j * y)
    start = normalised(wide, first, np.exp(-(x**2) / 2 - y**2 / 1.5))
    expected = split_step(start, wide, potential, np.linspace(0, 1.2, 400))
    assert landed.error_against(expected, wide) < 2e-5
    assert landed.drift < 1e-6 and not landed.warnings
    assert "switched off: model.trap, model.two_body_loss\n" in landed.log
    assert "kept: model.energy_density, model.interaction_kernel\n" in landed.log
    assert "model.energy_density keeps its value" in landed.log


def test_a_logarithmic_gas_stays_a_gaussian(cli):
    """Its width obeys s'' = 1/(4 s^3) + g/s, where g is the factor of rho log(rho)."""
    store(LINE, {"energy_density": "0.4*rho*log(rho)"}, "exp(-x^2/2)")
    landed = flown(cli, "run", 6)
    exact = solve_ivp(
        lambda t, u: [u[1], 0.25 / u[0] ** 3 + 0.4 / u[0]], (0, 6), [0.5**0.5, 0], rtol=1e-11
    )
    assert landed.mean_squares() == pytest.approx(exact.y[0, -1] ** 2, rel=1e-5)


@pytest.mark.parametrize("formula", ["rho^2*cos(x)", "x*rho"])
def test_an_energy_density_that_depends_on_the_place_is_refused(cli, formula):
    store(LINE, {"energy_density": formula}, "exp(-x^2/2)")
    result = attempt(cli, "run", 1)
    assert result.status == 2 and "model.energy_density varies in space" in result.err
    assert not flown(cli, "run", 0.1, "model.energy_density=rho^2").warnings


def test_a_python_term_is_refused_with_advice_that_works(cli):
    class Cubic(parbec.LocalTerm):
        name = "cubic"

        def energy_density(self, densities, at):
            return 5 * densities[0] ** 3

    store(LINE, {"terms": [Cubic()], "potential": lambda x: np.cos(x)}, "exp(-x^2/2)")
    result = attempt(cli, "run", 1)
    assert result.status == 2 and "Python term cubic" in result.err
    assert "--set 'model.terms=[]'" in result.err and "model.energy_density" in result.err

    assert flown(cli, "run", 1, "model.terms=[]").mean_squares() == pytest.approx(1, rel=1e-6)
    landed = flown(cli, "run", 1, "model.terms=[]", "model.energy_density=5*rho^3")
    # In 1D this power scales as the kinetic energy does, so x^2 grows by exactly 2 E t^2.
    energy = 1 / 4 + 5 / (np.pi * np.sqrt(3))
    assert landed.mean_squares() == pytest.approx(1 / 2 + 2 * energy, rel=1e-6)


def test_spin_orbit_coupling_is_refused_with_advice_that_works(cli):
    store(LINE, {"components": ["a", "b"], "spin_orbit": {"x": [[1, 0], [0, -1]]}}, PAIR)
    assert "--set 'model.spin_orbit={}'" in attempt(cli, "run", 0.1).err
    assert "kept: nothing" in flown(cli, "run", 0.1, "model.spin_orbit={}").log


@pytest.mark.parametrize("f", [1, 2])
def test_a_linear_zeeman_shift_costs_no_steps(cli, f):
    spin = {"f": f, "c1": -4, "q": 0.5, "c2": 3 * (f - 1)}
    store(LINE, {"beta": 9, "spin": spin}, (SPINOR + PAIR)[: 2 * f + 1])
    without = flown(cli, "run", 0.5)
    strong = flown(cli, "run", 0.5, "model.spin.p=3e4")
    assert strong.steps == without.steps
    np.testing.assert_allclose(strong.density, without.density, atol=1e-8)
    assert strong.drift < 1e-6


def test_a_strong_coupling_costs_no_steps_if_the_interaction_is_blind_to_it(cli):
    matrix = np.array([[700, 3000 - 1000j], [3000 + 1000j, 0]])
    model = {"components": ["a", "b"], "beta": np.full((2, 2), 9), "coupling": matrix}
    store(LINE, model, PAIR)
    landed = flown(cli, "run", 0.5)
    assert landed.steps == flown(cli, "run", 0.5, "model.coupling=[[0, 0], [0, 0]]").steps

    (x,) = mesh(LONG_LINE)
    start = normalised(LONG_LINE, np.exp(-((x - 1) ** 2)), np.exp(-(x**2) / 2 + 0.3j * x))
    end = split_step(start, LONG_LINE, lambda rho, t: 9 * rho.sum(0), np.linspace(0, 0.5, 1000))
    assert landed.error_against(expm(-0.5j * matrix) @ end, LONG_LINE) < 2e-6


@pytest.mark.parametrize(
    ("terms", "psi"),
    [
        ({"beta": 9, "spin": {"f": 1, "c1": -4, "q": 400, "p": 50}}, SPINOR),
        (
            {"components": ["a", "b"], "beta": [[9, 2], [2, 6]], "coupling": [[0, 400], [400, 0]]},
            PAIR,
        ),
    ],
    ids=["a quadratic shift", "a coupling"],
)
def test_a_matrix_that_does_not_commute_is_followed(cli, terms, psi):
    store(LINE, terms, psi)
    landed = flown(cli, "run", 0.1)

    model = parbec.Model(**terms, trap=[0])
    start = parbec.State.load("run/snapshots/000000.h5")
    state = parbec.State.from_array(LINE, start.gather(), components=model.components)
    with parbec.Simulation(model, state, 1e-4, scheme="blanes-moan") as simulation:
        simulation.advance(0.1)
    assert landed.error_against(simulation.state.gather(), LINE) < 1e-6
    assert landed.steps > 100
