"""`bench --own-terms` compares like with like."""

import json

import numpy as np
import pytest

from parbec.benchmarks.twins import twin_models
from tests.support import PLANE, evolved, lopsided


@pytest.mark.parametrize("name", twin_models(2))
def test_twins_take_the_same_steps(name):
    built_in, as_class, as_formula = (
        evolved(model, PLANE, lopsided(PLANE), 0.01, 0.05) for model in twin_models(2)[name]
    )
    assert np.abs(as_class - built_in).max() < 1e-12
    assert np.abs(as_formula - built_in).max() < 1e-12


def test_each_twin_is_compared_with_its_built_in_term(cli):
    options = ["--shape", "32x24", "--own-terms", "--no-yardsticks", "--repeats", "1"]
    result = json.loads(cli("bench", *options, "--json", "-").out)
    seconds = result["seconds"]
    for name in twin_models(2):
        for own in (f"{name} class", f"{name} formula"):
            assert result["ratios"][f"{own} / {name}"] == seconds[own] / seconds[name]
