"""Under a non-local term the search must find the lowest pattern, and not the nearest one."""

import numpy as np
import pytest

import parbec
from tests import reference
from tests.solvers.plain_minimiser import lowest_energy
from tests.support import mesh

DIPOLES = {"strength": 540, "thickness": 1.5}


def found_energy(model, grid):
    return parbec.ground_state(model, grid).observables(model).energy


def dipolar_interaction(grid, trap, lhy):
    well = reference.trap(grid, trap)
    upright = np.array([0, 0, 1.0])

    def interaction(rho):
        sheet = reference.sheet_dipolar(rho, grid, upright, DIPOLES["thickness"])
        dipolar = DIPOLES["strength"] * sheet
        energy_density = well * rho + dipolar * rho / 2 + 0.4 * lhy * rho**2.5
        return energy_density, well + dipolar + lhy * rho**1.5

    return interaction


def test_dipoles_in_a_round_trap_form_an_empty_ring():
    # A ring with a droplet in its middle is a minimum too, at 14.131114.
    grid = parbec.Grid((96, 96), ((-8, 8), (-8, 8)))
    model = parbec.Model(lhy=1300, trap=(2, 2), dipolar=DIPOLES)
    assert found_energy(model, grid) == pytest.approx(14.093817, abs=1e-6)


def test_five_droplets_lie_the_right_way_round_in_an_oval_trap():
    grid = parbec.Grid((96, 90), ((-7, 7.5), (-6.5, 6)))
    trap = (2, 2.4)
    x, y = mesh(grid)

    def energy_of_pentagon(first_angle):
        angles = first_angle + 2 * np.pi * np.arange(5) / 5
        guess = 0
        for angle in angles:
            square_distance = (x - 2 * np.cos(angle)) ** 2 + (y - 1.4 * np.sin(angle)) ** 2
            guess = guess + np.exp(-3 * square_distance)
        return lowest_energy(grid, dipolar_interaction(grid, trap, 1000), guess)

    best = energy_of_pentagon(np.pi / 2)
    assert best < energy_of_pentagon(0) - 1e-3
    model = parbec.Model(lhy=1000, trap=trap, dipolar=DIPOLES)
    # Its mirror image lies differently on the grid's points.
    assert found_energy(model, grid) == pytest.approx(best, abs=1e-4)
