"""A search for modes that starts on a rough grid finds the modes of the user's own."""

import numpy as np
import pytest

import parbec
from parbec.bogoliubov import search
from tests.support import calls_of

GRID = parbec.Grid((36, 32, 30), ((-6.5, 6), (-5.5, 6), (-5, 5)))
MODEL = parbec.Model(beta=60, omega=0.3, trap=(1, 1.1, 1.4))


@pytest.fixture(scope="module")
def state():
    return parbec.ground_state(MODEL, GRID)


@pytest.fixture(scope="module")
def without_rough_grid(state):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_rough_grid", lambda *arguments: None)
        return parbec.modes(MODEL, state, 5).frequency


def test_it_finds_the_same_modes(state, without_rough_grid, monkeypatch):
    verdicts = calls_of(monkeypatch, search, "_have_hardly_moved")
    found = parbec.modes(MODEL, state, 5).frequency
    assert verdicts == [True]
    assert found == pytest.approx(without_rough_grid, abs=1e-8)
    assert np.abs(found - 1.4).min() < 1e-6  # The centre of mass swings along z with the trap.


def test_a_rough_search_that_does_not_settle_is_given_up(state, without_rough_grid, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUGH_ITERATIONS", 2)
    starts = calls_of(monkeypatch, search._Ladder, "_start_from_rough_grid")
    found = parbec.modes(MODEL, state, 5).frequency
    assert starts == [None]
    assert found == pytest.approx(without_rough_grid, abs=1e-8)


def test_a_rough_grid_that_distorts_the_modes_is_given_up(state, without_rough_grid, monkeypatch):
    too_thin = parbec.Grid((20, 20, 4), ((-5, 5), (-5, 5), (-4, 4)))
    monkeypatch.setattr(search, "_rough_grid", lambda *arguments: too_thin)
    verdicts = calls_of(monkeypatch, search, "_have_hardly_moved")
    found = parbec.modes(MODEL, state, 5).frequency
    assert verdicts == [False]
    assert found == pytest.approx(without_rough_grid, abs=1e-8)
