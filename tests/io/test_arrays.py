"""Fields from files, named in formulas."""

import numpy as np
import pytest
from PIL import Image

import parbec
from parbec.io.foreign import landscape
from tests.io.reading import sampled
from tests.support import PLANE, VOLUME, assert_same_run, mesh


def hill(x, y, z=0):
    return np.exp(-((x - 1) ** 2) / 3 - (y + 0.5) ** 2 / 2 - z**2 / 4) + 0.1 * y


@pytest.mark.parametrize("held_whole", [2**20, 0])
def test_a_moving_formula_of_arrays_equals_the_formula_itself(here, monkeypatch, held_whole):
    monkeypatch.setattr(landscape, "_HELD_WHOLE", held_whole)
    x, y, z = mesh(VOLUME)
    np.save("hill.npy", hill(x, y, z).T)
    np.savetxt("plane.csv", (x * y**2)[..., 0], delimiter=",")
    np.save("beam.npy", np.exp(1j * z[0, 0]))
    arrays = {
        "hill": {"path": "hill.npy", "axes": "zyx"},
        "Plane": {"path": here / "plane.csv", "axes": "xy"},
        "beam": {"path": "beam.npy", "axes": "z"},
    }
    formulas = {
        "hill": "(exp(-(x - 1)^2/3 - (y + 0.5)^2/2 - z^2/4) + 0.1*y)",
        "plane": "(x*y^2)",
        "beam": "exp(1j*z)",
    }
    for folder, names in (("files", {name: name for name in formulas}), ("formulas", formulas)):
        texts = (
            "3*{hill}*min(t, 0.1) + {plane}/50",
            "abs({beam} + t)^2/9",
            "{hill}*{beam}*exp(-y^2)",
            "{plane}",
        )
        potential, loss, psi, integral = (text.format(**names) for text in texts)
        case = {
            "grid": VOLUME,
            "arrays": arrays,
            "model": {"beta": 5, "potential": potential, "loss": loss},
            "initial": {"psi": psi},
            "time": {"dt": 0.02, "end": 0.2},
            "output": {"integrals": {"m": integral}},
        }
        parbec.run_case(case, output=folder)
    assert_same_run("files", "formulas")


@pytest.mark.parametrize("held_whole", [2**20, 0])
def test_another_grid_is_interpolated_to_fourth_order(here, monkeypatch, held_whole):
    monkeypatch.setattr(landscape, "_HELD_WHOLE", held_whole)
    errors = []
    for count in (61, 121):
        x, y = np.linspace(-8, 8.3, count), np.linspace(9, -8, count + 4)
        np.savez("v.npz", v=np.sin(x[:, None] + y / 2) + x[:, None], x=x, y=y)
        (values, cautions), (x, y) = sampled(PLANE, path="v.npz"), mesh(PLANE)
        errors.append(np.abs(values - np.sin(x + y / 2) - x).max())
    assert errors[1] < 2e-5 and errors[0] / errors[1] > 12 and not cautions


def test_a_step_does_not_overshoot_and_its_outside_is_explained(here):
    np.save("v.npy", np.pad(np.zeros((5, 4)), 3, constant_values=1))
    entry = {"path": "v.npy", "box": [[-4, 3], [-3, 5]]}
    values, cautions = sampled(PLANE, **entry)
    assert (values.min(), values.max(), values[0, 0]) == (
        0,
        1,
        0,
    ) and "arrays.v.outside" in cautions[0]
    values, cautions = sampled(PLANE, **entry, outside=7)
    assert values[0, 0] == 7 and not cautions


@pytest.mark.parametrize(
    ("name", "kind", "white"),
    [
        ("v.png", np.uint8, 255),
        ("v.png", np.uint16, 65535),
        ("v.tif", np.uint16, 65535),
        ("v.tif", np.float32, 1),
    ],
)
def test_a_picture_lies_as_it_is_seen(here, name, kind, white):
    rows = np.zeros((30, 40), kind)
    rows[3:9, 25:35] = white  # near the top, on the right
    Image.fromarray(rows).save(name)
    grid = parbec.Grid((120, 100), ((-6, 6), (-5, 5)))
    (values, cautions), (x, y) = sampled(grid, path=name, box=[[-4, 4], [-3, 3]]), mesh(grid)
    assert values.max() == 1 and not cautions
    assert values.sum() * grid.cell_volume == pytest.approx(2 * 1.2)
    assert [np.average(u, weights=values) for u in (x, y)] == pytest.approx([2, 1.8])
    assert np.array_equal(
        sampled(parbec.Grid((40, 30), grid.box), path=name)[0], rows[::-1].T / white
    )


def test_colours_and_missing_extents_are_not_guessed(here):
    colours = np.zeros((40, 48, 3), np.uint8)
    colours[:20, :, 1] = 51
    Image.fromarray(colours).save("v.png")
    with pytest.raises(parbec.InputError, match="arrays.v.dataset. It has colours"):
        sampled(PLANE, path="v.png")
    assert sampled(PLANE, path="v.png", dataset="green")[0][0, [0, -1]].tolist() == [0, 0.2]
    with pytest.raises(parbec.InputError, match="extent in arrays.v.box"):
        sampled(VOLUME, path="v.png", dataset="green")


def test_a_changed_file_is_noticed_on_resume(cli, here):
    x, y = mesh(PLANE)
    np.save("v.npy", hill(x, y))
    np.save("psi.npy", np.exp(-(x**2) - y**2))
    (here / "case.toml").write_text(f"""grid = {{shape = [48, 40], box = {[*map(list, PLANE.box)]}}}
        arrays.v.path = "v.npy"\nmodel.potential = "v"\ninitial.path = "psi.npy"
        time = {{dt = 0.01, end = 1}}""")

    def resumed():
        return cli("run", "case.toml", "--output", "run", "--resume", "--walltime", "0s")

    assert resumed().status == 75 and "changed" not in resumed().err
    np.save("psi.npy", np.exp(-(x**2) - 2 * y**2))
    assert all("psi.npy, has changed" in resumed().err for _ in range(2))
    (here / "psi.npy").unlink()
    assert resumed().status == 75
    np.save("v.npy", hill(x, y) * (1 + 1e-12))
    result = resumed()
    assert result.status == 2 and "the file of arrays.v has changed" in result.err
