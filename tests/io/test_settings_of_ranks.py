"""Ranks on other hosts may have another environment, or another h5py."""

import numpy as np
import pytest

from tests.support import launched, stored

SCRIPT = """
import os
import types

import h5py
import numpy as np
from mpi4py import MPI

import parbec

if MPI.COMM_WORLD.rank == {rank}:
    {difference}
grid = parbec.Grid((6, 5), ((-3, 4), (-2, 3)))
parbec.State.from_array(grid, np.arange(30.0).reshape(6, 5)).save("state.h5")
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("rank", "difference"),
    [
        (0, 'os.environ["PARBEC_SERIAL_HDF5"] = "1"'),
        (1, "h5py.get_config = lambda: types.SimpleNamespace(mpi=False, track_order=False)"),
    ],
    ids=["the setting", "a serial h5py"],
)
def test_ranks_that_differ_agree_on_how_to_write(here, rank, difference):
    result = launched(ranks=2, script=SCRIPT.format(rank=rank, difference=difference))
    assert result.status == 0, result.err
    assert np.array_equal(stored("state.h5"), np.arange(30.0).reshape(6, 5))
