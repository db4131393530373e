"""The paper's experiments, on a lattice of seven vortices."""

import numpy as np
import pytest

import parbec
from tests.support import mesh

GRID = parbec.Grid((160, 144), ((-16, 17), (-15.5, 15)))
MODEL = parbec.Model(beta=100, omega=0.8, trap=(1, 1))


@pytest.fixture(scope="module")
def lattice():
    return parbec.ground_state(MODEL, GRID, tolerance=1e-5)


def test_free_expansion_follows_its_law_and_keeps_its_vortices(lattice):
    free = MODEL.replace(trap=(0, 0))
    first = lattice.observables(free)
    for frame in parbec.Simulation(free, lattice, 2e-3).evolve(1.5, every=0.5):
        row = frame.observables()
        law = (
            first.x2 + first.y2 + 2 * (first.kinetic_energy + first.interaction_energy) * frame.t**2
        )
        assert row.x2 + row.y2 == pytest.approx(law, rel=1e-5)
        assert parbec.find_vortices(frame.state)[:, 2].tolist() == [1] * 7


@pytest.mark.parametrize("centre", [(0, 0), (1.5, 0), (1.5, 1)])
def test_the_giant_vortex_sits_at_the_centre_of_the_loss(lattice, centre):
    x, y = mesh(GRID)
    loss = f"4*exp(-((x - {centre[0]})^2 + (y - {centre[1]})^2)/1.75)"
    simulation = parbec.Simulation(MODEL.replace(loss=loss), lattice, 2e-3)
    simulation.advance(0.5)
    before, after = (np.abs(state.gather()) ** 2 for state in (lattice, simulation.state))
    places = [(a, b) for a in np.arange(-2, 2.6, 0.25) for b in np.arange(-2, 2.6, 0.25)]
    discs = [np.hypot(x - a, y - b) < 1 for a, b in places]
    survival = [after[disc].sum() / before[disc].sum() for disc in discs]
    assert np.hypot(*np.subtract(places[np.argmin(survival)], centre)) <= 0.36
    assert min(survival) < 0.15
