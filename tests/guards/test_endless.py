"""A period of a crystal or a lattice has no edge, but a lone cloud that touches the edge has."""

import re
import warnings

import pytest

import parbec


def warnings_of(model, grid, psi, *, relax):
    with warnings.catch_warnings(record=True, action="always") as caught:
        if relax:
            parbec.ground_state(model, grid, guess=psi)
        else:
            parbec.State.from_function(grid, psi).observables(model)
    return " ".join(str(warning.message) for warning in caught)


def tube(cells, trap):
    dipolar = {"strength": 52 * cells, "thickness": 1.5}
    return parbec.Model(lhy=38 * cells**1.5, trap=trap, dipolar=dipolar)


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_periods_of_a_supersolid(cells):
    grid = parbec.Grid((90, 24 * cells), ((-6, 6), (0, 2.6 * cells)))
    assert not warnings_of(tube(cells, (4, 0)), grid, "exp(-cos(2*pi*y/2.6) - x^2)", relax=True)


@pytest.mark.parametrize("wells", [1, 2, 3])
def test_periods_of_a_deep_lattice(wells):
    model = parbec.Model(beta=1, trap=(0,), potential="90*sin(pi*x)^2")
    grid = parbec.Grid((32 * wells,), ((-0.4, wells - 0.4),))
    assert not warnings_of(model, grid, "1", relax=True)


LINE = parbec.Grid((96,), ((-4, 4),))
STRIP = parbec.Grid((40, 64), ((-2, 2), (-5, 5)))


@pytest.mark.parametrize(
    ("model", "grid", "psi", "relax"),
    [
        (parbec.Model(trap=(0,)), LINE, "exp(-x^2/6)", False),
        (parbec.Model(trap=(0,)), LINE, "exp(-1.5*(abs(x) - 2)^2)", False),
        (parbec.Model(trap=(0,), beta=-2), LINE, "sech(x)", True),
        (parbec.Model(trap=(0,), potential="-exp(-x^2)"), LINE, "sech(x)", True),
        (parbec.Model(trap=(0,), potential="9*sin(pi*x)^2"), LINE, "exp(-x^2/6)", False),
        (tube(1, (0, 4)), STRIP, "exp(-0.7*x^2 - y^2)", False),
        (parbec.Model(trap=(0, 4), beta=-4), STRIP, "sech(x)*exp(-y^2)", True),
    ],
    ids=["packet", "two packets", "soliton", "well", "in a lattice", "dipolar", "guided soliton"],
)
def test_a_lone_cloud_that_touches_the_edge_warns(model, grid, psi, relax):
    text = warnings_of(model, grid, psi, relax=relax)
    assert re.findall(r"edge of the box along (\w)", text) == ["x"]


def test_periods_of_a_lattice_in_an_energy_density():
    model = parbec.Model(trap=(0,), energy_density="rho^2/2 + 90*rho*sin(pi*x)^2")
    assert not warnings_of(model, parbec.Grid((64,), ((-0.4, 1.6),)), "1", relax=True)
