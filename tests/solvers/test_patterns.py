"""Under a non-local term the search must find the lowest pattern, and not the nearest one."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import special

import parbec
from parbec.parallel.decomposition import Decomposition
from parbec.stationary.envelope import envelope_problem, find_envelope
from parbec.stationary.pattern_search import roton_of
from parbec.stationary.populations import Shares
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


def soft_core(grid, strength):
    """For a disc of radius 1, where the uniform gas has the energy strength/2."""
    k = np.sqrt(sum(part**2 for part in reference.wavenumbers(grid))) + 1e-100
    kernel = strength * np.prod(grid.lengths) * 2 * special.j1(k) / k

    def interaction(rho):
        potential = np.fft.ifftn(kernel * np.fft.fftn(rho)).real
        return potential * rho / 2, potential

    return interaction


def soft_core_model(grid, strength):
    height = strength * np.prod(grid.lengths)
    kernel = f"{height} * where(k > 0, 2*bessel_j1(k)/k, 1)"
    return parbec.Model(interaction_kernel=kernel, trap=(0, 0))


@pytest.mark.parametrize(
    "strength",
    [
        60,  # The uniform gas is a saddle, from a strength of 46.3 on.
        42,  # It is a minimum, but not the lowest.
    ],
)
def test_a_soft_core_gas_in_a_periodic_box_becomes_a_supersolid(strength):
    grid = parbec.Grid((48, 40), ((-1, 5), (0.5, 5.7)))  # for four rows of four droplets
    x, y = mesh(grid)
    along_x = 2 * np.pi * 4 * x / 6
    along_y = 2 * np.pi * 2 * y / 5.2
    triangles = 1.6 + np.cos(along_x + along_y) + np.cos(along_x - along_y) + np.cos(2 * along_y)
    crystal = lowest_energy(grid, soft_core(grid, strength), triangles)

    assert crystal < strength / 2 - 0.05
    assert found_energy(soft_core_model(grid, strength), grid) == pytest.approx(crystal, abs=1e-7)


def test_a_weak_soft_core_gas_stays_uniform():
    grid = parbec.Grid((48, 40), ((-1, 5), (0.5, 5.7)))
    assert found_energy(soft_core_model(grid, 30), grid) == pytest.approx(15, abs=1e-9)


@pytest.mark.parametrize(("beta", "may_have_patterns"), [(60, False), (20, True)])
def test_the_lhy_term_hides_no_attraction_and_starts_no_needless_search(beta, may_have_patterns):
    # The pairs repel at every wavelength if beta exceeds (4 pi/3) 10 = 41.9. This much lhy keeps
    # every ripple stiff in both gases.
    grid = parbec.Grid((32, 30, 28), ((-6, 6), (-6, 6.5), (-7, 7)))
    model = parbec.Model(beta=beta, lhy=600, trap=(1, 1.1, 0.7), dipolar={"strength": 10})
    problem = envelope_problem(model, Decomposition(grid, MPI.COMM_SELF), Shares(np.ones(1)))
    psi = find_envelope(problem, 1e-4).psi
    roton = roton_of(problem, psi, problem.measure(psi))
    assert (roton is not None) == may_have_patterns


@pytest.mark.filterwarnings("ignore::parbec.ParbecWarning")
@pytest.mark.long
def test_negative_dipoles_stack_the_best_number_of_discs():
    grid = parbec.Grid((32, 32, 128), ((-6, 6), (-6, 6), (-12, 12)))
    model = parbec.Model(beta=1200, lhy=6000, trap=(2, 2, 0.5), dipolar={"strength": -350})

    def energy_from(guess):
        state = parbec.ground_state(model, grid, guess=guess, tolerance=1e-3)
        return state.observables(model).energy

    def stack(wave):
        psi = f"exp(-(x^2 + y^2)/3 - z^2/20) * (0.05 + {wave}(0.8*z)^2)"
        return parbec.State.from_function(grid, psi)

    four_discs = energy_from(stack("sin"))
    five_discs = energy_from(stack("cos"))
    assert five_discs < four_discs - 0.01
    assert energy_from(None) == pytest.approx(five_discs, abs=1e-3)
