"""The user's own terms, on several ranks."""

import pytest

from tests.own_terms import TWINS, assert_twins_have_the_same_modes, assert_twins_run_alike
from tests.support import lopsided, pair

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.mark.parametrize("name", TWINS)
def test_a_run_matches_its_built_in_twin(name):
    assert_twins_run_alike(
        name, lambda grid, model: pair(grid) if model.components else lopsided(grid)
    )


@pytest.mark.parametrize("name", ["class", "formula"])
def test_modes_match_their_built_in_twin(name):
    assert_twins_have_the_same_modes(name)
