"""Random models match the unsplit equation. tests/mpi/test_random_models.py spreads them out."""

import functools

import numpy as np
import pytest

import parbec
from parbec.physics.model import setting_of
from parbec.physics.terms import TERMS as REGISTERED_TERMS
from parbec.stepping.schemes import SCHEMES
from tests.random_models.seeds import features, seeds_to_run, usual_seeds
from tests.random_models.terms import FIXED_TERMS, TERMS
from tests.random_models.trial import check_energies, check_psi, draw_trial, simulate
from tests.support import give_threads, treat_as_large


@functools.cache
def outcomes_of(seed):
    return simulate(draw_trial(seed))


@pytest.mark.parametrize("seed", seeds_to_run())
def test_psi_and_the_energies(seed):
    trial = draw_trial(seed)
    check_psi(trial, outcomes_of(seed))
    check_energies(trial, outcomes_of(seed)[-1])


@pytest.mark.parametrize("seed", seeds_to_run())
def test_threads_and_the_routes_for_large_grids_change_nothing(seed, monkeypatch):
    """Those routes take single steps, so this also checks the replay of many steps."""
    expected = outcomes_of(seed)[-1]
    give_threads(monkeypatch, 3)
    treat_as_large(monkeypatch)
    found = simulate(draw_trial(seed))[-1]
    assert np.abs(found.psi - expected.psi).max() < 1e-13
    assert found.row == pytest.approx(expected.row, rel=1e-12, abs=1e-12)


def test_every_registered_term_is_drawn():
    drawn = set()
    for seed in usual_seeds():
        trial = draw_trial(seed)
        model = parbec.Model(**trial.keys)
        setting = setting_of(model, trial.gas.dimensions)
        for kind in REGISTERED_TERMS:
            if kind.key in trial.terms and kind.read(getattr(model, kind.key), setting):
                drawn.add(kind)
    for kind in REGISTERED_TERMS:
        assert kind in drawn, f"add model.{kind.key} to TERMS in tests/random_models/terms.py"


def test_the_usual_seeds_cover_everything_else():
    covered = set()
    for seed in usual_seeds():
        covered |= features(draw_trial(seed))
    assert covered >= {*SCHEMES, *TERMS, "mass", "damping", "kernel beside dipoles"}
    assert covered >= {"1D", "2D", "3D", "spin 0", "spin 1", "spin 2"}
    assert covered >= {"1 ranks", "2 ranks", "3 ranks", "4 ranks", "no x lines", "no z lines"}


def with_stronger_term(trial, key, factor):
    """The same trial, but the reference has one term too strong."""

    def stronger(part):
        return part._replace(action=lambda t, psi: factor * part.action(t, psi))

    term = trial.terms[key]
    wrong = term._replace(parts=[stronger(part) for part in term.parts])
    return trial._replace(terms={**trial.terms, key: wrong})


@pytest.mark.parametrize("key", FIXED_TERMS | TERMS)
def test_an_error_of_five_percent_in_any_term_would_show(key):
    seeds = [seed for seed in usual_seeds() if key in draw_trial(seed).terms]
    quickest = min(seeds, key=lambda seed: draw_trial(seed).start.size)
    wrong = with_stronger_term(draw_trial(quickest), key, 1.05)
    with pytest.raises(AssertionError, match="the errors are"):
        check_psi(wrong, outcomes_of(quickest))
