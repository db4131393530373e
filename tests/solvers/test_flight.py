"""`expand` against exact laws, and against a plain run in a box that holds the whole flight."""

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import parbec
from tests.support import mesh, table


def flown(cli, snapshot, time, *settings):
    result = cli(
        "expand",
        snapshot,
        "--time",
        str(time),
        "--output",
        "f.h5",
        "--overwrite",
        settings=settings,
    )
    assert result.status == 0, result.err
    with h5py.File("f.h5") as file:
        axes = [scale[0][...] for scale in file["density"].dims if scale[0].name in "/x/y/z"]
        box = [(x[0], 2 * x[-1] - x[-2]) for x in axes]
        return file["density"][...], parbec.Grid([len(x) for x in axes], box), result.err


def mean_squares(density, grid):
    return np.array([(density * x**2).sum() * grid.cell_volume for x in mesh(grid)])


def test_the_2d_law_holds_for_vortices_in_an_oval_trap(cli, here):
    grid = parbec.Grid((120, 112), ((-10.5, 11), (-10, 10.3)))
    model = parbec.Model(beta=150, omega=0.6, trap=(1, 1.1))
    parbec.run_case({"grid": grid, "model": model}, output="run", ground_state_only=True)
    (row,), (density, grown, warnings) = table("run"), flown(cli, "run/snapshots/000000.h5", 25)
    expected = (
        row["x2"] + row["y2"] + 2 * (row["kinetic_energy"] + row["interaction_energy"]) * 25**2
    )
    assert row["lz"] > 1 and not warnings
    assert mean_squares(density, grown).sum() == pytest.approx(expected, rel=1e-6)
    assert density.sum() * grown.cell_volume == pytest.approx(1, abs=1e-11)
    assert cli("plot", "f.h5").status == 0 and (here / "f-plots/density.png").exists()
    assert "no phase" in cli("vortices", "f.h5").err


def test_3d_follows_castin_and_dum(cli, here):
    trap = np.array([1, 1.5, 2.2])
    grid = parbec.Grid((48, 40, 36), ((-14, 14.5), (-10, 9.5), (-7, 7.2)))
    parbec.run_case(
        {"grid": grid, "model": {"beta": 2e4, "trap": trap}}, output="run", ground_state_only=True
    )
    (row,), (density, grown, _) = table("run"), flown(cli, "run/snapshots/000000.h5", 12)
    scaling = solve_ivp(
        lambda t, u: [*u[3:], *(trap**2 / (u[:3] * u[:3].prod()))],
        (0, 12),
        [1, 1, 1, 0, 0, 0],
        rtol=1e-9,
    )
    growth = np.sqrt(mean_squares(density, grown) / [row[f"{axis}2"] for axis in "xyz"])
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
    density, grown, _ = flown(cli, "run/snapshots/000000.h5", 0.8)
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
    assert "edge of the box" in flown(cli, "state.h5", 1, "model.beta=0")[2]
    assert "--overwrite" in cli(*command, "1").err


def test_a_state_saved_from_python_flies_with_its_own_mass(cli, here):
    grid = parbec.Grid((48, 40), ((-8, 8), (-7, 7)))
    start = parbec.State.from_function(grid, lambda x, y: np.exp(-((x - 0.3) ** 2 + y**2) / 2))
    with parbec.Simulation(parbec.Model(mass=2), start, 0.01) as simulation:
        simulation.state.save("state.h5")
    density, grown, _ = flown(cli, "state.h5", 3, "model.beta=0")
    _, y = mesh(grown)
    assert (density * y**2).sum() / density.sum() == pytest.approx((1 + (3 / 2) ** 2) / 2, rel=1e-6)
