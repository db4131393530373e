"""Terms as a user would write them, and models that use them beside their built-in twins."""

import numpy as np

import parbec


class Saturable(parbec.LocalTerm):
    name = "saturable"

    def energy_density(self, densities, at):
        return 3 * np.log(1 + 20 * densities[0]) * np.cos(at.x)


class Fluctuations(parbec.LocalTerm):
    name = "fluctuations"

    def __init__(self, strength):
        self.strength = strength

    def energy_density(self, densities, at):
        return 0.4 * self.strength * densities[0] ** 2.5


class UnevenMixture(parbec.LocalTerm):
    name = "uneven"

    def energy_density(self, densities, at):
        a, b = densities
        return (9 * a**2 + 7 * b**2) / 2 + (4 + np.sin(at.x + 2 * at.y + at.t)) * a * b


BASE = parbec.Model(beta=15, omega=0.3, trap=(1, 1.3))
MIXTURE = BASE.replace(beta=0, components=["a", "b"])
_BETWEEN = "4 + sin(x + 2*y + t)"

# Each is the built-in model, and then the same physics in the user's own words.
TWINS = {
    "class": (BASE.replace(lhy=30), BASE.replace(terms=[Fluctuations(30)])),
    "formula": (BASE.replace(lhy=30), BASE.replace(energy_density="12*rho^2.5")),
    "kernel": (BASE, BASE.replace(beta=4, interaction_kernel="11 + 0*k")),
    "class in a mixture": (
        MIXTURE.replace(beta=[[9, _BETWEEN], [_BETWEEN, 7]]),
        MIXTURE.replace(terms=[UnevenMixture()]),
    ),
    "formula in a mixture": (
        MIXTURE.replace(beta=[[9, _BETWEEN], [_BETWEEN, 7]]),
        MIXTURE.replace(energy_density=f"4.5*rho_a^2 + 3.5*rho_b^2 + ({_BETWEEN})*rho_a*rho_b"),
    ),
}

_GRID = parbec.Grid((45, 39), ((-7, 7.5), (-6.5, 6)))


def assert_twins_run_alike(name, psi_on):
    results = []
    for model in TWINS[name]:
        psi = psi_on(_GRID, model)
        state = parbec.State.from_array(_GRID, psi, components=model.components)
        with parbec.Simulation(model, state, 0.005) as simulation:
            simulation.advance(0.3)
            results.append((simulation.state.gather(), simulation.observables()))
    (psi, row), (own_psi, own_row) = results
    assert np.abs(own_psi - psi).max() < 1e-10
    assert abs(own_row.energy - row.energy) < 1e-10
    assert abs(own_row.chemical_potential - row.chemical_potential) < 1e-10


def assert_twins_have_the_same_modes(name):
    frequencies = []
    for model in TWINS[name]:
        state = parbec.ground_state(model, _GRID, tolerance=1e-10)
        frequencies.append(parbec.modes(model, state, 4).frequency)
    assert frequencies[0].max() > 1
    assert np.abs(frequencies[1] - frequencies[0]).max() < 1e-6
