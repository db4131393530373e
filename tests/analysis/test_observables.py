import numpy as np
import pytest

import parbec
from tests import reference
from tests.support import PLANE, VOLUME, lopsided, mesh, observed, pair


@pytest.mark.parametrize("grid", [PLANE, VOLUME], ids=["2d", "3d"])
def test_every_column_is_its_integral(grid):
    psi, trap, axes = 1.3 * lopsided(grid), (1, 1.5, 0.7)[: grid.dimensions], mesh(grid)
    model = parbec.Model(beta="10*t", omega="0.3*t", trap=trap, potential="t*sin(x - 2*y)")

    def mean(operator_psi):
        return np.vdot(psi, operator_psi).real * grid.cell_volume

    energies = {
        "kinetic_energy": mean(reference.kinetic(psi, grid)),
        "trap_energy": mean(reference.trap(grid, trap) * psi),
        "potential_energy": mean(2 * np.sin(axes[0] - 2 * axes[1]) * psi),
        "interaction_energy": mean(20 / 2 * np.abs(psi) ** 2 * psi),
        "rotation_energy": -0.6 * mean(reference.lz(psi, grid)),
    }
    expected = {
        "t": 2,
        "norm": 1.69,
        "energy": sum(energies.values()),
        "chemical_potential": sum(energies.values()) + energies["interaction_energy"],
        "lz": mean(reference.lz(psi, grid)),
        **{f"{name}2": mean(x**2 * psi) for name, x in zip("xyz", axes, strict=False)},
        **energies,
        **{f"centre_{name}": mean(x * psi) for name, x in zip("xyz", axes, strict=False)},
    }
    row = observed(model, grid, psi, t=2)
    assert list(row) == list(expected)
    assert dict(row) == pytest.approx(expected, abs=1e-12)


def test_components_have_their_own_columns():
    psi = pair(PLANE)
    row = observed(parbec.Model(components=["up", "down"], omega=0.5), PLANE, psi)
    for name, part in zip(["up", "down"], psi, strict=True):
        alone = observed(parbec.Model(omega=0.5), PLANE, part)
        for column in list(alone)[1:]:
            assert row[f"{column}_{name}"] == pytest.approx(alone[column], abs=1e-13)
            assert row[column] == pytest.approx(row[f"{column}_up"] + row[f"{column}_down"])
