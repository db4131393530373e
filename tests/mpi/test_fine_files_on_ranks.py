"""Each rank averages its own part of a fine file, also one that holds no lines."""

import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image

import parbec

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD


@pytest.mark.filterwarnings("ignore::parbec.ParbecWarning")
@pytest.mark.parametrize("shape", [(11, 7), (6, 9)])
def test_a_fine_picture_as_a_state_and_as_a_potential(tmp_path, shape):
    folder = WORLD.bcast(tmp_path)
    nx, ny = shape
    levels = np.random.default_rng(3).integers(0, 256, (4 * nx, 3 * ny), np.uint8)
    if WORLD.rank == 0:
        Image.fromarray(levels.T[::-1]).save(folder / "v.png")
    WORLD.Barrier()

    picture = {"path": folder / "v.png", "box": [[-0.5, nx - 0.5], [-0.5, ny - 0.5]]}
    case = {
        "grid": {"shape": shape, "box": [[0, nx], [0, ny]]},
        "arrays": {"v": picture},
        "model": {"potential": "v"},
        "initial": picture,
        "time": {"dt": 0.001, "end": 0.001},
    }
    parbec.run_case(case, output=folder / "run")

    means = levels.reshape(nx, 4, ny, 3).mean(axis=(1, 3)) / 255
    rows = np.genfromtxt(folder / "run/observables.csv", delimiter=",", names=True)
    assert rows["norm"][0] == pytest.approx(np.sum(means**2), rel=1e-12)
    assert rows["potential_energy"][0] == pytest.approx(np.sum(means**3), rel=1e-12)
