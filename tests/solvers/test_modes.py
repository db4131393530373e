"""Bogoliubov modes against formulas, a dense diagonalisation, and real time."""

import functools

import numpy as np
import pytest

import parbec
from parbec.bogoliubov import search
from tests import reference
from tests.reference import SX, SZ, times
from tests.support import norm

LINE = parbec.Grid([48], [(-7, 7.5)])
PLANE = parbec.Grid((18, 16), ((-5, 5.5), (-4.5, 4.5)))
VOLUME = parbec.Grid((8, 6, 6), ((-4, 4.5), (-3.5, 3.5), (-3, 3)))
TWO = {"components": ["a", "b"]}
BETA = np.array([[20, 8], [8, 12]])


def spinor(psi, rho):
    zeeman = np.array([0.3, 0, 0.3])[:, None]
    return (30 * rho.sum(axis=0) + zeeman) * psi + reference.spin_interaction(psi, 4)


def mixture(psi, rho):
    weights = np.array([[6], [3]]) ** 0.4
    return (times(BETA, rho) + weights * (weights * rho).sum(axis=0) ** 1.5) * psi


def spin_orbit(psi, rho):
    return (
        times(BETA, rho) * psi
        + times(SX, psi)
        + times(SZ, -1j * reference.derivative(psi, LINE, 0))
    )


def dipolar(psi, rho):
    return (20 * rho + 3 * reference.dipolar(rho[0], VOLUME, (1, 0.5, 1), 3)) * psi


def contact(psi, rho):
    return 30 * rho * psi


NEWTON = {"method": "newton"}
# The grid, the model, how the state is found, and H psi without the trap and the derivatives.
CASES = {
    "vortices": (
        PLANE,
        {"beta": 30, "omega": 0.7},
        {"guess": "(x + 0.7j*y - 0.1)*exp(-x^2/3 - y^2/2)"},
        contact,
    ),
    "mixture": (LINE, {**TWO, "beta": BETA, "mass": [1, 0.6], "lhy": [6, 3]}, {}, mixture),
    "spinor": (
        LINE,
        {"beta": 30, "spin": {"f": 1, "c1": 4, "q": 0.3}},
        {"magnetisation": 0.4},
        spinor,
    ),
    "spin-orbit": (
        LINE,
        {**TWO, "beta": BETA, "coupling": SX, "spin_orbit": {"x": SZ}},
        {},
        spin_orbit,
    ),
    "dipolar": (VOLUME, {"beta": 20, "dipolar": {"strength": 3, "axis": (1, 0.5, 1)}}, {}, dipolar),
    "dark stripe": (PLANE, {"beta": 30}, {**NEWTON, "guess": "y*exp(-x^2/3 - y^2/2)"}, contact),
    "mixed though immiscible": (
        LINE,
        {**TWO, "beta": [[20, 45], [45, 20]]},
        {**NEWTON, "guess": "exp(-x^2/8)"},
        lambda psi, rho: times([[20, 45], [45, 20]], rho) * psi,
    ),
}


@functools.cache
def solved(name):
    grid, terms, options, _ = CASES[name]
    model = parbec.Model(trap=(1, 1.2, 1.4)[: len(grid.shape)], **terms)
    return model, parbec.modes(
        model, parbec.ground_state(model, grid, tolerance=1e-11, **options), 8, tolerance=1e-6
    )


def linearised(name):
    """The rate of change of a small change, by finite differences of the plain equation."""
    (grid, _, _, local), (model, found) = CASES[name], solved(name)
    psi = found.state.gather().reshape(-1, *grid.shape)
    trap = reference.by_component(model.mass or 1, grid) * reference.trap(grid, model.trap)

    def h(psi):
        turning = model.omega * reference.lz(psi, grid) if model.omega else 0
        return (
            reference.kinetic(psi, grid, model.mass)
            + trap * psi
            + local(psi, abs(psi) ** 2)
            - turning
        )

    axes = tuple(range(1, psi.ndim))
    mu = (psi.conj() * h(psi)).sum(axes, keepdims=True).real / (abs(psi) ** 2).sum(
        axes, keepdims=True
    )
    if name == "spinor":  # whose middle component is empty
        mu[1] = (mu[0] + mu[2]) / 2
    return psi, lambda w: -1j * ((h(psi + 1e-5 * w) - h(psi - 1e-5 * w)) / 2e-5 - mu * w)


@pytest.mark.parametrize("name", CASES)
def test_against_a_dense_diagonalisation(name):
    (psi, rate), found = linearised(name), solved(name)[1]
    units = np.eye(2 * psi.size).view(complex).reshape(-1, *psi.shape)
    values, vectors = np.linalg.eig(np.array([rate(w).ravel().view(float) for w in units]).T)
    norms = (vectors[::2] * vectors[1::2].conj()).imag.sum(axis=0)
    values = (
        1j
        * values[
            (np.abs(values) > 2e-3) & np.where(abs(values.real) > 1e-6, values.real > 0, norms > 0)
        ]
    )
    expected = values[np.argsort(np.abs(values))]
    mine = found.frequency + 1j * found.growth_rate
    assert found.converged.all() and np.abs(mine) == pytest.approx(np.abs(expected[:8]), abs=1e-6)
    assert np.abs(mine[:, None] - expected).min(axis=1).max() < 1e-6
    assert found.growth_rate.any() == ("method" in CASES[name][2])

    for n, value in enumerate(mine):
        u, v = (part(n).gather().reshape(psi.shape) for part in (found.u, found.v))
        expected_rate = -1j * value * u + 1j * np.conj(value * v)
        assert norm(rate(u + v.conj()) - expected_rate, found.state.grid) < 1e-5
        sizes = norm(u, found.state.grid) ** 2, norm(v, found.state.grid) ** 2
        assert sizes[0] + (1 if value.imag else -1) * sizes[1] == pytest.approx(1, abs=1e-10)


def test_reference_frequencies_and_their_angular_momenta(monkeypatch):
    """From a separate solver. The box is wide, so that a smaller grid goes first."""
    model, grids, original = parbec.Model(beta=2490.84), [], search.spread_like
    monkeypatch.setattr(
        search, "spread_like", lambda *given: grids.append(given) or original(*given)
    )
    found = parbec.modes(
        model, parbec.ground_state(model, parbec.Grid((144, 136), [(-19, 20), (-18, 18)])), 7
    )
    assert found.frequency == pytest.approx(
        [1, 1, 1.417583, 1.417583, 1.745048, 1.745048, 2], abs=1e-5
    )
    assert grids and found.lz == pytest.approx([-1, 1, -2, 2, -3, 3, 0], abs=1e-3)


def test_centre_of_mass_modes_of_a_rotating_oval_trap():
    gx, gy, omega = 1, 1.3, 0.4
    model = parbec.Model(beta=10, omega=omega, trap=(gx, gy))
    found = parbec.modes(
        model, parbec.ground_state(model, parbec.Grid((40, 36), [(-7, 7), (-6, 6)])), 7
    )
    s, d = (gx**2 + gy**2) / 2, (gx**2 - gy**2) / 2
    for sign in (-1, 1):
        exact = np.sqrt(s + omega**2 + sign * np.sqrt(d**2 + 4 * s * omega**2))
        assert np.abs(found["frequency"] - exact).min() < 1e-6


def test_a_doubly_charged_vortex_turns_as_it_splits():
    model, grid = parbec.Model(beta=10), parbec.Grid((40, 40), [(-7, 7)] * 2)
    state = parbec.ground_state(model, grid, guess="(x + 1j*y)^2*exp(-(x^2 + y^2)/2)", **NEWTON)
    with pytest.warns(parbec.ParbecWarning, match="a mode beyond these"):
        parbec.modes(model, state, 1)
    found = parbec.modes(model, state, 12)
    growing = found.growth_rate > 0
    assert state.observables(model).lz == pytest.approx(2, abs=1e-6) and growing.sum() == 2
    assert sorted(found.lz[growing]) == pytest.approx([-2, 2], abs=1e-4)
    assert found.frequency[growing].sum() == 0 and found.frequency[~growing].min() < 0


def test_a_free_soliton_has_a_zero_mode_that_does_not_grow():
    model, grid = parbec.Model(beta=-4, trap=[0]), parbec.Grid([160], [(-10, 10)])
    found = parbec.modes(model, parbec.ground_state(model, grid), 2)
    assert (found.frequency[0], *found.growth_rate) == (0, 0, 0) and found.frequency[1] > 2


def change_after(found, mode, model, until):
    ends = []
    for amplitude in (0, 1e-6):
        with parbec.Simulation(
            model, found.excited(mode, amplitude), 0.01, scheme="blanes-moan"
        ) as run:
            run.advance(until)
            ends.append(run.state.gather())
    phase = np.vdot(found.state.gather(), ends[0])
    return (ends[1] - ends[0]) * abs(phase) / phase / 1e-6


@pytest.mark.parametrize(
    ("name", "growing"), [("spin-orbit", False), ("mixed though immiscible", True)]
)
def test_an_excited_mode_swings_or_grows_at_its_rate(name, growing):
    model, found = solved(name)
    mode = found.growth_rate.argmax() if growing else 2
    factor = np.exp(-1.5j * (found.frequency[mode] + 1j * found.growth_rate[mode]))
    expected = found.u(mode).gather() * factor + (found.v(mode).gather() * factor).conj()
    assert norm(change_after(found, mode, model, 1.5) - expected, LINE) < 2e-3 * norm(
        expected, LINE
    )


def test_what_is_refused_and_what_is_marked():
    model, found = solved("mixture")
    with pytest.raises(parbec.InputError, match=r"not stationary.* is \d\.\d\de-0\d"):
        parbec.modes(model.replace(potential="0.01*x"), found.state, 2)
    with pytest.raises(parbec.InputError, match="must be from 1 to 48"):
        parbec.modes(model, found.state, 49)
    with pytest.warns(parbec.ParbecWarning) as said:
        rough = parbec.modes(model.replace(damping=0.1), found.state, 2, max_iterations=1)
    assert not rough.converged.any() and rough.residual.min() > 1e-5
    assert "without model.damping" in str(said[0].message) and "not converge" in str(
        said[1].message
    )


def test_newton_keeps_two_dark_solitons():
    model, grid = parbec.Model(beta=30), parbec.Grid([160], [(-8, 8.5)])
    state = parbec.ground_state(model, grid, guess="(x^2 - 1)*exp(-x^2/3)", **NEWTON)
    body = state.gather().real[np.abs(grid.points(0)) < 3]
    assert (np.diff(np.sign(body)) != 0).sum() == 2
    found = parbec.modes(model, state, 6)
    assert found.frequency[0] == pytest.approx(-(0.5**0.5), abs=0.1)  # they swing together
