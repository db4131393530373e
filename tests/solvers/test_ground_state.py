import numpy as np
import pytest

import parbec
from tests import reference
from tests.support import PLANE, lopsided, mesh, norm

FINE = parbec.Grid((144, 128), ((-10, 11), (-10, 9.5)))
SMALL = parbec.Grid((56, 48), ((-7, 7.5), (-6.5, 6)))


def residual(state, model):
    psi, grid = state.gather(), state.grid
    local = reference.trap(grid, model.trap) + model.beta * np.abs(psi) ** 2
    h_psi = reference.kinetic(psi, grid) + local * psi - model.omega * reference.lz(psi, grid)
    return norm(h_psi - np.vdot(psi, h_psi) * grid.cell_volume * psi, grid)


@pytest.mark.parametrize(
    ("beta", "omega", "energy", "mu", "vortices"),
    [
        (100, 0, 3.9459442, 5.759754, 0),
        (100, 0.8, 3.1903711, 4.349420, 7),
        (100, -0.8, 3.1903711, 4.349420, -7),
        (500, 0, 8.5118448, 12.678319, 0),
        (500, 0.5, 8.0196707, 11.742268, 5),
    ],
)
def test_reference_energies(beta, omega, energy, mu, vortices):
    model = parbec.Model(beta=beta, omega=omega, trap=(1, 1))
    state = parbec.ground_state(model, FINE)
    row = state.observables(model)
    assert row.energy == pytest.approx(energy, abs=1e-6)
    assert row.chemical_potential == pytest.approx(mu, abs=1e-5)
    assert residual(state, model) <= 1e-7
    assert parbec.find_vortices(state)[:, 2].tolist() == [np.sign(vortices)] * abs(vortices)


@pytest.mark.long
def test_the_papers_lattice():
    model = parbec.Model(beta=100, omega=0.99, trap=(1, 1))
    state = parbec.ground_state(model, parbec.Grid((160, 160), [(-15, 15)] * 2), tolerance=1e-5)
    assert state.observables(model).energy == pytest.approx(1.5597730, abs=1e-6)
    assert parbec.find_vortices(state)[:, 2].tolist() == [1] * 61


def test_rotating_oscillator_formula():
    gx, gy, omega = 1.0, 1.6, 0.7
    mean, spread = (
        (gx**2 + gy**2) / 2,
        np.sqrt((gx**2 - gy**2) ** 2 / 4 + 2 * omega**2 * (gx**2 + gy**2)),
    )
    expected = sum(np.sqrt(mean + omega**2 + sign * spread) for sign in (1, -1)) / 2
    model = parbec.Model(omega=omega, trap=(gx, gy))
    assert parbec.ground_state(model, SMALL).observables(model).energy == pytest.approx(
        expected, abs=1e-10
    )


def test_a_trap_made_of_a_potential_far_off_centre():
    grid = parbec.Grid((96, 80), ((-3, 15), (-12, 4)))
    model = parbec.Model(beta=100, trap=(0, 0), potential="((x - 6)^2 + (y + 4)^2)/2 - 50")
    row = parbec.ground_state(model, grid).observables(model)
    assert (row.energy, row.centre_x, row.centre_y) == pytest.approx(
        (3.9459442 - 50, 6, -4), abs=1e-6
    )


def test_a_quartic_wall_holds_a_cloud_beyond_the_trap_frequency():
    model = parbec.Model(beta=30, omega=1.2, potential="0.03*(x^2 + y^2)^2")
    row = parbec.ground_state(model, SMALL, tolerance=1e-5).observables(model)
    virial = (
        row.kinetic_energy - row.trap_energy - 2 * row.potential_energy + row.interaction_energy
    )
    assert row.lz > 3
    assert abs(virial) < 1e-3


def test_gradient_flow_agrees():
    model = parbec.Model(beta=20, omega=0.3, trap=(1, 1.3))
    guess = parbec.State.gaussian(model, SMALL)
    flowed = parbec.ground_state(model, SMALL, method="gradient-flow", guess=guess)
    assert residual(flowed, model) <= 1e-7
    expected = parbec.ground_state(model, SMALL).observables(model).energy
    assert flowed.observables(model).energy == pytest.approx(expected, abs=1e-11)


def test_a_guess_on_another_grid_gives_its_nearest_minimum():
    model = parbec.Model(beta=100, omega=0.8, trap=(1, 1))
    ring = [(1.6 * np.cos(angle), 1.6 * np.sin(angle)) for angle in np.arange(5) * 0.4 * np.pi]
    guess = parbec.State.thomas_fermi(model, PLANE).with_vortices(ring)
    state = parbec.ground_state(model, FINE, guess=guess)
    assert len(parbec.find_vortices(state)) == 5
    assert state.observables(model).energy > 3.1903711 + 1e-3


def test_populations_are_kept_without_coupling_and_free_with_it():
    model = parbec.Model(components=["a", "b"], beta=[[30, 30], [30, 30]], trap=(1, 1.3))
    single = parbec.Model(beta=30, trap=(1, 1.3))
    energy = parbec.ground_state(single, SMALL).observables(single).energy
    row = parbec.ground_state(model, SMALL, populations=[0.2, 0.8]).observables(model)
    assert (row.norm_a, row.norm_b, row.energy) == pytest.approx((0.2, 0.8, energy), abs=1e-10)

    model = model.replace(coupling=[[0, 0.3], [0.3, 0.8]])
    row = parbec.ground_state(model, SMALL, populations=[0, 1]).observables(model)
    assert (row.norm_a, row.norm_b) == pytest.approx((0.9, 0.1), abs=1e-6)
    assert row.energy == pytest.approx(energy - 0.1, abs=1e-10)


def test_immiscible_components_separate():
    model = parbec.Model(components=["a", "b"], beta=[[40, 90], [90, 40]], trap=(1, 1.3))
    row = parbec.ground_state(model, SMALL).observables(model)
    assert abs(row.centre_x_a - row.centre_x_b) > 1


@pytest.mark.parametrize(
    ("terms", "shape", "words"),
    [
        ({"beta": 10, "omega": 1.2}, (32, 32), "omega = 1.2 .* weakest trap frequency"),
        ({"beta": 10, "omega": -0.9, "trap": (2, 0.9)}, (32, 32), "weakest trap frequency"),
        ({"beta": 10, "omega": 1.2, "potential": "exp(-x^2)"}, (32, 32), "does not confine"),
        ({"beta": -6}, (32, 32), "collapse threshold"),
        ({"beta": -12}, (32, 32, 32), "collapses"),
        ({"beta": 5, "dipolar": {"strength": 30}}, (32, 32, 32), "collapses"),
    ],
)
def test_says_why_there_is_no_ground_state(terms, shape, words):
    with pytest.raises(parbec.InputError, match=f"{words}.*no ground state exists"):
        parbec.ground_state(parbec.Model(**terms), parbec.Grid(shape, [(-6, 6)] * len(shape)))


def test_weak_attraction_has_a_ground_state():
    model = parbec.Model(beta=-3, trap=(1, 1))
    assert residual(parbec.ground_state(model, FINE), model) <= 1e-7


def test_an_unconverged_solve_keeps_its_best_state():
    model = parbec.Model(beta=50, trap=(1, 1.2))
    with pytest.raises(parbec.ConvergenceError, match="residual.*max_iterations") as failure:
        parbec.ground_state(model, SMALL, max_iterations=3)
    assert failure.value.residual == pytest.approx(residual(failure.value.state, model), rel=1e-8)


def test_interpolation_is_spectral_and_zero_outside():
    target = parbec.Grid((75, 50), ((-6, 14), (-9, 7)))
    moved = parbec.State.from_array(FINE, lopsided(FINE)).interpolated(target).gather()
    assert np.abs(moved - lopsided(target)).max() < 1e-8
    assert not moved[mesh(target)[0] > 11].any()


@pytest.mark.parametrize(
    ("terms", "shape", "reach"),
    [
        ({"beta": -12, "lhy": 9}, (90, 80), 18),
        ({"beta": -450, "lhy": 4000}, (72, 63), 17),
        ({"beta": -400, "lhy": 3500}, (40, 42, 36), 14),
        (
            {"beta": 60, "lhy": 420, "dipolar": {"strength": 55}},
            (60, 56, 28),
            14,
        ),
    ],
    ids=["narrow", "flat-topped", "3d", "dipolar"],
)
def test_a_free_droplet_is_found_and_centred(terms, shape, reach):
    centre = np.array([1.5, -2, 0.5])[: len(shape)]
    grid = parbec.Grid(shape, np.transpose([centre - reach, centre + reach]))
    model = parbec.Model(trap=[0] * len(shape), **terms)
    row = parbec.ground_state(model, grid, tolerance=1e-5).observables(model)
    # Stationary under a change of scale, which a uniform gas is not.
    pressure = row.interaction_energy + row.get("dipolar_energy", 0) + 1.5 * row.lhy_energy
    assert row.energy < -0.05 and row.kinetic_energy > 0.01
    assert -len(shape) / 2 * pressure == pytest.approx(row.kinetic_energy, rel=0.02)
    assert [row[f"centre_{x}"] for x in "xyz"[: len(shape)]] == pytest.approx(centre, abs=0.02)


def test_a_bright_soliton_in_a_guide_is_centred():
    grid = parbec.Grid((128, 24), ((-20, 36), (-0.5, 0.5)))
    model = parbec.Model(beta=-0.4, trap=(0, 100))
    row = parbec.ground_state(model, grid).observables(model)
    assert row.centre_x == pytest.approx(8, abs=1e-3)
    assert row.energy - 50 == pytest.approx(-(0.4**2) * 100 / (2 * np.pi) / 24, rel=0.02)


@pytest.mark.parametrize("wall", ["(hypot(x, y)/4.2)^80", "1e15*(hypot(x, y) > 4.2)"])
@pytest.mark.parametrize("omega", [0, 0.35])
def test_steep_walls(wall, omega):
    model, grid = parbec.Model(beta=60, omega=omega, trap=(0, 0), potential=wall), SMALL
    psi, radius = (
        parbec.ground_state(model, grid, max_iterations=2500).gather(),
        np.hypot(*mesh(grid)),
    )
    v = (radius / 4.2) ** 80 if "^" in wall else 1e15 * (radius > 4.2)
    h_psi = reference.kinetic(psi, grid) + (v + 60 * np.abs(psi) ** 2) * psi
    h_psi -= omega * reference.lz(psi, grid)
    assert norm(h_psi - np.vdot(psi, h_psi) * grid.cell_volume * psi, grid) <= 1e-7


@pytest.mark.parametrize("iterations", [300, 20000])
def test_a_stall_is_called_a_stall(iterations):
    with pytest.raises(parbec.ConvergenceError, match="stalled.*round-off") as failure:
        parbec.ground_state(
            parbec.Model(beta=30), SMALL, tolerance=1e-18, max_iterations=iterations
        )
    assert "max_iterations" not in str(failure.value) and failure.value.residual < 1e-12


def test_gradient_flow_converges_in_a_steep_wall():
    model = parbec.Model(beta=60, trap=(0, 0), potential="(hypot(x, y)/4.2)^60")
    flowed, found = (
        parbec.ground_state(model, SMALL, method=name)
        for name in ("gradient-flow", "conjugate-gradient")
    )
    assert flowed.observables(model).energy == pytest.approx(
        found.observables(model).energy, abs=1e-11
    )


def test_a_lattice_whose_cores_the_grid_pins_does_not_stall():
    # Its energy has several hills within one long turn of the lattice.
    grid = parbec.Grid((128, 120), ((-10, 10.5), (-10, 9.5)))
    model = parbec.Model(beta=20, lhy=2000, omega=0.6)
    psi = parbec.ground_state(model, grid).gather()
    rho = np.abs(psi) ** 2
    potential = reference.trap(grid, (1, 1)) + 20 * rho + 2000 * rho**1.5
    h_psi = reference.kinetic(psi, grid) + potential * psi - 0.6 * reference.lz(psi, grid)
    mu = np.vdot(psi, h_psi).real * grid.cell_volume
    assert norm(h_psi - mu * psi, grid) < 1.1e-7
