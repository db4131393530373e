import numpy as np
import pytest

import parbec
from tests.support import PLANE, mesh

CLOUD = "exp(-(x^2 + y^2)/6)"
BOX = parbec.Grid((40, 36, 32), ((-5, 5.5), (-5, 4.5), (-4, 4.5)))


def found(grid, psi, tmp_path):
    """From a snapshot, slab by slab; a state, searched whole, must give the same."""
    state = parbec.State.from_function(grid, psi)
    state.save(tmp_path / "state.h5")
    rows = parbec.find_vortices(tmp_path / "state.h5")
    assert rows.shape == parbec.find_vortices(state).shape
    return rows


def test_places_are_finer_than_the_grid(tmp_path):
    psi = f"(x - 1.234 + 1j*(y + 0.567))*(x + 0.891 - 1j*(y - 1.02))*exp(1j*x)*{CLOUD}"
    rows = found(PLANE, psi, tmp_path)
    assert np.abs(rows - [[-0.891, 1.02, -1], [1.234, -0.567, 1]]).max() < 0.01 * PLANE.spacing[0]


@pytest.mark.parametrize("charge", [1, -1, 2, -3])
@pytest.mark.parametrize("place", [(0, 0), (0.1, 0), (0.33, -0.41)])
def test_charges_even_on_a_grid_point(charge, place):
    grid = parbec.Grid((64, 48), ((-8, 8), (-6, 6)))
    state = parbec.State.from_function(grid, CLOUD).with_vortices([(*place, charge)])
    (row,) = parbec.find_vortices(state)
    assert row == pytest.approx([*place, charge], abs=0.13)


def test_windings_outside_the_cloud_do_not_count():
    x, y = mesh(PLANE)
    noise = np.random.default_rng(1).normal(size=(*x.shape, 2)) @ [1e-6, 1e-6j]
    psi = (x - 0.1 + 1j * y) * (x - 4.5 + 1j * y) * np.exp(-(x**2 + y**2)) + noise
    rows = parbec.find_vortices(parbec.State.from_array(PLANE, psi))
    assert rows == pytest.approx(np.array([[0.1, 0, 1]]), abs=0.01)


def test_no_vortices(tmp_path):
    assert found(PLANE, CLOUD, tmp_path).shape == (0, 3)


def test_two_bent_lines_are_each_connected_and_directed(tmp_path):
    psi = "(x - 1 - 0.15*z^2 + 1j*(y - 0.3*z))*(x + 1.6 - 1j*(y + 0.2))*exp(-(x^2 + y^2 + z^2)/5)"
    rows = found(BOX, psi, tmp_path)
    assert set(rows[:, 0]) == {0, 1}
    straight, bent = sorted(
        (rows[rows[:, 0] == n, 1:] for n in (0, 1)), key=lambda line: line[0, 0]
    )
    x, y, z = bent.T
    assert np.hypot(x - 1 - 0.15 * z**2, y - 0.3 * z).max() < 0.01
    assert (np.diff(z) > 0).all() and np.ptp(z) > 5
    assert np.abs(straight[:, :2] - [-1.6, -0.2]).max() < 0.01
    assert (np.diff(straight[:, 2]) < 0).all()


def test_a_ring_closes(tmp_path):
    rows = found(BOX, "(hypot(x, z) - 1.7 + 1j*(y - 0.4))*exp(-(x^2 + y^2 + z^2)/5)", tmp_path)
    line, x, y, z = rows.T
    assert not line.any() and np.array_equal(rows[0], rows[-1])
    assert np.hypot(np.hypot(x, z) - 1.7, y - 0.4).max() < 0.01


def test_a_line_on_the_grid_axis_is_one_line(tmp_path):
    grid = parbec.Grid((32, 24, 20), ((-4, 4), (-3, 3), (-5, 5)))
    rows = found(grid, "(x + 1j*y)*exp(0.3j*z - (x^2 + y^2 + z^2)/2)", tmp_path)
    assert not rows[:, 0].any() and np.abs(rows[:, 1:3]).max() < 0.01 and np.ptp(rows[:, 3]) > 3
