import contextlib
import shutil

import h5py
import numpy as np
import pytest
import xarray

import parbec
from parbec.io import hdf5
from tests.support import PLANE, ROOT, VOLUME, assert_same_run, lopsided, mesh, pair, stored

FIXTURE = ROOT / "tests/fixtures/format-1"


def test_layout_and_xarray(tmp_path):
    path = tmp_path / "state.h5"
    parbec.State.from_array(VOLUME, pair(VOLUME), components=["a", "b"], t=1.5).save(path)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert data.psi.dims == ("component", "x", "y", "z") and data.psi.dtype == np.complex128
        assert np.array_equal(data.psi.sel(component="b"), pair(VOLUME)[1])
        np.testing.assert_allclose(data.y, mesh(VOLUME)[1][0, :, 0], atol=1e-14)
        assert (data.attrs["t"], data.attrs["step"], data.attrs["format_version"]) == (1.5, 0, 1)
    state = parbec.State.load(path)
    assert (state.t, state.grid) == (1.5, VOLUME)


def test_nothing_is_overwritten_unasked(tmp_path):
    path, state = tmp_path / "state.h5", parbec.State.from_array(PLANE, lopsided(PLANE))
    path.write_text("precious")
    with pytest.raises(parbec.InputError, match="overwrite=True"):
        state.save(path)
    assert path.read_text() == "precious"
    state.save(path, overwrite=True)
    assert np.array_equal(stored(path), lopsided(PLANE))


def test_a_silently_corrupted_write_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "is_parallel", lambda: True)
    monkeypatch.setattr(hdf5, "_write_collectively", lambda *_: None)
    with pytest.raises(parbec.ParbecError, match="read back differ"):
        parbec.State.from_array(PLANE, lopsided(PLANE)).save(tmp_path / "state.h5")
    assert not list(tmp_path.iterdir())


def test_no_flipped_byte_changes_what_is_loaded(tmp_path):
    grid, path = parbec.Grid((6, 5), PLANE.box), tmp_path / "state.h5"
    parbec.State.from_array(grid, lopsided(grid), t=0.25).save(path)
    data, caught = path.read_bytes(), 0
    for place in range(0, len(data), 7):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :])
        state = None
        with contextlib.suppress(parbec.InputError):
            state = parbec.State.load(path)
        caught += state is None
        assert state is None or (state.t == 0.25 and np.array_equal(state.gather(), lopsided(grid)))
    assert caught > 16 * 30 / 7


def test_the_checksum_is_also_tested_when_interpolating(tmp_path):
    parbec.State.from_array(PLANE, lopsided(PLANE)).save(path := tmp_path / "state.h5")
    with h5py.File(path, "r+") as file:
        file["psi"][3, 4] *= 1 + 1e-15
    with pytest.raises(parbec.InputError, match="checksum"):
        parbec.State.load(path, grid=parbec.Grid((30, 30), PLANE.box))


def test_a_newer_format_is_refused(tmp_path):
    shutil.copy(FIXTURE / "snapshots/000000.h5", path := tmp_path / "state.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(parbec.InputError, match="Upgrade parbec"):
        parbec.State.load(path)


def test_a_format_1_snapshot_opens():
    state = parbec.State.load(FIXTURE / "snapshots/000000.h5")
    x, y, z = mesh(parbec.Grid((8, 6, 5), ((-3, 4), (-3, 3), (-2, 3))))
    psi = (x + 1j * y) * np.exp(-((x - 0.5) ** 2 + y**2 + z**2) / 2)
    psi /= np.sqrt((np.abs(psi) ** 2).sum() * state.grid.cell_volume)
    assert np.abs(state.gather() - psi).max() < 1e-15


def test_a_format_1_run_opens_and_resumes(cli, here):
    shutil.copytree(FIXTURE, "old")
    assert parbec.open_run("old").psi.t.values.tolist() == [0, 0.1]
    longer = ["time.end=0.2"]
    assert cli("run", "old/case.toml", "--output", "old", "--resume", settings=longer).status == 0
    assert cli("run", "old/case.toml", "--output", "new").status == 0
    assert "resuming at t = 0.1" in (here / "old/run.log").read_text()
    assert_same_run("old", "new")


def test_a_released_mixture_in_laboratory_units_opens_and_resumes(cli, here):
    """The second release wrote this run, with unequal masses, a ramp and an integral."""
    shutil.copytree(ROOT / "tests/fixtures/laboratory-mixture", "old")
    assert parbec.open_run("old").observables.norm_a.values == pytest.approx([0.6] * 3)
    longer = ["time.end=0.4 ms"]
    assert cli("run", "old/case.toml", "--output", "old", "--resume", settings=longer).status == 0
    assert cli("run", "old/case.toml", "--output", "new").status == 0
    assert "resuming at t = 0.2 ms" in (here / "old/run.log").read_text()
    assert_same_run("old", "new")


@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
def test_a_snapshot_that_is_open_elsewhere_in_this_process_loads(tmp_path, locking):
    parbec.State.from_array(PLANE, lopsided(PLANE)).save(path := tmp_path / "state.h5")
    with h5py.File(path, locking=locking):
        assert np.array_equal(parbec.State.load(path).gather(), lopsided(PLANE))
