"""Spinors, masses, driven and spin-orbit coupling, losses and dipoles in real time."""

import numpy as np
import pytest

import parbec
from tests.components import CASES, LINE, PLANE, TWO, unsplit
from tests.support import evolved, lopsided, mesh, norm, observed

UNTIL = 0.2
SCHEMES = {
    "bao-wang": (2, (10, 20), 1e-3),
    "strang": (2, (10, 20), 1e-3),
    "blanes-moan": (4, (4, 8), 1e-7),
}


def errors(name, scheme, steps, damping=0.0):
    case, expected = CASES[name], unsplit(name, UNTIL, damping)
    model = case.model.replace(damping=damping)
    results = (evolved(model, case.grid, case.start, UNTIL / n, UNTIL, scheme) for n in steps)
    return [norm(result - expected, case.grid) for result in results]


@pytest.mark.parametrize("name", CASES)
def test_each_scheme_meets_the_unsplit_equation_at_its_order(name):
    for scheme, (order, steps, largest) in SCHEMES.items():
        coarse, fine = errors(name, scheme, steps)
        assert np.log2(coarse / fine) > order - 0.1 and fine < largest, scheme


@pytest.mark.parametrize("name", ["spin 1", "Weyl with masses"])
def test_damping_keeps_the_second_order(name):
    coarse, fine = errors(name, "bao-wang", (10, 20), damping=0.3)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.25) and fine < 1e-3


@pytest.mark.parametrize("name", ["spin 1", "spin 2"])
def test_a_spinor_keeps_its_norm_and_magnetisation(name):
    case = CASES[name]
    model = case.model.replace(omega=0.3)
    first = observed(model, case.grid, case.start)
    last = observed(model, case.grid, evolved(model, case.grid, case.start, 0.002, 3))
    assert (last.norm, last.magnetisation) == pytest.approx((1, first.magnetisation), abs=1e-12)
    assert abs(first.magnetisation) > 0.1 and abs(last.norm_0 - first.norm_0) > 0.01


def test_the_spin_columns_of_a_polarised_gas():
    tilt, turn, psi = 0.8, 2.1, lopsided(LINE)
    up, down = np.cos(tilt / 2), np.sin(tilt / 2) * np.exp(1j * turn)
    spinor = np.outer([up**2, np.sqrt(2) * up * down, down**2], psi)
    row = observed(CASES["spin 1 in a gradient, in 1D"].model, LINE, spinor)
    across = np.sin(tilt) * np.exp(1j * turn)
    assert (row.spin_x + 1j * row.spin_y, row.magnetisation) == pytest.approx(
        (across, np.cos(tilt))
    )
    square = (np.abs(psi) ** 4).sum() * LINE.cell_volume
    assert (row.transverse_spin2, row.spin_energy) == pytest.approx(
        (abs(across) ** 2 * square, 1.5 * square)
    )


def test_landau_zener():
    rate, drive, end = 4.0, 1.5, 15.0
    matrix = [[f"{rate}*(t - {end})/2", drive / 2], [drive / 2, f"-{rate}*(t - {end})/2"]]
    model = parbec.Model(components=["a", "b"], coupling=matrix)
    # The eigenstates far from the crossing, whose populations do not ring.
    first, last = (
        np.linalg.eigh([[s * rate * end, drive], [drive, -s * rate * end]])[1] for s in (-1, 1)
    )
    psi = evolved(model, LINE, np.outer(first[:, 0], lopsided(LINE)), 0.02, 2 * end)
    assert norm(last[:, 1] @ psi, LINE) ** 2 == pytest.approx(
        np.exp(-np.pi * drive**2 / (2 * rate)), abs=5e-4
    )


def test_the_law_of_three_body_decay():
    model, density = parbec.Model(trap=[0], beta=3, three_body_loss=7), 0.6
    psi = evolved(model, LINE, np.full(LINE.shape, np.sqrt(density)), 0.05, 2)
    assert np.abs(psi) ** 2 == pytest.approx(
        density / np.sqrt(1 + 2 * 7 * density**2 * 2), rel=1e-12
    )


def test_unequal_masses_swing_together_at_the_trap_frequency():
    masses, (x,) = np.array([1, 0.47]), mesh(grid := parbec.Grid([192], [(-14, 15)]))
    model = parbec.Model(**TWO, mass=masses, trap=[1.3])
    psi = np.exp(-((x - np.array([[1.0], [-0.4]])) ** 2) / 2)
    rows = [
        observed(model, grid, one)
        for one in (psi, evolved(model, grid, psi, 0.005, 2, "blanes-moan"))
    ]
    first, last = (masses @ [row.centre_x_a, row.centre_x_b] for row in rows)
    assert last == pytest.approx(first * np.cos(1.3 * 2), abs=1e-8)


def test_dipoles_in_2d_have_the_energy_of_the_3d_state():
    box, axis, psi = (
        [(-11, 11), (-10, 10.5)],
        (1, -0.6, 0.8),
        "(x + 0.4j*y)*exp(-(x^2 + 1.3*y^2)/2)",
    )
    solid = parbec.Model(dipolar={"strength": 5, "axis": axis, "cutoff": [11, 10, 4]})
    thick = parbec.State.from_function(
        parbec.Grid((72, 72, 40), [*box, (-4, 4)]), f"{psi}*exp(-2*z^2)"
    )
    expected = thick.observables(solid).dipolar_energy
    flat = parbec.State.from_function(parbec.Grid((72, 72), box), psi)
    for cutoff, tolerance in ((10, 1e-8), (None, 3e-3)):
        model = parbec.Model(
            dipolar={"strength": 5, "axis": axis, "cutoff": cutoff, "thickness": 0.5}
        )
        assert flat.observables(model).dipolar_energy == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("mirror", ["1j*x*(t < 0.1)", lambda x, y, t: 1j * x * (t < 0.1)])
def test_a_matrix_that_stops_being_hermitian_is_caught(mirror):
    model = parbec.Model(**TWO, coupling=[[0, "-1j*x*(t < 9)"], [mirror, 0]])
    with pytest.raises(parbec.InputError, match="must be Hermitian.* at t = 0.1"):
        evolved(model, PLANE, CASES["Rashba"].start, 0.02, 0.2)


def test_a_square_pulse_of_imaginary_coupling_has_its_exact_area():
    model = parbec.Model(
        components=["a", "b"], coupling=[[0, "-2j*(t < 0.33)"], ["2j*(t < 0.33)", 0]]
    )
    psi = evolved(model, LINE, np.outer([1, 0], lopsided(LINE)), 0.1, 0.5)
    assert norm(psi[1], LINE) == pytest.approx(np.sin(0.66), abs=1e-11)
