"""Models with several components, each beside its unsplit equation in plain NumPy."""

import functools
from typing import NamedTuple

import numpy as np

import parbec
from tests import reference
from tests.reference import SX, SY, SZ, by_component, times
from tests.support import mesh, mixture

LINE = parbec.Grid([40], [(-7, 7.5)])
PLANE = parbec.Grid((60, 54), ((-8.5, 8), (-7.5, 7.5)))
VOLUME = parbec.Grid((60, 54, 4), (*PLANE.box, (-3, 3.5)))
BETA = np.array([[9.0, 4], [4, 6]])
TWO = {"components": ["a", "b"], "beta": BETA}
OMEGA = 0.6


class Case(NamedTuple):
    grid: parbec.Grid
    terms: dict
    rest: object  # H psi, but for the kinetic, trap and rotation terms, of (t, psi, rho, x, y)

    @property
    def model(self):
        count = len(self.grid.shape)
        turning = {"omega": f"{OMEGA} + t"} if count > 1 else {}
        return parbec.Model(trap=(1, 1.2, 0.9)[:count], **turning, **self.terms)

    @property
    def start(self):
        return mixture(self.grid, len(self.model.components))

    def hamiltonian(self, t, psi):
        grid, model = self.grid, self.model
        x, y = [*mesh(grid), 0][:2]
        result = reference.kinetic(psi, grid, model.mass) + self.rest(
            t, psi, np.abs(psi) ** 2, x, y
        )
        result += by_component(model.mass or 1, grid) * reference.trap(grid, model.trap) * psi
        for name, matrix in (model.spin_orbit or {}).items():
            result += times(matrix, -1j * reference.derivative(psi, grid, "xyz".index(name)))
        return result - (OMEGA + t) * reference.lz(psi, grid) if model.omega else result


def _contact(t, psi, rho, x, y):
    return times(BETA, rho) * psi


def _spinor(c0, c1, c2, p, q):
    def rest(t, psi, rho, x, y):
        m = np.arange(len(psi) // 2, -len(psi) // 2, -1).reshape(-1, *[1] * np.ndim(x))
        local = c0 * rho.sum(axis=0) + q(t, x) * m**2 - p(t, x) * m
        return local * psi + reference.spin_interaction(psi, c1, c2)

    return rest


def _raman(t, psi, rho, x, y):
    drive = 2 * np.exp(1j * (x - 3 * t) - y**2 / 8)
    beta = np.array([[9 + 0 * x, 4 + np.sin(x + y + t)], [4 + np.sin(x + y + t), 6 * np.cos(y)]])
    return times(beta, rho) * psi + np.array(
        [t * y * psi[0] + drive * psi[1], drive.conj() * psi[0]]
    )


def _chirp(t, psi, rho, x, y):
    matrix = 3 * t * SZ + 2 * (np.cos(4 * t) * SX + np.sin(4 * t) * SY)
    return times(BETA, rho) * psi + times(matrix, psi)


def _lossy(t, psi, rho, x, y):
    weights = by_component([20, 9], PLANE) ** 0.4
    lhy = weights * (weights * rho).sum(axis=0) ** 1.5
    loss = by_component([30, 12], PLANE) * rho**2 / 2 + np.array([np.exp(-(x**2)), 0.2 + 0 * x])
    return (times(BETA, rho) + lhy - 1j * loss) * psi


def _sheet(t, psi, rho, x, y):
    axis = np.array([np.cos(3 * t), np.sin(3 * t), 0.5])
    felt = times([[3, 1], [1, -2]], reference.sheet_dipolar(rho, PLANE, axis, 0.4))
    return (times(BETA, rho) + felt) * psi + times(SX, psi)


def _turning_dipoles(t, psi, rho, x, y):
    felt = reference.dipolar(rho[0] + 2 * rho[1], VOLUME, (np.sin(3 * t), 0, 1), 3.25)
    return (times(BETA, rho) + by_component([2, 4], VOLUME) * felt) * psi


CASES = {
    "spin 1": Case(
        PLANE,
        {"beta": 12, "spin": {"f": 1, "c1": -9, "p": "2*t", "q": "1 + cos(5*t)"}},
        _spinor(12, -9, 0, lambda t, x: 2 * t, lambda t, x: 1 + np.cos(5 * t)),
    ),
    "spin 2": Case(
        PLANE,
        {"beta": 12, "spin": {"f": 2, "c1": 4, "c2": -15, "p": 0.3, "q": "2 - t"}},
        _spinor(12, 4, -15, lambda t, x: 0.3, lambda t, x: 2 - t),
    ),
    "spin 1 in a gradient, in 1D": Case(
        LINE,
        {"beta": 5, "spin": {"f": 1, "c1": 3, "p": "x/2"}},
        _spinor(5, 3, 0, lambda t, x: x / 2, lambda t, x: 0),
    ),
    "masses and a chirp": Case(
        PLANE,
        {**TWO, "mass": [1.3, 0.6], "coupling": [["3*t", "2*exp(-4j*t)"], ["2*exp(4j*t)", "-3*t"]]},
        _chirp,
    ),
    "coupling and interactions that vary": Case(
        PLANE,
        {
            **TWO,
            "beta": [
                [9, "4 + sin(x + y + t)"],
                [lambda x, y, t: 4 + np.sin(x + y + t), "6*cos(y)"],
            ],
            "coupling": [
                ["t*y", "2*exp(1j*(x - 3*t) - y^2/8)"],
                ["2*exp(-1j*(x - 3*t) - y^2/8)", 0],
            ],
        },
        _raman,
    ),
    "Rashba": Case(PLANE, {**TWO, "spin_orbit": {"x": SY, "y": -0.8 * SX}}, _contact),
    "Raman": Case(
        PLANE,
        {**TWO, "spin_orbit": {"x": 1.2 * SZ}, "coupling": 2 * SX},
        lambda t, psi, rho, x, y: times(BETA, rho) * psi + times(2 * SX, psi),
    ),
    "Weyl with masses": Case(
        VOLUME, {**TWO, "mass": [1, 0.7], "spin_orbit": {"x": SX, "y": SY, "z": SZ}}, _contact
    ),
    "losses and LHY": Case(
        PLANE,
        {**TWO, "lhy": [20, 9], "three_body_loss": [30, 12], "loss": ["exp(-x^2)", 0.2]},
        _lossy,
    ),
    "dipoles in 2D": Case(
        PLANE,
        {
            **TWO,
            "coupling": SX,
            "dipolar": {
                "strength": [[3, 1], [1, -2]],
                "axis": ["cos(3*t)", "sin(3*t)", 0.5],
                "thickness": 0.4,
            },
        },
        _sheet,
    ),
    "dipoles that turn": Case(
        VOLUME,
        {
            **TWO,
            "spin_orbit": {"x": 0 * SX},
            "dipolar": {"strength": [[2, 4], [4, 8]], "axis": ["sin(3*t)", 0, 1]},
        },
        _turning_dipoles,
    ),
}


@functools.cache
def unsplit(name, until, damping=0.0):
    case = CASES[name]

    def rate(t, psi):
        change = case.hamiltonian(t, psi)
        if damping:
            change = change - np.vdot(psi, change).real / np.vdot(psi, psi).real * psi
        return change / (1j - damping)

    return reference.integrate(rate, case.start, until)
