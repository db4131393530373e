"""`expand` against exact laws, and against a plain run in a box that holds the whole flight."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import parbec
from tests.flight.flying import flown, store
from tests.support import mesh, table


def test_the_2d_law_holds_for_vortices_in_an_oval_trap(cli, here):
    grid = parbec.Grid((120, 112), ((-10.5, 11), (-10, 10.3)))
    model = parbec.Model(beta=150, omega=0.6, trap=(1, 1.1))
    parbec.run_case({"grid": grid, "model": model}, output="run", ground_state_only=True)
    (row,) = table("run")
    landed = flown(cli, "run/snapshots/000000.h5", 25)
    expected = (
        row["x2"] + row["y2"] + 2 * (row["kinetic_energy"] + row["interaction_energy"]) * 25**2
    )
    assert row["lz"] > 1 and not landed.warnings
    assert landed.mean_squares().sum() == pytest.approx(expected, rel=1e-6)
    assert landed.density.sum() * landed.grid.cell_volume == pytest.approx(1, abs=1e-11)
    assert cli("plot", "f.h5").status == 0 and (here / "f-plots/density.png").exists()
    assert "no phase" in cli("vortices", "f.h5").err


def test_3d_follows_castin_and_dum(cli, here):
    trap = np.array([1, 1.5, 2.2])
    grid = parbec.Grid((48, 40, 36), ((-14, 14.5), (-10, 9.5), (-7, 7.2)))
    parbec.run_case(
        {"grid": grid, "model": {"beta": 2e4, "trap": trap}}, output="run", ground_state_only=True
    )
    (row,) = table("run")
    landed = flown(cli, "run/snapshots/000000.h5", 12)
    scaling = solve_ivp(
        lambda t, u: [*u[3:], *(trap**2 / (u[:3] * u[:3].prod()))],
        (0, 12),
        [1, 1, 1, 0, 0, 0],
        rtol=1e-9,
    )
    growth = np.sqrt(landed.mean_squares() / [row[f"{axis}2"] for axis in "xyz"])
    assert growth == pytest.approx(scaling.y[:3, -1], rel=0.01)


@pytest.mark.parametrize(
    ("terms", "psi", "small", "large"),
    [
        (
            {"components": ["a", "b"], "beta": [[30, 9], [9, 20]], "coupling": [[0, 1], [1, 0.5]]},
            [
                "(x - 1 + 1j*y)*exp(-(x - 1)^2 - y^2/2 + 1.5j*x)",
                "exp(-x^2 - (y + 0.5)^2 + 0.2j*y^2)",
            ],
            parbec.Grid((112, 108), ((-9, 10), (-10, 9.5))),
            parbec.Grid((168, 160), ((-15, 17), (-15, 15))),
        ),
        pytest.param(
            {"beta": 12, "lhy": 9, "dipolar": {"strength": 2.5, "axis": (1, 0.5, 1)}},
            "exp(-(x - 0.3)^2/3 - y^2/2 - z^2 + 0.4j*y)",
            parbec.Grid((48, 48, 40), ((-8.5, 9), (-7, 7), (-5, 5))),
            parbec.Grid((72, 80, 96), ((-12, 12), (-12, 12), (-12, 12))),
            marks=pytest.mark.long,
        ),
        (
            {"components": ["a", "b"], "beta": [[9, 4], [4, 6]], "mass": [1.5, 0.7]},
            ["exp(-(x - 1)^2 + 1.5j*x)", "exp(-x^2/2)"],
            parbec.Grid([160], [(-11, 12)]),
            parbec.Grid([256], [(-20, 20)]),
        ),
        (
            {"beta": 9, "spin": {"f": 1, "c1": -4, "q": 0.5}},
            ["exp(-(x - 1)^2)", "exp(-x^2/2 + 0.3j*x)", "x*exp(-x^2)"],
            parbec.Grid([160], [(-11, 12)]),
            parbec.Grid([256], [(-20, 20)]),
        ),
    ],
    ids=["a moving mixture", "dipoles", "unequal masses", "a spinor"],
)
def test_against_a_plain_run(cli, here, terms, psi, small, large):
    held = {**terms, "omega": 0.3 * (small.dimensions > 1), "potential": "x"}
    case = {"grid": small, "model": held, "initial": {"psi": psi}, "time": {"dt": 1, "end": 0}}
    parbec.run_case(case, output="run")
    density, grown, *_ = flown(cli, "run/snapshots/000000.h5", 0.8)
    model = parbec.Model(**terms, trap=[0] * small.dimensions)
    start = parbec.State.from_function(large, psi, components=model.components)
    with parbec.Simulation(model, start, 0.04, scheme="blanes-moan") as simulation:
        simulation.advance(0.8)
    expected = np.abs(simulation.state.interpolated(grown).gather()) ** 2
    assert np.abs(density - expected).max() < 2e-5 * expected.max()


def test_what_is_refused_or_warned_of(cli, here):
    grid = parbec.Grid((48, 40), ((-4, 4), (-3.5, 3.5)))
    parbec.State.gaussian(parbec.Model(), grid).save("state.h5")
    command = ("expand", "state.h5", "--output", "f.h5", "--time")
    assert "has no model" in cli(*command, "1").err
    assert "not be negative" in cli(*command, "-1", settings=["model.beta=0"]).err
    assert "needs an [atoms]" in cli(*command, "1 ms", settings=["model.beta=0"]).err
    assert "edge of the box" in flown(cli, "state.h5", 1, "model.beta=0").warnings
    assert "--overwrite" in cli(*command, "1").err


def test_a_state_saved_from_python_flies_with_its_own_mass(cli, here):
    grid = parbec.Grid((48, 40), ((-8, 8), (-7, 7)))
    start = parbec.State.from_function(grid, lambda x, y: np.exp(-((x - 0.3) ** 2 + y**2) / 2))
    with parbec.Simulation(parbec.Model(mass=2), start, 0.01) as simulation:
        simulation.state.save("state.h5")
    density, grown, *_ = flown(cli, "state.h5", 3, "model.beta=0")
    _, y = mesh(grown)
    assert (density * y**2).sum() / density.sum() == pytest.approx((1 + (3 / 2) ** 2) / 2, rel=1e-6)


def test_a_run_folder_stands_for_its_last_snapshot(cli, here):
    case = {
        "grid": parbec.Grid([96], [(-9, 10)]),
        "model": {"trap": [2], "beta": "10*t", "potential": "x", "loss": "0.1"},
        "initial": {"psi": "exp(-x^2/2)"},
        "time": {"dt": 0.01, "end": 0.5},
    }
    parbec.run_case(case, output="run")
    landed = flown(cli, "run", 1)
    last = sorted((here / "run/snapshots").iterdir())[-1]
    assert np.array_equal(landed.density, flown(cli, last, 1).density)
    assert "released at t = 0.5\n" in landed.log
    assert "switched off: model.trap, model.potential, model.loss\n" in landed.log
    assert "model.beta keeps its value" in landed.log
    assert "no atoms.radial_frequency" in landed.log


def test_overwrite_is_advised_only_where_it_helps(cli, here):
    store(parbec.Grid([64], [(-8, 8)]), {}, "exp(-x^2/2)")
    for output in ("run", "run/snapshots/000000.h5", "missing/f.h5"):
        result = cli("expand", "run", "--time", "1", "--output", output)
        assert result.status == 2 and "--overwrite" not in result.err

    (here / "f.h5").write_text("old")
    command = ("expand", "run", "--time", "1", "--output", "f.h5")
    assert "Add --overwrite" in cli(*command).err
    assert cli(*command, "--overwrite").status == 0


def test_a_3d_gas_cannot_be_guided(cli, here):
    store(parbec.Grid((24, 24, 24), [(-6, 6)] * 3), {}, "exp(-(x^2 + y^2 + z^2)/2)")
    assert "--guided changes nothing" in flown(cli, "run", 0, guided=True).warnings
