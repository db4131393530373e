import io
from functools import partial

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
    return lambda *settings: cli(
        "run", "case.toml", "--output", "run", "--overwrite", settings=settings
    )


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
        (lambda path, _: path.write_bytes(b"ab\0\1\2"), None, [], "not an HDF5"),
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


def matlab_7_3_containers(path, variables):
    def written(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field, item in value.items():
                written(inner, field, item)
        elif value.dtype == object:
            store = file.require_group("#refs#")
            cells = [written(store, f"{name}{n}", item).ref for n, item in enumerate(value.flat)]
            group.create_dataset(name, data=np.array(cells)[:, None], dtype=h5py.ref_dtype)
        else:
            group[name] = value.T
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for item in variables.items():
            written(file, *item)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    "write", [partial(scipy.io.savemat, appendmat=False), matlab_7_3_containers]
)
def test_matlab_cells_and_structs(start, here, write):
    write(here / "start", {"Phi": cell(2 * FLAT, FLAT), "s": {"a": FLAT.conj(), "b": FLAT[:2]}})
    assert "Phi{1}, Phi{2}, s/a, s/b. Name one in initial.dataset" in start(*IN_2D).err
    for dataset, expected in (("Phi{2}", FLAT), ("s.a", FLAT.conj())):
        assert np.array_equal(loaded(start, *IN_2D, f"initial.dataset={dataset}"), expected)
    both = 'initial.dataset=["Phi{2}", "Phi{1}"]', 'model.components=["a", "b"]'
    assert np.array_equal(loaded(start, *IN_2D, *both), [FLAT, 2 * FLAT])


def loaded(start, *settings):
    result = start(*settings)
    assert result.status == 0, result.err
    return stored("run/snapshots/000000.h5")


@pytest.mark.parametrize("scales", [False, True])
def test_a_series_with_separate_parts_as_xmds_writes_it(start, here, scales):
    series = np.array([PSI.conj(), PSI, 2 * PSI])
    with h5py.File(here / "start", "w") as file:
        group = file.create_group("1")
        group["psiR"], group["psiI"], group["dens"] = series.real, series.imag, abs(series) ** 2
        for place, points in enumerate([[0, 0.5, 1], *map(VOLUME.points, range(3))]):
            group[name := "txyz"[place]] = points
            if scales:
                group[name].make_scale()
                group["psiR"].dims[place].attach_scale(group[name])
    assert "3 times, from t = 0 to 1. Choose one with initial.index" in start().err
    assert np.array_equal(loaded(start, "initial.index=-2"), PSI)
    named = "initial.index=1", "initial.dataset=psiI", "initial.imaginary=psiR"
    assert np.array_equal(loaded(start, *named), 1j * PSI.conj())
    assert abs(loaded(start, "initial.index=2", "initial.normalise=true") - PSI / 1.5).max() < 1e-14


def wave(x, y):
    return np.exp(np.sin(2 * np.pi * (x + 5) / 11) + 1j * np.cos(2 * np.pi * (y - 1) / 10.5))


def blob(x, y):
    return (x - 0.3 + 1j * y) * np.exp(-((x - 0.5) ** 2) * 0.8 - (y + 0.3) ** 2)


ENDS = np.linspace(-5, 6, 25), np.linspace(-5.5, 5, 21)
OTHER = np.linspace(-6, 6.5, 61), np.linspace(5.5, -6, 50)
CENTRES = -5 + 11 * (np.arange(40) + 0.5) / 40, -5.5 + 10.5 * (np.arange(36) + 0.5) / 36


@pytest.mark.parametrize(
    ("function", "points", "saved", "settings"),
    [
        (wave, ENDS, "alone", []),
        (wave, ENDS, "vectors", []),
        (wave, [np.linspace(-5, 6, 33), np.linspace(-5.5, 5, 31)], "vectors", []),
        (wave, CENTRES, "alone", ["initial.points=centres"]),
        (blob, OTHER, "vectors", []),
        (blob, OTHER, "meshgrid", []),
        (
            blob,
            [OTHER[0], OTHER[1][::-1]],
            "alone",
            ["initial.box=[[-6, 6.5], [-6, 5.5]]", "initial.points=ends"],
        ),
    ],
)
def test_other_points(start, here, function, points, saved, settings):
    x, y = np.meshgrid(*points, indexing="xy" if saved == "meshgrid" else "ij")
    beside = {
        "alone": {},
        "vectors": {"x": points[0], "y": points[1]},
        "meshgrid": {"X": x, "Y": y},
    }
    with (here / "start").open("wb") as file:
        np.savez(file, psi=function(x, y), **beside[saved])
    expected = function(*np.meshgrid(VOLUME.points(0), VOLUME.points(1), indexing="ij"))
    assert abs(loaded(start, *IN_2D, *settings) - expected).max() < 1e-9


def test_points_that_are_unclear_or_cut_off(start, here):
    x, y = np.meshgrid(*ENDS, indexing="ij")
    npy(here / "start", x + y)
    assert "do not repeat its first" in start(*IN_2D).err
    npy(here / "start", wave(x, y))
    assert "Say in initial.points" in start(*IN_2D, "initial.box=[[-6, 6], [-6, 6]]").err
    for points, words in ((3 * x[:, 0], "cuts it off"), (x[:, 0] ** 3, "not evenly spaced")):
        with (here / "start").open("wb") as file:
            np.savez(file, psi=wave(x, y), x=points, y=y[0])
        assert words in start(*IN_2D).err


def by_points(header, separator=",", parts=(np.real, np.imag)):
    x, y = np.meshgrid(VOLUME.points(0), VOLUME.points(1), indexing="ij")
    rows = np.column_stack(
        [x.ravel().round(5), y.ravel().round(5), *(p(FLAT).ravel() for p in parts)]
    )
    lines = [separator.join(map(repr, row)) for row in rows[np.lexsort(rows.T[:2])].tolist()]
    return "\n".join([header, *lines])


def matrix(values):
    np.savetxt(text := io.StringIO(), values)
    return text.getvalue()


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (by_points("x,y,re,im").encode(), []),
        (by_points("Run 7\n\n# X  Y  Re(psi)  Im(psi)", "  ").encode(), []),
        (by_points("x;y;psi_real;psi_imag", ";").replace(".", ",").encode("utf-16"), []),
        (by_points("", "\t").replace("e-", "D-").replace("\n", "\r\n").encode("utf-8-sig"), []),
        (
            by_points("a,b,c,d", parts=(np.imag, np.real)).encode(),
            ['initial.columns=["x", "y", "im", "re"]'],
        ),
        (matrix(FLAT).encode(), []),
        (matrix(FLAT.T.ravel()).replace("j", "i").encode(), ["initial.axes=yx"]),
    ],
    ids=["csv", "commented", "spreadsheet", "fortran", "named", "matrix", "flat"],
)
def test_text(start, here, data, settings):
    (here / "start").write_bytes(data)
    assert np.array_equal(loaded(start, *IN_2D, *settings), FLAT)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (by_points("", parts=(np.abs, np.angle)), "Say what the columns hold"),
        (by_points("x,y,re,im").rpartition("\n")[0], "Each point of a full grid"),
        (by_points("x,y,re,im") + "\n1,2,3", "3 value(s) in line 482"),
        (by_points("x,y,re,im") + "\n1,2,n/a,4", "'n/a' in line 482"),
        (by_points("x (um),y (um),re,im"), "coordinates in um"),
        ("1,200;2,500\n3,100;4", "decimals or thousands"),
        (matrix(FLAT.ravel()), "order of this flat list"),
        (matrix([range(20), *FLAT.real]), "only counts"),
    ],
    ids=lambda item: item[-20:],
)
def test_text_that_is_unclear(start, here, text, words):
    (here / "start").write_text(text)
    result = start(*IN_2D)
    assert result.status == 2 and words in result.err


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
