"""What is finer than the grid is averaged over each cell, and never sampled by chance."""

import numpy as np
import pytest
from PIL import Image

import parbec
from parbec.cases.loading import load_case
from parbec.io.foreign import landscape
from parbec.parallel.collective import communicator
from tests.io.reading import sampled, state_from
from tests.support import mesh

pytestmark = pytest.mark.usefixtures("here")

GRID = parbec.Grid((20, 14), ((-4, 6), (-3, 4)))  # cells of 0.5 x 0.5


def test_a_cell_gets_the_mean_of_its_pixels():
    """3.5 x 2.5 pixels to a cell, so split each into 2 x 2 and count whole ones."""
    lit = np.random.default_rng(0).random((70, 35)) < 0.3
    Image.fromarray(lit.T[::-1]).save("v.bmp")
    cells = [[lower - 0.25, upper - 0.25] for lower, upper in GRID.box]
    values, cautions = sampled(GRID, path="v.bmp", box=cells)
    quarters = lit.repeat(2, axis=0).repeat(2, axis=1)
    assert np.abs(values - quarters.reshape(20, 7, 14, 5).mean(axis=(1, 3))).max() < 1e-13
    assert not cautions


def test_a_dithered_grey_is_uniform_up_to_the_edge_as_an_array_and_as_a_state():
    tile = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 0]], bool)
    Image.fromarray(np.tile(tile, (28, 40))).save("v.png")
    for values, warnings in (
        sampled(GRID, path="v.png", box=GRID.box),
        state_from(GRID, path="v.png", box=GRID.box),
    ):
        assert np.abs(values - 2 / 9).max() < 1e-13
        assert not warnings


@pytest.mark.parametrize("held_whole", [2**20, 500, 0])
def test_a_thin_wall_between_the_points_keeps_its_integral(monkeypatch, held_whole):
    monkeypatch.setattr(landscape, "_HELD_WHOLE", held_whole)
    volume = parbec.Grid((10, 8, 6), ((-4, 6), (-3, 5), (0, 3)))
    wall = np.zeros((53, 8, 31))
    wall[24, 2:5, 10:20] = 40
    np.save("v.npy", wall)
    values, _ = sampled(volume, path="v.npy", box=volume.box)
    assert values.mean() == pytest.approx(wall.mean(), rel=1e-12)


def test_a_ripple_with_the_grids_period_is_not_mistaken_for_a_constant():
    x, y = mesh(parbec.Grid((180, 14), GRID.box))
    np.savez("v.npz", v=30 * y + 0.5 * x**2 + 0.1 * np.cos(4 * np.pi * x), x=x[:, 0], y=y[0])
    values, _ = sampled(GRID, path="v.npz")
    x, y = mesh(GRID)
    variance = (0.5**2 - (0.5 / 9) ** 2) / 12  # of the nine points in a cell
    assert np.abs(values - 30 * y - 0.5 * (x**2 + variance))[1:].max() < 1e-12


def test_a_cell_at_the_border_is_shared_with_the_outside():
    Image.new("L", (50, 70), 255).save("v.png")
    values, _ = sampled(GRID, path="v.png", box=[[-1.1, 2.2], [-0.9, 1.3]], outside=3)
    area = 3.3 * 2.2
    assert values.sum() * GRID.cell_volume == pytest.approx(area + 3 * (70 - area), rel=1e-12)


def test_scattered_places_get_the_same_values_as_a_mesh():
    volume = parbec.Grid((9, 8, 7), ((-4, 6), (-3, 5), (0, 3)))
    random = np.random.default_rng(2)
    np.save("v.npy", random.random((30, 6, 20)))
    tables = {"grid": volume, "arrays": {"v": {"path": "v.npy", "box": volume.box}}, "model": {}}
    profile = load_case(tables, [], communicator(None)).arrays["v"].profile
    places = [random.uniform(lower - 1, upper + 1, 50) for lower, upper in volume.box]
    diagonal = np.einsum("iii->i", profile(np.ix_(*places), 0))
    assert np.abs(profile(places, 0) - diagonal).max() < 1e-14


@pytest.mark.parametrize(("wavenumber", "is_too_fine"), [(3.0, False), (22.0, True)])
def test_a_state_with_waves_that_the_grid_lacks(wavenumber, is_too_fine):
    x = np.linspace(-8, 8, 256, endpoint=False)
    np.savez("psi.npz", psi=np.exp(-(x**2) / 2 + 1j * wavenumber * x), x=x)
    _, warnings = state_from(parbec.Grid((64,), ((-8, 8),)), path="psi.npz")
    assert ["Raise grid.shape" in warning for warning in warnings] == [True] * is_too_fine
