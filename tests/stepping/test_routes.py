"""The quicker routes of a step, each against plain NumPy."""

import numpy as np
import pytest

import parbec
from parbec.fft.folded import fold_of
from parbec.stepping.passes import Passes, XPass
from tests import reference
from tests.support import VOLUME, evolved, give_threads, lopsided, mesh, treat_as_large

DT = 0.004
STEPS = 7


def split_steps(psi, grid, potential, beta):
    """Half a drift, a kick and half a drift, with no rotation."""
    wavenumbers = np.meshgrid(*map(grid.wavenumbers, range(grid.dimensions)), indexing="ij")
    half_drift = np.exp(-0.25j * DT * sum(k**2 for k in wavenumbers))
    for step in range(STEPS):
        psi = np.fft.ifftn(half_drift * np.fft.fftn(psi))
        psi = psi * np.exp(-1j * DT * (potential((step + 0.5) * DT) + beta * np.abs(psi) ** 2))
        psi = np.fft.ifftn(half_drift * np.fft.fftn(psi))
    return psi


def rough(grid):
    """A state with every wavenumber in it, so that no wrong entry of a table can hide."""
    real, imag = np.random.default_rng(3).normal(size=(2, *grid.shape))
    return real + 1j * imag


@pytest.mark.parametrize("length", [2, 3, 7, 16, 67, 122, 250, 256, 300, 343, 499, 1000, 2062])
def test_a_folded_line_of_any_length(length):
    grid = parbec.Grid([length], [(-0.06 * length, 0.05 * length + 1)])
    (x,) = mesh(grid)
    model = parbec.Model(beta=2, trap=[0], potential="cos(x - 30*t)")
    expected = split_steps(rough(grid), grid, lambda t: np.cos(x - 30 * t), beta=2)
    assert np.abs(evolved(model, grid, rough(grid), DT, STEPS * DT) - expected).max() < 1e-12


@pytest.mark.parametrize("lanes", [2, 4, 8])
def test_a_fold_has_room_for_its_line_and_wastes_little(lanes):
    for length in range(2, 1200):
        fold = fold_of(length, lanes)
        places = fold.lanes * fold.points
        assert places == length or places >= 2 * length - 1
        assert fold.points <= 2.5 * length / lanes + 1


@pytest.mark.parametrize("shape", [(24, 20), (24, 20, 18)])
def test_kicks_alternate_between_x_and_y_without_rotation(shape, monkeypatch):
    treat_as_large(monkeypatch)
    passes = []
    routine_for = Passes.routine_for
    monkeypatch.setattr(
        Passes, "routine_for", lambda self, made: passes.append(made) or routine_for(self, made)
    )
    grid = parbec.Grid(shape, VOLUME.box[: len(shape)])
    x, y = mesh(grid)[:2]
    frequencies = (1, 1.3, 0.7)[: len(shape)]
    model = parbec.Model(beta=2, trap=frequencies, potential="y*cos(x - 30*t)")

    def potential(t):
        return reference.trap(grid, frequencies) + y * np.cos(x - 30 * t)

    found = evolved(model, grid, rough(grid), DT, STEPS * DT)
    assert np.abs(found - split_steps(rough(grid), grid, potential, beta=2)).max() < 1e-12
    assert len(passes) == STEPS + 2
    assert sum(isinstance(made, XPass) and bool(made.kicks) for made in passes) == STEPS // 2


@pytest.mark.parametrize("nz", [96, 100])
def test_the_shear_from_a_table_for_each_plane(nz):
    grid = parbec.Grid((10, 180, nz), VOLUME.box)
    expected = psi = lopsided(grid)
    for _ in range(2):
        expected = reference.appendix_b(
            expected, grid, DT, 5, 0.7, reference.trap(grid, [1] * 3), 0
        )
    found = evolved(parbec.Model(beta=5, omega=0.7), grid, psi, DT, 2 * DT)
    assert np.abs(found - expected).max() < 1e-13


def test_large_prime_sizes_on_threads(monkeypatch):
    give_threads(monkeypatch, 3)
    grid = parbec.Grid((67, 142), VOLUME.box[:2])
    expected = rough(grid)
    for _ in range(STEPS):
        expected = reference.appendix_a(expected, grid, DT, 2, 0.7, reference.trap(grid, [1, 1]), 0)
    found = evolved(parbec.Model(beta=2, omega=0.7), grid, rough(grid), DT, STEPS * DT)
    assert np.abs(found - expected).max() < 1e-12


def test_a_padded_line_keeps_its_norm_over_many_steps():
    grid = parbec.Grid([257], [(-10, 11)])
    psi = evolved(parbec.Model(beta=5), grid, lopsided(grid), 1e-3, 100)
    assert (np.abs(psi) ** 2).sum() * grid.cell_volume == pytest.approx(1, abs=1e-10)
