"""Each scheme's order against SciPy's integrator, and exact solutions."""

import functools

import numpy as np
import pytest

import parbec
from parbec.stepping.schemes import BLANES_MOAN, SCHEMES, Composition, palindrome, strang_steps
from tests import reference
from tests.support import evolved, lopsided, mesh, norm, pair

PLANE = parbec.Grid((72, 64), ((-8, 8.5), (-8, 7.5)))
VOLUME = parbec.Grid((40, 36, 32), ((-6.5, 7), (-6.5, 6), (-5.5, 6)))
END = 0.4


def linear(psi, grid, omega, trap):
    return (
        reference.kinetic(psi, grid)
        + reference.trap(grid, trap) * psi
        - omega * reference.lz(psi, grid)
    )


def driven():
    model = parbec.Model(
        beta="5 + 4*t",
        omega="0.3 + sin(2*t)",
        trap=("1 + t/2", 1.2),
        potential=lambda x, y, t: np.exp(-((x - np.cos(3 * t)) ** 2 + y**2) / 2),
        loss="0.5*(1 + t)*exp(-(x^2 + (y - 1)^2)/3)",
        lhy="1 + t",
    )
    x, y = mesh(PLANE)

    def rate(t, psi):
        local = np.exp(-((x - np.cos(3 * t)) ** 2 + y**2) / 2) + (5 + 4 * t) * np.abs(psi) ** 2
        local = (
            local + (1 + t) * np.abs(psi) ** 3 - 0.5j * (1 + t) * np.exp(-(x**2 + (y - 1) ** 2) / 3)
        )
        return -1j * (linear(psi, PLANE, 0.3 + np.sin(2 * t), (1 + t / 2, 1.2)) + local * psi)

    return model, PLANE, lopsided(PLANE), rate


def mixture():
    beta, coupling = np.array([[8, 3], [3, 5]]), np.array([[0.3, 0.8], [0.8, -0.5]])
    model = parbec.Model(
        components=["a", "b"],
        beta=beta,
        coupling=coupling,
        omega=0.6,
        trap=(1, 1.2),
        potential=["exp(-x^2/2)", 0],
        loss=[0, "0.4*exp(-y^2/2)"],
    )
    x, y = mesh(PLANE)
    own = np.array([np.exp(-(x**2) / 2), -0.4j * np.exp(-(y**2) / 2)])

    def rate(t, psi):
        local = (own + np.tensordot(beta, np.abs(psi) ** 2, 1)) * psi
        return -1j * (linear(psi, PLANE, 0.6, (1, 1.2)) + local + np.tensordot(coupling, psi, 1))

    return model, PLANE, pair(PLANE), rate


def dipolar(damping=0.0):
    dipoles = {"strength": 2, "axis": (1, 0.5, 2), "cutoff": 6}
    loss = None if damping else "0.3*exp(-x^2/4)"
    model = parbec.Model(
        beta=10, omega=0.5, trap=(1, 1.1, 1.2), dipolar=dipoles, loss=loss, damping=damping
    )
    decay = 0 if damping else 0.3 * np.exp(-(mesh(VOLUME)[0] ** 2) / 4)

    def rate(t, psi):
        rho = np.abs(psi) ** 2
        local = 10 * rho + 2 * reference.dipolar(rho, VOLUME, (1, 0.5, 2), 6) - 1j * decay
        h_psi = linear(psi, VOLUME, 0.5, (1, 1.1, 1.2)) + local * psi
        mu = np.vdot(psi, h_psi).real / rho.sum() if damping else 0
        return (h_psi - mu * psi) / (1j - damping)

    return model, VOLUME, lopsided(VOLUME), rate


def damped_mixture(coupling):
    beta, matrix = np.array([[8, 3], [3, 5]]), np.array([[0, coupling], [coupling, 0]])
    model = parbec.Model(
        components=["a", "b"], beta=beta, coupling=matrix, omega=0.6, trap=(1, 1.2), damping=0.3
    )

    def rate(t, psi):
        h_psi = linear(psi, PLANE, 0.6, (1, 1.2)) + np.tensordot(matrix, psi, 1)
        h_psi += np.tensordot(beta, np.abs(psi) ** 2, 1) * psi
        over = {"axis": None if coupling else (1, 2), "keepdims": True}
        mu = (psi.conj() * h_psi).real.sum(**over) / (np.abs(psi) ** 2).sum(**over)
        return (h_psi - mu * psi) / (1j - 0.3)

    return model, PLANE, pair(PLANE), rate


CASES = {
    "driven": driven,
    "mixture": mixture,
    "dipolar": dipolar,
    "damped dipolar": lambda: dipolar(0.2),
    "damped mixture": lambda: damped_mixture(0),
    "damped coupled": lambda: damped_mixture(0.7),
}


@functools.cache
def solved(name):
    model, grid, psi, rate = CASES[name]()
    return model, grid, psi, reference.integrate(rate, psi, END)


def cases_and_schemes():
    for name in CASES:
        for scheme in SCHEMES:
            if not ("damped" in name and SCHEMES[scheme].has_backward_flows):
                yield name, scheme


@pytest.mark.parametrize(("name", "scheme"), list(cases_and_schemes()))
def test_order(name, scheme):
    model, grid, psi, exact = solved(name)
    # Fourth order shows between resonant steps and the floor that the box's edge sets.
    order = SCHEMES[scheme].order
    if order <= 2:
        steps = (20, 40)
    elif grid is VOLUME:
        steps = (8, 16)
    else:
        steps = (12, 24)
    coarse, fine = (
        norm(evolved(model, grid, psi, END / n, END, scheme) - exact, grid) for n in steps
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1 * order)
    if order >= 2:
        assert fine < (1e-7 if scheme == "blanes-moan" else 3e-4)


@pytest.mark.parametrize(
    "scheme",
    [
        Composition(kicks=(0.0, 1.0, 0.0), flows=(0.5, 0.5), order=2),
        Composition(kicks=palindrome(0.1931833, middle=1), flows=(0.5, 0.5), order=2),
        strang_steps(palindrome(1 / (2 - 2 ** (1 / 3)), middle=1), order=4),
    ],
    ids=["leapfrog", "omelyan", "triple jump"],
)
@pytest.mark.parametrize("name", ["mixture", "driven"])
def test_a_new_scheme_is_one_entry(name, scheme, monkeypatch):
    monkeypatch.setitem(SCHEMES, "new", scheme)
    test_order(name, "new")


@pytest.mark.parametrize(
    ("kicks", "flows", "order", "words"),
    [
        ((1.0,), (0.5, 0.5), 2, "needs 3 kicks"),
        ((0.5, 0.4), (1.0,), 2, "kicks must sum to 1"),
        ((0.5, 0.5), (0.9,), 2, "flows must sum to 1"),
        ((0.3, 0.7), (1.0,), 2, "of order 2"),
        ((0.5, 0.5), (1.0,), 4, "of order 4"),
        (BLANES_MOAN.kicks, palindrome(0.209515106613362, -0.14385137318, middle=2), 4, "order 4"),
    ],
)
def test_a_composition_checks_its_weights(kicks, flows, order, words):
    with pytest.raises(ValueError, match=words):
        Composition(kicks, flows, order)


@pytest.mark.parametrize("scheme", ["strang", "blanes-moan"])
@pytest.mark.parametrize(("omega", "angle"), [(0.9, 0.36), (-2, -0.8), ("1 + 5*t", 0.8)])
def test_one_free_step_is_exact(scheme, omega, angle):
    grid = parbec.Grid((96, 90, 80), ((-13, 13.5), (-13, 12), (-11, 12)))

    def packet(x, y, z, t):
        square = (x - 1) ** 2 + (y + 0.5) ** 2 + (z - 0.4) ** 2
        return (1 + 1j * t) ** -1.5 * np.exp(-square / (2 * (1 + 1j * t)))

    x, y, z = mesh(grid)
    cosine, sine = np.cos(angle), np.sin(angle)
    exact = packet(cosine * x - sine * y, sine * x + cosine * y, z, 0.4)
    model = parbec.Model(omega=omega, trap=(0, 0, 0))
    assert np.abs(evolved(model, grid, packet(x, y, z, 0), 0.4, 0.4, scheme) - exact).max() < 1e-12


def test_a_step_that_turns_too_far_is_refused():
    with pytest.raises(parbec.InputError, match="time.dt is too long"):
        evolved(parbec.Model(omega=4), PLANE, lopsided(PLANE), 1, 1, "strang")
