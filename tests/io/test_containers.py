"""HDF5, netCDF, NumPy and MATLAB files are read as their formats say, and are closed again."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import scipy.io
import xarray

import parbec
from parbec.io.foreign import landscape
from tests.io.reading import sampled, state_from
from tests.support import mesh

pytestmark = pytest.mark.usefixtures("here")

GRID = parbec.Grid((12, 12), ((-3, 6), (-2, 4)))
X, Y = mesh(GRID)
FIELD = 2 + np.sin(X) + Y / 4
COORDINATES = {"x": X[:, 0], "y": Y[0]}
ENGINES = pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])


@ENGINES
def test_packed_values_and_coordinates(engine):
    packing = {"dtype": "int16", "_FillValue": -32768}
    encoding = {
        "V": {**packing, "scale_factor": 1e-4, "add_offset": 2.0},
        "x": {**packing, "scale_factor": 0.25, "add_offset": -3.0},
    }
    dataset = xarray.Dataset({"V": (("y", "x"), FIELD.T)}, COORDINATES)
    dataset.to_netcdf("v.nc", engine=engine, encoding=encoding)
    values, cautions = sampled(GRID, path="v.nc")
    assert np.abs(values - FIELD).max() <= 0.5e-4
    assert not cautions


@ENGINES
@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
def test_a_missing_value_is_not_taken_for_a_number(engine, mark):
    dataset = xarray.Dataset({"V": (("x", "y"), np.where(X > 4, np.nan, FIELD))}, COORDINATES)
    dataset.to_netcdf("v.nc", engine=engine, encoding={"V": {"dtype": "float32", mark: -999.9}})
    with pytest.raises(parbec.InputError, match="missing"):
        sampled(GRID, path="v.nc")


def test_unsigned_bytes_in_a_classic_file():
    levels = np.rint(60 * FIELD).astype(np.uint8)
    with scipy.io.netcdf_file("v.nc", "w") as file:
        file.createDimension("x", 12)
        file.createDimension("y", 12)
        variable = file.createVariable("V", "b", ("x", "y"))
        variable[:] = levels.view(np.int8)
        variable._Unsigned = "true"
    assert levels.max() > 127
    assert np.array_equal(sampled(GRID, path="v.nc")[0], levels)


@ENGINES
def test_dimensions_without_coordinates_still_give_the_order(engine):
    series = np.array([0 * FIELD.T, FIELD.T])
    xarray.Dataset({"V": (("time", "y", "x"), series)}).to_netcdf("v.nc", engine=engine)
    assert np.array_equal(sampled(GRID, path="v.nc", index=1)[0], FIELD)


def test_dimension_labels_give_the_order():
    with h5py.File("v.h5", "w") as file:
        file["V"] = FIELD.T
        file["V"].dims[0].label = "y"
        file["V"].dims[1].label = "x"
    assert np.array_equal(sampled(GRID, path="v.h5")[0], FIELD)


@ENGINES
def test_the_unit_of_a_coordinate(engine):
    nanometres = np.linspace(-30_000, 30_000, 200)
    psi = np.exp(-((nanometres / 1000 - 2) ** 2) / 18)
    coordinates = {"z": ("z", nanometres, {"units": "nm"})}
    xarray.Dataset({"psi": ("z", psi)}, coordinates).to_netcdf("psi.nc", engine=engine)
    atoms = {
        "species": "Rb87",
        "number": 100,
        "scattering_length": "5 nm",
        "radial_frequency": "900 Hz",
    }
    tables = {"atoms": atoms, "model": {"trap": ["50 Hz"]}}
    grid = {"shape": [48], "box": [["-24 um", "24 um"]]}
    values, _ = state_from(grid, tables, path="psi.nc")
    assert np.abs(values - np.exp(-((np.arange(-24, 24) - 2) ** 2) / 18)).max() < 1e-9


def test_a_slice_in_x_and_z_can_be_renamed():
    wider = np.linspace(-4, 5.5, 20)
    values = X[:, :1] + 2 * wider
    xarray.Dataset({"V": (("x", "z"), values)}, {"x": X[:, 0], "z": wider}).to_netcdf("v.nc")
    with pytest.raises(parbec.InputError, match="arrays.v.axes"):
        sampled(GRID, path="v.nc")
    assert np.abs(sampled(GRID, path="v.nc", axes="xy")[0] - X - 2 * Y).max() < 1e-13


def test_every_kind_of_link():
    with h5py.File("other.h5", "w") as file:
        file["far"] = 3 * FIELD
    with h5py.File("v.h5", "w") as file:
        file["a/V"] = FIELD
        file["steps/7/V"] = 2 * FIELD
        file["z_hard"] = file["steps/7/V"]
        file["latest"] = h5py.SoftLink("/steps/7")
        file["steps/up"] = h5py.SoftLink("/")
        file["outer"] = h5py.ExternalLink("other.h5", "/far")
        file["a/broken"] = FIELD
        file["broken"] = h5py.SoftLink("/gone")
        file["loop"] = h5py.SoftLink("/loop")
    for name, factor in (("a/V", 1), ("z_hard", 2), ("latest/V", 2), ("/outer", 3)):
        assert np.array_equal(sampled(GRID, path="v.h5", dataset=name)[0], factor * FIELD)
    with pytest.raises(parbec.InputError, match="leads nowhere"):
        sampled(GRID, path="v.h5", dataset="broken")
    with pytest.raises(parbec.InputError, match="no array named /7/V"):
        sampled(GRID, path="v.h5", dataset="/7/V")
    h5py.File("other.h5", "w").close()  # which HDF5 refuses while a file is open


def test_two_names_of_one_array_leave_no_doubt():
    with h5py.File("v.h5", "w") as file:
        file["steps/7"] = FIELD
        file["latest"] = h5py.SoftLink("/steps/7")
    assert np.array_equal(sampled(GRID, path="v.h5")[0], FIELD)


@pytest.mark.parametrize("held_whole", [2**20, 0])
def test_no_file_stays_open_while_its_values_are_in_use(here, monkeypatch, held_whole):
    monkeypatch.setattr(landscape, "_HELD_WHOLE", held_whole)
    np.save("a.npy", FIELD)
    np.savez("b.npz", b=FIELD)
    with h5py.File("c.h5", "w") as file:
        file["c"] = FIELD
    paths = {path.stem: path for path in here.glob("[abc].*")}
    case = {
        "grid": GRID,
        "arrays": {name: {"path": path} for name, path in paths.items()},
        "model": {"potential": "a + b * t + c"},
        "initial": {"path": "b.npz"},
        "time": {"dt": 0.01, "end": 0.01},
    }
    open_paths = set()

    def note_open_files(frame):
        open_paths.update(file.path for file in psutil.Process().open_files())

    parbec.run_case(case, output="run", observe=note_open_files)
    assert open_paths
    assert not open_paths & {str(path) for path in paths.values()}


def test_members_of_an_npz_never_share_an_archive(monkeypatch):
    """Some releases of Python misread members of one ZipFile that are read in turns."""
    np.savez("psi.npz", re=FIELD, im=X * Y, **COORDINATES)
    archives = []
    open_member = zipfile.ZipFile.open

    def noting_archive(archive, name):
        archives.append(archive)
        return open_member(archive, name)

    monkeypatch.setattr(zipfile.ZipFile, "open", noting_archive)
    assert np.array_equal(state_from(GRID, path="psi.npz")[0], FIELD + 1j * X * Y)
    assert len(set(archives)) == len(archives) >= 4


def test_a_second_array_in_an_npy_file_is_mentioned():
    with Path("v.npy").open("wb") as file:
        np.save(file, FIELD)
        np.save(file, 2 * FIELD)
    assert "Only the first is read" in sampled(GRID, path="v.npy")[1][0]


def test_falling_coordinates_are_heeded_with_a_box_too():
    np.savez("v.npz", v=FIELD[:, ::-1], x=X[:, 0], y=1000 * Y[0, ::-1])
    assert np.array_equal(sampled(GRID, path="v.npz", box=GRID.box)[0], FIELD)


@pytest.mark.parametrize(
    ("beside", "is_mentioned"),
    [
        ({"xs": 2 * X[:, 0]}, True),
        ({"x": np.linspace(-9, 9, 13)}, True),
        ({"x": X[:, 0], "z": 3 * Y[0]}, True),
        ({"xs": X[:, 0], "ys": Y[0], "kx": np.arange(-6.0, 6), "steps": np.arange(12)}, False),
    ],
)
def test_a_vector_that_contradicts_the_grid_is_mentioned(beside, is_mentioned):
    np.savez("v.npz", v=FIELD, **beside)
    values, cautions = sampled(GRID, path="v.npz", dataset="v")
    assert np.array_equal(values, FIELD)
    assert bool(cautions) == is_mentioned


def test_a_phase_beside_a_real_psi_is_mentioned():
    np.savez("psi.npz", psi=FIELD, phase=X)
    assert "phase is not used" in state_from(GRID, path="psi.npz")[1][0]


def test_matlab_text_and_empty_arrays_are_no_fields():
    with h5py.File("v.mat", "w", userblock_size=512) as file:
        file["V"] = FIELD.T
        file["note"] = np.full((12, 12), ord("a"), np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
        file["nothing"] = np.array([0, 3], np.uint64)
        file["nothing"].attrs["MATLAB_empty"] = np.uint8(1)
    with Path("v.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert np.array_equal(sampled(GRID, path="v.mat")[0], FIELD)
    with pytest.raises(parbec.InputError, match="no array named note"):
        sampled(GRID, path="v.mat", dataset="note")


def test_a_vast_matlab_cell_is_not_passed_over_for_another_array():
    frames = np.empty(10_001, object)
    frames[:] = 1.0
    scipy.io.savemat("psi.mat", {"psi": frames, "V": FIELD})
    with pytest.raises(parbec.InputError, match="too large"):
        state_from(GRID, path="psi.mat")
