"""Which gases are endless, and whether the box keeps up with those that are not."""

import numpy as np
import pytest

import parbec
from tests.flight.flying import flown, normalised, run_quietly, split_step, store
from tests.support import mesh, table


def test_a_ring_that_nearly_fills_its_box(cli):
    grid = parbec.Grid((96, 96), ((-12, 12), (-12, 12)))
    model = {"beta": 20, "trap": [0, 0], "potential": "2*(hypot(x, y) - 9)^2"}
    run_quietly({"grid": grid, "model": model}, ground_state_only=True)
    (row,) = table("run")
    # In 2D a free contact gas that is round and starts at rest obeys this exactly.
    expected = row["x2"] + (row["kinetic_energy"] + row["interaction_energy"]) * 6**2

    landed = flown(cli, "run", 6)
    assert "endless" not in landed.log
    assert landed.mean_squares() == pytest.approx([expected] * 2, rel=1e-5)
    assert not flown(cli, "run", 6, "grid.shape=[144, 144]").warnings


@pytest.mark.parametrize(
    "model",
    [
        {"potential": "15*(1 + tanh(3*(abs(x) - 8)))"},
        {"potential": lambda x: 30.0 * (x**2 > 64)},
        {},
    ],
    ids=["walls that are flat beyond", "walls that are lost", "walls that are off already"],
)
def test_a_gas_between_walls_expands(cli, model):
    store(parbec.Grid([192], [(-10, 10.5)]), {"beta": 30, "trap": [0], **model}, "exp(-(x/7.5)^12)")
    landed = flown(cli, "run", 4)

    long_line = parbec.Grid([1024], [(-60, 60)])
    (x,) = mesh(long_line)
    start = normalised(long_line, np.exp(-((x / 7.5) ** 12)))
    expected = split_step(start, long_line, lambda rho, t: 30 * rho, np.linspace(0, 4, 2000))
    assert landed.error_against(expected, long_line) < 1e-3
    assert "endless" not in landed.log and not landed.warnings


@pytest.mark.parametrize(
    ("potential", "along_x"),
    [(None, "1 + 0.3*cos(x)"), ("40*cos(x)^2", "exp(-8*cos(x)^2)"), (lambda x: np.cos(x), "1")],
    ids=["uniform", "a deep lattice", "a potential that is lost"],
)
def test_a_periodic_gas_is_endless_along_that_axis_only(cli, potential, along_x):
    grid = parbec.Grid((72, 64), ((0, 2 * np.pi), (-7, 7.5)))
    model = {"beta": 5, "trap": [0, 1], "potential": potential}
    store(grid, model, f"({along_x}) * exp(-y^2/2)")
    landed = flown(cli, "run", 0.5)
    assert "endless along x" in landed.log and "endless along y" not in landed.log
    assert landed.grid.box[0] == pytest.approx(grid.box[0])
    assert landed.grid.lengths[1] > 1.1 * grid.lengths[1]
    assert not landed.warnings


def test_an_endless_sheet_of_dipoles_flies_as_it_runs(cli):
    grid = parbec.Grid((32, 24), ((0, 2 * np.pi), (0, 2 * np.pi)))
    terms = {"beta": 90, "trap": [0, 0], "dipolar": {"strength": 15, "thickness": 0.5}}
    psi = "1 + 0.2*cos(x) + 0.1*sin(x + y)"
    store(grid, terms, psi)
    landed = flown(cli, "run", 1)

    start = parbec.State.from_function(grid, psi)
    with parbec.Simulation(parbec.Model(**terms), start, 0.005, scheme="blanes-moan") as simulation:
        simulation.advance(1)
    assert landed.error_against(simulation.state.gather()[None], grid) < 1e-6
    assert not landed.warnings
