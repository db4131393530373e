import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import parbec
from tests.support import PLANE, mesh

CLOUD = "exp(-(x^2 + y^2)/6)"
BOX = parbec.Grid((40, 36, 32), ((-5, 5.5), (-5, 4.5), (-4, 4.5)))


def found(grid, psi, tmp_path):
    """From a snapshot, slab by slab; a state, searched whole, must give the same."""
    state = parbec.State.from_function(grid, psi)
    state.save(tmp_path / "state.h5")
    rows = parbec.find_vortices(tmp_path / "state.h5")
    assert rows.shape == parbec.find_vortices(state).shape
    return rows


def test_places_are_finer_than_the_grid(tmp_path):
    psi = f"(x - 1.234 + 1j*(y + 0.567))*(x + 0.891 - 1j*(y - 1.02))*exp(1j*x)*{CLOUD}"
    rows = found(PLANE, psi, tmp_path)
    assert np.abs(rows - [[-0.891, 1.02, -1], [1.234, -0.567, 1]]).max() < 0.01 * PLANE.spacing[0]


@pytest.mark.parametrize("charge", [1, -1, 2, -3])
@pytest.mark.parametrize("place", [(0, 0), (0.1, 0), (0.33, -0.41)])
def test_charges_even_on_a_grid_point(charge, place):
    grid = parbec.Grid((64, 48), ((-8, 8), (-6, 6)))
    state = parbec.State.from_function(grid, CLOUD).with_vortices([(*place, charge)])
    (row,) = parbec.find_vortices(state)
    assert row == pytest.approx([*place, charge], abs=0.13)


def test_windings_outside_the_cloud_do_not_count():
    x, y = mesh(PLANE)
    noise = np.random.default_rng(1).normal(size=(*x.shape, 2)) @ [1e-6, 1e-6j]
    psi = (x - 0.1 + 1j * y) * (x - 4.5 + 1j * y) * np.exp(-(x**2 + y**2)) + noise
    rows = parbec.find_vortices(parbec.State.from_array(PLANE, psi))
    assert rows == pytest.approx(np.array([[0.1, 0, 1]]), abs=0.01)


def test_no_vortices(tmp_path):
    assert found(PLANE, CLOUD, tmp_path).shape == (0, 3)


def test_two_bent_lines_are_each_connected_and_directed(tmp_path):
    psi = "(x - 1 - 0.15*z^2 + 1j*(y - 0.3*z))*(x + 1.6 - 1j*(y + 0.2))*exp(-(x^2 + y^2 + z^2)/5)"
    rows = found(BOX, psi, tmp_path)
    assert set(rows[:, 0]) == {0, 1}
    straight, bent = sorted(
        (rows[rows[:, 0] == n, 1:] for n in (0, 1)), key=lambda line: line[0, 0]
    )
    x, y, z = bent.T
    assert np.hypot(x - 1 - 0.15 * z**2, y - 0.3 * z).max() < 0.01
    assert (np.diff(z) > 0).all() and np.ptp(z) > 5
    assert np.abs(straight[:, :2] - [-1.6, -0.2]).max() < 0.01
    assert (np.diff(straight[:, 2]) < 0).all()


def test_a_ring_closes(tmp_path):
    rows = found(BOX, "(hypot(x, z) - 1.7 + 1j*(y - 0.4))*exp(-(x^2 + y^2 + z^2)/5)", tmp_path)
    line, x, y, z = rows.T
    assert not line.any() and np.array_equal(rows[0], rows[-1])
    assert np.hypot(np.hypot(x, z) - 1.7, y - 0.4).max() < 0.01


def test_a_line_on_the_grid_axis_is_one_line(tmp_path):
    grid = parbec.Grid((32, 24, 20), ((-4, 4), (-3, 3), (-5, 5)))
    rows = found(grid, "(x + 1j*y)*exp(0.3j*z - (x^2 + y^2 + z^2)/2)", tmp_path)
    assert not rows[:, 0].any() and np.abs(rows[:, 1:3]).max() < 0.01 and np.ptp(rows[:, 3]) > 3


def vortices_of(grid, psi, **options):
    return parbec.find_vortices(parbec.State.from_array(grid, psi), **options)


def complex_noise(shape, seed):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


@pytest.mark.parametrize("charge", [4, -7, 9, 12])
@pytest.mark.parametrize("shape", [(80, 72), (150, 131)])
def test_a_giant_vortex_is_one_row(charge, shape):
    grid = parbec.Grid(shape, ((-10, 11), (-10, 9)))
    x, y = mesh(grid)
    w = x - 0.4 + 1j * np.sign(charge) * (y + 0.7)
    cloud = parbec.State.from_array(grid, np.exp(-(np.abs(w) ** 2) / 14))
    for state in (
        parbec.State.from_array(grid, w ** abs(charge) * np.exp(-(np.abs(w) ** 2) / 2)),
        cloud.with_vortices([(0.4, -0.7, charge)]),
    ):
        assert parbec.find_vortices(state) == pytest.approx(
            np.array([[0.4, -0.7, charge]]), abs=0.1
        )


@pytest.mark.parametrize("shift", [(0, 0), (50, 41), (20, 45)])
@pytest.mark.parametrize("winding", [0, 1, -3])
def test_a_ring_gives_its_winding_wherever_it_lies(winding, shift):
    grid = parbec.Grid((100, 90), ((-10, 10), (-9, 9)))
    x, y = mesh(grid)
    psi = np.exp(-2 * (np.hypot(x - 0.5, y) - 5) ** 2 + 1j * winding * np.arctan2(y, x - 0.5))
    rows = vortices_of(grid, np.roll(psi + 1e-7 * complex_noise(x.shape, 0), shift, (0, 1)))
    place = (np.array([0.5, 0]) + 0.2 * np.array(shift) + [10, 9]) % [20, 18] - [10, 9]
    assert rows == pytest.approx(np.array([[*place, winding]])[: abs(winding)], abs=0.05)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize("winding", [0, 1, -2])
def test_a_torus_gives_one_line_through_its_hole_or_none(winding, axes):
    x, y, z = np.array(mesh(BOX))[list(axes)]
    psi = np.exp(-6 * (np.hypot(x - 0.2, y) - 2.6) ** 2 - 2 * z**2)
    psi = psi * np.exp(1j * winding * np.arctan2(y, x - 0.2)) + 1e-7 * complex_noise(x.shape, 1)
    rows = vortices_of(BOX, psi)
    assert set(rows[:, 0]) == ({0} if winding else set())
    places = rows[:, 1:][:, axes]
    assert np.abs(places[:, :2] - [0.2, 0]).max(initial=0) < 0.1
    assert (np.sign(np.diff(places[:, 2])) == np.sign(winding)).all()


@pytest.mark.parametrize("grid", [PLANE, BOX], ids=["2d", "3d"])
def test_a_dark_soliton_is_no_vortex(grid):
    x, y, z = [*mesh(grid), 0][:3]
    psi = np.tanh(3 * (x - 0.3 + 0.4 * y + 0.2 * z)) * np.exp(0.7j - (x**2 + y**2 + z**2) / 3)
    assert not len(vortices_of(grid, psi + 1e-9 * complex_noise(x.shape, 2)))


@pytest.mark.parametrize(("size", "grain"), [(0.02, 0), (0.06, 0), (0.05, 1.5)])
def test_speckle_is_not_cloud(size, grain):
    grid = parbec.Grid((120, 100), ((-12, 12), (-11, 10)))
    known = [(-1.5, 0.6, 1), (0.4, -1.6, -1), (1.4, 1.1, 1)]
    cloud = parbec.State.from_function(grid, "exp(-(hypot(x, y)/4.5)^6)")
    psi = cloud.with_vortices(known).gather()
    noise = ndimage.gaussian_filter(complex_noise(psi.shape, 3), grain, mode="wrap")
    rows = vortices_of(grid, psi + size * np.abs(psi).max() * noise / noise.std())
    assert rows == pytest.approx(np.array(known), abs=0.15)


def test_lines_are_followed_across_the_periodic_edge():
    grid = parbec.Grid((40, 36, 32), ((0, 10), (0, 9), (0, 8)))
    x, y, z = mesh(grid)
    bend = 0.6 * np.sin(np.pi * z / 4)
    rows = vortices_of(
        grid, np.sin(np.pi * (x + 0.1 - bend) / 5) + 1j * np.sin(np.pi * (y + 0.1) / 4.5)
    )
    assert set(rows[:, 0]) == {0, 1, 2, 3}
    for number in range(4):
        x, y, z = rows[rows[:, 0] == number, 1:].T
        assert np.abs(np.sin(np.pi * (x + 0.1 - 0.6 * np.sin(np.pi * z / 4)) / 5)).max() < 0.01
        assert np.ptp(y) < 0.01 and np.ptp(z) > 7.4 and len(set(np.sign(np.diff(z)))) == 1


@settings(max_examples=12)
@pytest.mark.long
@given(st.integers(0, 10**6))
def test_ground_states_at_rest_have_no_vortex(seed):
    random = np.random.default_rng(seed)
    grid = parbec.Grid(random.integers(56, 90, 2), ((-9, 9.5), (-9.5, 9)))
    terms = [f"{random.uniform(1, 6)}*(hypot(x - 0.3, y) - {random.uniform(3, 5)})^2"]
    if seed % 2:
        terms = [f"(x^2 + {random.uniform(1, 1.5)}*y^2)/2"]
    for x, y in random.uniform(-2.5, 2.5, (random.integers(1, 4), 2)):
        width = random.uniform(0.2, 1.2)
        shape = random.choice([f"exp(-r^2/{width})", f"(r < {width})"])
        terms.append(f"{random.uniform(50, 500)}*" + shape.replace("r", f"hypot(x - {x}, y - {y})"))
    model = parbec.Model(beta=random.uniform(100, 900), trap=(0, 0), potential=" + ".join(terms))
    guess = parbec.State.from_function(grid, "exp(-(x^2 + y^2)/30 + 0.8j)").with_noise(0.05)
    state = parbec.ground_state(model, grid, guess=guess)
    assert (
        np.abs(state.gather()[np.hypot(*mesh(grid)) < 3]).min() < 0.03 * np.abs(state.local).max()
    )
    assert not len(parbec.find_vortices(state))


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_exactly_the_known_vortices_in_a_periodic_field(seed):
    """A product of Jacobi's theta functions is periodic if it has no net charge or dipole."""
    random = np.random.default_rng(seed)
    lengths, corner = random.uniform(8, 12, 2), random.uniform(-6, 0, 2)
    grid = parbec.Grid(random.integers(64, 128, 2), np.transpose([corner, corner + lengths]))
    while True:
        places = random.uniform(0, 1, (2 * random.integers(2, 5), 2))
        places[0] = random.uniform(-0.01, 0.01, 2)  # at the box's corner
        charges = np.resize([1, -1], len(places))
        places[-1] = charges[:-1] @ places[:-1]
        apart = (places[:, None] - places + 0.5) % 1 - 0.5
        if np.sort(np.linalg.norm(apart, axis=2))[:, 1].min() > 0.08:
            break
    psi, n = 1, np.arange(-8, 8)[:, None, None] + 0.5
    for (a, b), charge in zip(corner + places * lengths, charges, strict=True):
        u, v = (mesh(grid)[0] - a) / lengths[0], (mesh(grid)[1] - b) / lengths[1]
        theta = np.exp(-np.pi * (n + v) ** 2 + 2j * np.pi * n * (u + 0.5)).sum(axis=0)
        psi = psi * (theta if charge > 0 else theta.conj()) / np.sqrt(np.abs(theta) ** 2 + 0.03)
    rows = vortices_of(grid, psi)
    assert len(rows) == len(places)
    for place, charge in zip(places, charges, strict=True):
        offsets = ((rows[:, :2] - corner) / lengths - place + 0.5) % 1 - 0.5
        (row,) = rows[np.linalg.norm(offsets * grid.shape, axis=1) < 0.2]
        assert row[2] == charge
