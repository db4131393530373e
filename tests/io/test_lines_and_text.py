"""Files of one dimension, and the numbers that other languages write."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import parbec
from tests.io.reading import sampled, state_from
from tests.support import mesh

pytestmark = pytest.mark.usefixtures("here")

LINE = parbec.Grid((96,), ((-7, 9),))
WIDER = np.linspace(-13, 12, 96, endpoint=False)  # as many points, so it could be squeezed in


def packet(x):
    return (x - 0.3) * np.exp(-((x - 0.5) ** 2) / 2 + 0.7j * x)


def assert_is_packet(psi, part=np.asarray):
    assert np.abs(psi - part(packet(LINE.points(0)))).max() < 1e-9


def write_columns(header, *columns):
    np.savetxt("psi.csv", np.transpose(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize("name", ["x", "Z", "Position", "x/a_ho", "z_pos", "r", "xi", None])
def test_the_coordinate_of_a_line_under_any_name(name):
    header = f"{name},re,im" if name else ""
    write_columns(header, WIDER, packet(WIDER).real, packet(WIDER).imag)
    psi, warnings = state_from(LINE, path="psi.csv")
    assert_is_packet(psi)
    is_guessed = name in ("r", "xi")
    assert any("initial.columns" in warning for warning in warnings) == is_guessed


def test_the_coordinate_may_come_last_and_fall():
    write_columns("n,V,position", np.arange(96), packet(WIDER[::-1]).real, WIDER[::-1])
    assert_is_packet(state_from(LINE, path="psi.csv", dataset="V")[0], np.real)


@pytest.mark.parametrize("name", ["z", "position"])
def test_a_vector_beside_a_line(name):
    scipy.io.savemat("psi.mat", {"wave": packet(WIDER), name: WIDER})
    assert_is_packet(state_from(LINE, path="psi.mat")[0])


@pytest.mark.parametrize("keys", [{}, {"axes": "x"}])
@pytest.mark.parametrize("name", ["z", "radius"])
def test_the_scale_of_a_line(name, keys):
    with h5py.File("psi.h5", "w") as file:
        file["psi"] = packet(WIDER)
        file[name] = WIDER
        file[name].make_scale()
        file["psi"].dims[0].attach_scale(file[name])
    assert_is_packet(state_from(LINE, path="psi.h5", **keys)[0])


def test_a_line_across_a_plane():
    plane = parbec.Grid((10, 12), ((0, 1), (-2, 4)))
    write_columns("", WIDER, 3 * WIDER + 1)
    values, _ = sampled(plane, path="psi.csv", axes="y")
    assert np.abs(values - 3 * mesh(plane)[1] - 1).max() < 1e-12


def test_columns_that_are_no_coordinates():
    x = LINE.points(0)
    write_columns("index,re,im", np.arange(96), x / 9, 0.5 + 0 * x)
    psi, warnings = state_from(LINE, path="psi.csv")
    assert np.array_equal(psi, x / 9 + 0.5j)
    assert not warnings

    write_columns("s,psi", np.sinh(x), packet(x).real)
    assert "column s that may be a coordinate" in state_from(LINE, path="psi.csv")[1][0]
    write_columns("", np.arange(96), packet(x).real)
    with pytest.raises(parbec.InputError, match="only counts"):
        state_from(LINE, path="psi.csv")
    write_columns("", packet(x).real, packet(x).imag)
    with pytest.raises(parbec.InputError, match="initial.columns"):
        state_from(LINE, path="psi.csv")


def test_scaled_coordinates_of_a_plane_keep_their_letters():
    plane = parbec.Grid((6, 6), ((-3, 3), (-3, 3)))
    x, y = mesh(plane)
    write_columns("y/a_ho,x/a_ho,V", y.ravel(), x.ravel(), (x + 5 * y).ravel())
    assert np.array_equal(sampled(plane, path="psi.csv")[0], x + 5 * y)


def fortran(value):
    return re.sub(r"E([-+]\d{3})", r"\1", f"{value:.16E}")


@pytest.mark.parametrize(
    "row",
    [
        lambda x, psi: f" {fortran(x)} {fortran(psi.real)} {fortran(psi.imag)}",
        lambda x, psi: f" {x!r}   ( {fortran(psi.real)} , {fortran(psi.imag)})",
        lambda x, psi: f"{x!r},({psi.real!r},{psi.imag!r})",
        lambda x, psi: f"{x!r}\t{psi.real!r}\t{psi.imag!r}".replace("e", "*^"),
        lambda x, psi: f"{x:.16e} {psi.real:.16e} {psi.imag:.16e}".replace("e", "Q"),
    ],
    ids=["long exponents", "list-directed", "C++", "Mathematica", "quadruple"],
)
def test_numbers_as_other_languages_write_them(row):
    grid = parbec.Grid((64,), ((-30, 28),))
    x = grid.points(0)
    lines = [row(*point) for point in zip(x.tolist(), packet(x).tolist(), strict=True)]
    Path("psi.dat").write_text("\n".join(["MATLAB or PK run 7", *lines]))
    assert np.array_equal(state_from(grid, path="psi.dat")[0], packet(x))


@pytest.mark.parametrize("first", ["********", "11*0.0", "n/a", "#N/A", "1.0-2.0", "95"])
def test_a_first_row_is_never_lost_as_a_title_nor_a_count_taken_as_a_value(first):
    values = packet(WIDER).real.tolist()
    Path("psi.dat").write_text("\n".join([first, *map(repr, values[1:])]))
    with pytest.raises(parbec.InputError, match="in line 1"):
        state_from(LINE, path="psi.dat", box=[[-13, 12]])


@pytest.mark.parametrize("title", ["2024-03-01", "87Rb", "1D run", "-----", "t = 0.5", "Run 7"])
def test_titles(title):
    values = packet(LINE.points(0)).real.tolist()
    Path("psi.dat").write_text("\n".join([title, *map(repr, values)]))
    assert_is_packet(state_from(LINE, path="psi.dat")[0], np.real)


def test_a_matrix_with_coordinates_in_its_margins_is_refused():
    plane = parbec.Grid((8, 7), ((-3, 3), (-2, 3)))
    x, y = mesh(plane)
    np.savetxt("v.txt", np.block([[np.array([[7.0]]), y[:1]], [x[:, :1], np.sin(x * y)]]))
    with pytest.raises(parbec.InputError, match="first row and column"):
        sampled(plane, path="v.txt", box=plane.box)


@pytest.mark.parametrize("first", [",0.25", "about -13.0,0.25", "-13.0,null"])
def test_a_damaged_first_row_of_two_columns_is_no_title(first):
    write_columns(first, WIDER[1:], packet(WIDER[1:]).real)
    with pytest.raises(parbec.InputError, match="in line 1"):
        state_from(LINE, path="psi.csv")


def test_a_header_is_not_dropped_because_a_column_is_empty():
    write_columns("position,re,im", WIDER, packet(WIDER).real)
    with pytest.raises(parbec.InputError, match="names 3 columns"):
        state_from(LINE, path="psi.csv")
