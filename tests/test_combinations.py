"""The manual's table of what combines is true. The orders are measured in tests/solvers."""

import re

import numpy as np
import pytest

import parbec
from parbec.flight.release import free_equation
from parbec.physics.equation import Equation
from parbec.physics.terms import TERMS
from parbec.physics.values import LostCode
from parbec.stepping.schemes import choose_scheme
from tests.solvers.test_components import SCHEMES as MEASURED
from tests.support import ROOT


class Cubic(parbec.LocalTerm):
    name = "cubic"

    def energy_density(self, densities, at):
        return densities[0] ** 3


TWO = {"components": ["a", "b"]}
# Each key's model, and one in which it varies in space, if it may.
MODELS = {
    "omega": [{"omega": 0.5}],
    "trap": [{}],
    "potential": [{"potential": "x"}],
    "beta": [{"beta": 1}, {"beta": "x"}],
    "mass": [{**TWO, "mass": [1, 2]}],
    "coupling": [{**TWO, "coupling": [[0, c], [c, 0]]} for c in ("t", "x")],
    "spin": [{"spin": {"f": 1, "c1": 1, "p": p}} for p in ("t", "x")],
    "spin_orbit": [{**TWO, "spin_orbit": {"x": [[0, 1], [1, 0]]}}],
    "dipolar": [{"dipolar": {"strength": 1}}],
    "lhy": [{"lhy": 1}],
    "loss": [{"loss": "1"}],
    "three_body_loss": [{"three_body_loss": 1}],
    "two_body_loss": [{"two_body_loss": 1}],
    "gain": [{"gain": "1"}],
    "energy_density": [{"energy_density": "rho^3"}, {"energy_density": "x^2 * rho^3"}],
    "interaction_kernel": [{"interaction_kernel": "exp(-k^2)"}],
    "terms": [{"terms": [Cubic()]}],
    "damping": [{"damping": 0.1}],
}
TEXT = (ROOT / "docs/equations.md").read_text().partition("### What combines")[2].partition("##")[0]
ROWS = {
    key: cells.split(" | ") for key, cells in re.findall(r"^\| `(\w+)` \| (.*) \|$", TEXT, re.M)
}


def answer(attempt, key, yes="yes"):
    try:
        attempt()
    except parbec.InputError as error:
        assert key in str(error)
        return "no"
    return yes


def as_in_a_snapshot(model):
    """A snapshot holds the name of a user's term, but not its code."""
    lost = [LostCode("model.terms", term.name) for term in model.terms or []]
    return model.replace(terms=lost)


def test_every_term_has_its_row():
    assert {*ROWS} == {*MODELS} == {"omega", "mass", "damping", *(term.key for term in TERMS)}


@pytest.mark.parametrize("key", MODELS)
def test_each_row(key):
    model, *varying = (parbec.Model(**terms) for terms in MODELS[key])
    cells = [
        answer(
            lambda name=name: choose_scheme(name, 0.1, model.damping), key, str(MEASURED[name][0])
        )
        for name in MEASURED
    ]
    cells.append(answer(lambda: Equation(model.replace(damping=0.1), 3), key))
    cells.append(answer(lambda: Equation(model, 1), key))
    flight = answer(lambda: free_equation(as_in_a_snapshot(model), 3), key)
    if flight == "yes":
        free = free_equation(model, 3).frozen(1)
        flight = "yes" if any(np.ravel(getattr(free, key))) else "left out"
    if varying and answer(lambda: free_equation(varying[0], 3), key) == "no":
        flight = flight.replace("yes", "if uniform")
    assert [*cells, flight] == ROWS[key]
