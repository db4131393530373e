import numpy as np
import pytest

import parbec
from tests.support import PLANE, VOLUME, lopsided, mesh, norm


def test_gaussian_is_the_papers():
    grid = parbec.Grid((40, 36, 32), ((-7, 7.5), (-5, 5.5), (-6, 5.5)))
    x, y, z = mesh(grid)
    expected = 3**0.25 / np.pi**0.75 * np.exp(-(x**2 + 2 * y**2 + 1.5 * z**2) / 2)
    state = parbec.State.gaussian(parbec.Model(trap=(1, 2, 1.5)), grid)
    assert np.abs(state.gather() - expected).max() < 1e-12


def test_thomas_fermi_has_the_formulas_profile():
    grid = parbec.Grid((300, 280), PLANE.box)
    x, y = mesh(grid)
    state = parbec.State.thomas_fermi(parbec.Model(beta=200, trap=(1, 1.5), potential="-x"), grid)
    mu = np.sqrt(200 * 1.5 / np.pi)
    expected = np.maximum(mu - ((x - 1) ** 2 + (1.5 * y) ** 2) / 2, 0) / 200
    assert np.abs(np.abs(state.gather()) ** 2 - expected).max() < 1e-6


def test_noise_is_seeded_and_has_its_amplitude():
    clean = parbec.State.from_array(VOLUME, 2 * lopsided(VOLUME))
    first, again, other = (clean.with_noise(0.01, seed=seed).gather() for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.std(first / clean.gather()) == pytest.approx(0.01, rel=0.03)
    assert np.std((first - other) / clean.gather()) == pytest.approx(0.01 * np.sqrt(2), rel=0.03)
    assert norm(first, VOLUME) == pytest.approx(2)
