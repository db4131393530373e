"""Built-in terms beside the same physics as a user would add it, for `parbec bench --own-terms`.

The three models of a family take the same steps, so any difference in their times is the price of
adding a term from outside.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.benchmarks.workload import plain_model
from parbec.expressions.recording import Expression
from parbec.physics.model import Model
from parbec.physics.terms.term import LocalTerm, Points


class Twins(NamedTuple):
    """One equation, stated in three ways."""

    built_in: Model
    as_class: Model
    as_formula: Model


class _OwnContact(LocalTerm):
    name = "own"

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        return 50 * densities[0] ** 2


class _OwnLeeHuangYang(LocalTerm):
    name = "own"

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        return 8 * densities[0] ** 2.5


class _OwnBeam(LocalTerm):
    name = "own"

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        return 5 * np.exp(-((at.x - np.cos(at.t)) ** 2)) * densities[0]


def twin_models(dimensions: int) -> dict[str, Twins]:
    """The cheapest nonlinear term, a fractional power, and a term that moves through space."""
    plain = plain_model(dimensions)
    ideal = plain.replace(beta=0)
    beam = "5*exp(-(x - cos(t))^2)"
    return {
        "contact": Twins(
            built_in=ideal.replace(beta=100),
            as_class=ideal.replace(terms=[_OwnContact()]),
            as_formula=ideal.replace(energy_density="50*rho^2"),
        ),
        "lhy": Twins(
            built_in=plain.replace(lhy=20),
            as_class=plain.replace(terms=[_OwnLeeHuangYang()]),
            as_formula=plain.replace(energy_density="8*rho^2.5"),
        ),
        "beam": Twins(
            built_in=plain.replace(potential=beam),
            as_class=plain.replace(terms=[_OwnBeam()]),
            as_formula=plain.replace(energy_density=f"{beam}*rho"),
        ),
    }
