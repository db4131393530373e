import numpy as np
import pytest

import parbec
from tests import reference
from tests.support import PLANE, VOLUME, lopsided, mesh, pair

ODD = [parbec.Grid((47, 39), PLANE.box), parbec.Grid((25, 21, 19), VOLUME.box)]


@pytest.mark.parametrize("grid", ODD, ids=["2d", "3d"])
def test_sums_are_the_two_energies(grid):
    psi, k = lopsided(grid), np.array(reference.wavenumbers(grid))
    axes = range(1, grid.dimensions + 1)
    flow = np.array(
        [(psi.conj() * reference.derivative(psi, grid, a - 1)).imag for a in axes]
    ) / np.abs(psi)
    along_k = k * (k * np.fft.fftn(flow, axes=axes)).sum(0) / np.maximum((k**2).sum(0), 1e-30)
    curl_free = np.fft.ifftn(along_k, axes=axes).real
    spectrum = parbec.kinetic_spectrum(parbec.State.from_array(grid, psi))
    energies = [(part**2).sum() * grid.cell_volume / 2 for part in (curl_free, flow - curl_free)]
    assert [spectrum.compressible.sum(), spectrum.incompressible.sum()] == pytest.approx(
        energies, rel=1e-11
    )


def test_a_sound_wave_is_compressible_and_in_its_own_shell():
    grid = parbec.Grid((48, 40), ((0, 4 * np.pi), (0, 2 * np.pi)))
    x, y = mesh(grid)
    spectrum = parbec.kinetic_spectrum(
        parbec.State.from_array(grid, np.exp(0.01j * np.sin(3 * x + 4 * y)))
    )
    energy = 0.01**2 * 25 / 4 * 8 * np.pi**2
    assert spectrum.compressible[np.isclose(spectrum.k, 5)] == pytest.approx([energy], rel=1e-6)
    assert spectrum.incompressible.sum() < 1e-9 * energy


def test_a_centred_vortex_is_incompressible():
    state = parbec.State.from_function(
        parbec.Grid((96, 96), [(-8, 8)] * 2), "(x + 1j*y)^2*exp(-(x^2 + y^2)/2)"
    )
    spectrum = parbec.kinetic_spectrum(state)
    assert spectrum.incompressible.sum() == pytest.approx(1, rel=1e-3)
    assert spectrum.compressible.sum() < 1e-4


def test_components_add_up():
    state = parbec.State.from_array(PLANE, pair(PLANE), components=["a", "b"])
    a, b, both = (
        parbec.kinetic_spectrum(state, component=name).incompressible for name in ("a", "b", None)
    )
    assert a + b == pytest.approx(both, abs=1e-14) and min(a.sum(), b.sum()) > 0.01
