import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import parbec
from tests.support import VOLUME, lopsided, pair, stored

PSI = 1.5 * lopsided(VOLUME)
CASE = f"""
grid = {{shape = {list(VOLUME.shape)}, box = {[list(ends) for ends in VOLUME.box]}}}
model = {{beta = 0}}
time = {{dt = 0.01, end = 0}}
initial = {{kind = "file", path = "start"}}
"""


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, array):
    with path.open("wb") as file:
        np.savez_compressed(file, other=[1], psi=array)


def hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["deep/wave"] = array


def matlab_5(path, array):
    scipy.io.savemat(path, {"wave": array}, appendmat=False)


def matlab_7_3(path, array):
    """As MATLAB writes it: behind a text header, with reversed axes and a compound type."""
    parts = np.rec.fromarrays([array.T.real, array.T.imag], names=["real", "imag"])
    with h5py.File(path, "w", userblock_size=512) as file:
        file["psi"] = parts if np.iscomplexobj(array) else array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture
def start(cli, here):
    (here / "case.toml").write_text(CASE)
    return lambda *settings: cli("run", "case.toml", "--output", "run", settings=settings)


@pytest.mark.parametrize("write", [npy, npz, hdf5, matlab_5, matlab_7_3])
@pytest.mark.parametrize(
    ("values", "axes"),
    [
        (PSI, None),
        (np.asfortranarray(PSI.astype(np.complex64)), None),
        (PSI.real.astype(np.float32), "zyx"),
        (PSI.real.astype(">f8"), "Y, Z, X"),
    ],
    ids=["complex128", "complex64", "float32", "big-endian"],
)
def test_a_file_is_taken_as_it_is(start, here, write, values, axes):
    order = ["xyz".index(axis) for axis in (axes or "xyz").lower() if axis.isalpha()]
    write(here / "start", values.transpose(order))
    assert start(*[f"initial.axes={axes}"] * bool(axes)).status == 0
    assert np.array_equal(stored("run/snapshots/000000.h5"), values)


def test_components(start, here):
    npy(here / "start", np.moveaxis(pair(VOLUME), 0, -1))
    assert start("initial.axes=xyzc", 'model.components=["a", "b"]').status == 0
    assert np.array_equal(stored("run/snapshots/000000.h5"), pair(VOLUME))


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


def truncated(path, array):
    npy(path, array)
    path.write_bytes(path.read_bytes()[:-100])


def other_box(path, array):
    with h5py.File(path, "w") as file:
        file["psi"], file["x"] = array, np.arange(len(array))
        file["x"].make_scale()
        file["psi"].dims[0].attach_scale(file["x"])


@pytest.mark.parametrize(
    ("write", "values", "settings", "words"),
    [
        (npy, PSI.T, [], 'set initial.axes = "zyx"'),
        (npy, PSI[1:], [], "shape (23, 20, 18)"),
        (npy, PSI, ["initial.axes=xy"], "each of x, y, z once"),
        (npy, np.full(PSI.shape, Trap()), [], "never loaded"),
        (npz, np.full(PSI.shape, Trap()), [], "never loaded"),
        (npy, PSI * np.nan, [], "not finite"),
        (npy, PSI * 0, [], "zero everywhere"),
        (npz, PSI, ["initial.dataset=phi"], "Did you mean psi"),
        (truncated, PSI, [], "cannot read"),
        (other_box, PSI, [], "x coordinates"),
        (lambda path, _: path.write_text("1 2 3"), None, [], "not an HDF5"),
        (lambda path, _: None, None, [], "No such file"),
    ],
)
def test_what_does_not_fit_is_explained(start, here, write, values, settings, words):
    write(here / "start", values)
    result = start(*settings)
    assert result.status == 2 and words in result.err
    assert not (here / "unpickled").exists() and not (here / "run").exists()


def cell(*entries):
    array = np.empty((1, len(entries)), object)
    for place, entry in enumerate(entries):
        array[0, place] = entry
    return array


FLAT = PSI[:, :, 9]
IN_2D = ["grid.shape=[24, 20]", "grid.box=[[-5, 6], [-5.5, 5]]"]


@pytest.mark.parametrize(
    ("values", "version"), [(cell(FLAT), "5"), (scipy.sparse.csc_matrix(FLAT), "5"), (FLAT, "4")]
)
def test_other_matlab_containers(start, here, values, version):
    scipy.io.savemat(here / "start", {"wave": values}, appendmat=False, format=version)
    assert start(*IN_2D).status == 0
    assert np.array_equal(stored("run/snapshots/000000.h5"), FLAT)


@pytest.mark.parametrize(
    ("values", "words"), [(cell(FLAT, FLAT), "cell array of 2"), ({"a": FLAT}, "is a struct")]
)
def test_matlab_containers_that_are_ambiguous(start, here, values, words):
    scipy.io.savemat(here / "start", {"wave": values}, appendmat=False)
    assert words in start(*IN_2D).err


def test_damage_to_an_uncompressed_npz_is_noticed(start, here):
    with (here / "start").open("wb") as file:
        np.savez(file, psi=np.asfortranarray(PSI))
    data = bytearray((here / "start").read_bytes())
    data[len(data) // 2] ^= 1
    (here / "start").write_bytes(data)
    result = start()
    assert result.status == 2 and "CRC" in result.err


def test_a_foreign_file_is_not_called_a_damaged_snapshot(here):
    np.save("psi.npy", PSI)
    with pytest.raises(parbec.InputError, match="NumPy .* State.from_array") as failure:
        parbec.State.load("psi.npy", grid=VOLUME)
    assert "damaged" not in str(failure.value)
