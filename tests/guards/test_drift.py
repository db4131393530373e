"""The guard of the energy speaks of a step that is too long, and of nothing else."""

import warnings

import pytest

import parbec


@pytest.mark.parametrize(("dt", "is_too_long"), [(0.001, False), (0.05, True)])
def test_an_unstable_gas_whose_energy_starts_near_zero(dt, is_too_long):
    model = parbec.Model(trap=(0,), interaction_kernel="-150*exp(-2*(k - 3)^2)")
    grid = parbec.Grid((256,), ((0, 30),))
    state = parbec.State.from_function(grid, "1").with_noise(1e-3)
    with warnings.catch_warnings(record=True, action="always") as caught:
        parbec.Simulation(model, state, dt).advance(5)
    assert any("has drifted" in str(warning.message) for warning in caught) == is_too_long
