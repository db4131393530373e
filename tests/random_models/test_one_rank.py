"""Random models match the unsplit equation. tests/mpi/test_random_models.py spreads them out."""

import functools

import pytest

from parbec.stepping.schemes import SCHEMES
from tests.random_models.terms import FIXED_TERMS, TERMS
from tests.random_models.trial import check_energies, check_psi, draw_trial, seeds, simulate

USUAL_SEEDS = range(6)


@functools.cache
def outcomes_of(seed):
    return simulate(draw_trial(seed))


@pytest.mark.parametrize("seed", seeds(USUAL_SEEDS))
def test_psi_and_the_energies(seed):
    trial = draw_trial(seed)
    check_psi(trial, outcomes_of(seed))
    check_energies(trial, outcomes_of(seed)[-1])


def test_the_usual_seeds_cover_everything():
    trials = [draw_trial(seed) for seed in USUAL_SEEDS]
    assert {key for trial in trials for key in trial.keys} >= {*FIXED_TERMS, *TERMS}
    assert {trial.scheme for trial in trials} == set(SCHEMES)
    assert {trial.gas.dimensions for trial in trials} == {1, 2, 3}
    assert {trial.gas.spin for trial in trials} == {0, 1, 2}
    assert any(trial.damping for trial in trials)


def with_stronger_term(trial, key, factor):
    """The same trial, but the reference has one term too strong."""

    def stronger(part):
        return part._replace(action=lambda t, psi: factor * part.action(t, psi))

    term = trial.terms[key]
    wrong = term._replace(parts=[stronger(part) for part in term.parts])
    return trial._replace(terms={**trial.terms, key: wrong})


@pytest.mark.parametrize("seed", seeds(USUAL_SEEDS))
def test_an_error_of_five_percent_in_any_term_would_show(seed):
    trial = draw_trial(seed)
    for key in trial.terms:
        with pytest.raises(AssertionError, match="the errors are"):
            check_psi(with_stronger_term(trial, key, 1.05), outcomes_of(seed))
