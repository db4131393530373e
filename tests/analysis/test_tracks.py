"""Vortices in a periodic box: their imprint, and their tracks."""

import io

import numpy as np
import pytest

import parbec
from parbec.vortices.tracking import Sighting, tracks_of

BOX = parbec.Grid((192, 160), ((-45, 51), (-42, 38)))


def uniform(grid, vortices, end, every):
    """With a density of beta = 1, and so a sound speed of 1."""
    return {
        "grid": grid,
        "model": {"beta": np.prod(grid.lengths), "trap": [0, 0]},
        "initial": {
            "psi": "1",
            "vortices": [dict(zip(("x", "y", "charge"), v, strict=True)) for v in vortices],
        },
        "time": {"dt": 0.04, "end": end},
        "output": {"snapshot_every": every},
    }


def velocity_of_a_pair(separation, lx, ly):
    """For a pair along y: the sum over rows of images, in the frame where the phase is periodic."""
    return np.pi / lx * (1 / np.tanh(np.pi * (separation + ly * np.arange(-9, 10)) / lx)).sum()


def test_a_pair_crosses_the_edge_at_the_known_speed(cli, capsys):
    parbec.run_case(uniform(BOX, [(46, 9, 1), (46, -7, -1)], 120, 8), output="run")
    capsys.readouterr()
    result = cli("vortices", "run")
    rows = np.genfromtxt(io.StringIO(result.out), delimiter=",", names=True)
    assert rows.dtype.names == ("t", "track", "x", "y", "charge") and not result.err
    upper, lower = (rows[rows["charge"] == charge] for charge in (1, -1))
    assert len(upper) == len(lower) == 16 and len({*rows["track"]}) == 2
    expected = velocity_of_a_pair((upper["y"] - lower["y"]).mean(), *BOX.lengths)
    for track in (upper, lower):
        assert track["x"][-1] < -40 and np.ptp(track["track"]) == 0
        speed = np.polyfit(track["t"], np.unwrap(track["x"], period=96), 1)[0]
        assert speed == pytest.approx(expected, rel=0.015)


def test_an_annihilation_ends_two_tracks(here):
    grid = parbec.Grid((96, 80), ((-24, 24), (-20, 20)))
    case = uniform(grid, [(-9, 1.5, 1), (-9, -1.5, -1), (12, 11, -1), (12, -9, 1)], 24, 1)
    parbec.run_case(case, settings=["model.damping=0.2"], output="run")
    rows = parbec.find_vortices("run")
    ends = [rows[rows[:, 1] == track, 0].max() for track in np.unique(rows[:, 1])]
    assert 3 < ends[0] == ends[1] < 20 and ends[2:] == [24, 24]


@pytest.mark.parametrize(
    "box", [((-10, 14), (-20, 21)), ((-30, 31), (-8, 9))], ids=["tall", "long"]
)
def test_an_imprint_is_periodic_with_the_least_flow(box):
    grid = parbec.Grid((192, 120), box)
    vortices = [
        (box[0][0] + 1.3, 2, 1),
        (box[0][1] - 2, 3.1, -1),
        (1.1, -4, 1),
        (5, 5, 1),
        (3, -2.4, -1),
        (-1, -5, -1),
    ]
    state = parbec.State.from_function(grid, "1").with_vortices(vortices, core=1)
    assert parbec.find_vortices(state) == pytest.approx(np.array(sorted(vortices)), abs=0.03)
    power = np.abs(np.fft.fft2(psi := state.gather())) ** 2
    assert (power[76:-76].sum() + power[:, 48:-48].sum()) / power.sum() < 1e-8
    for axis in (0, 1):
        turns = np.angle(np.roll(psi, -1, axis) / psi).sum(axis=axis).mean() / (2 * np.pi)
        assert abs(turns) < 0.5


@pytest.mark.parametrize("along", [0, 1])
def test_a_channel_takes_a_single_vortex(along):
    grid = parbec.Grid((96, 90), ((-10, 11), (-9, 10)))
    state = parbec.State.from_function(grid, f"exp(-{'yx'[along]}^2/4)").with_vortices(
        [(1, -0.4, -1)], core=1
    )
    power = np.abs(np.fft.fft(state.gather(), axis=along)) ** 2
    assert power.take(range(36, 54), along).sum() / power.sum() < 1e-9
    assert parbec.find_vortices(state) == pytest.approx(np.array([[1, -0.4, -1]]), abs=0.01)


def test_a_net_charge_has_no_periodic_state(here):
    with pytest.raises(parbec.InputError, match="must sum to 0"):
        parbec.run_case(uniform(BOX, [(0, 0, 1)], 1, 1))
    with pytest.warns(parbec.ParbecWarning, match="phase jumps"):
        parbec.State.from_function(BOX, "1").with_vortices([(0, 0, 1)])


def test_births_and_rare_snapshots():
    def ring(angle):
        places = 5 * np.exp(1j * (angle + np.arange(6) * np.pi / 3))
        return np.column_stack([places.real, places.imag, np.ones(6)])

    born = [[20, 20, 1], [22, 20, -1]]
    frames = [ring(0), ring(0.2)[::-1], np.vstack([born, ring(0.4)])]
    rows, doubtful = tracks_of([Sighting(t, frame, 2) for t, frame in enumerate(frames)], BOX)
    assert rows[-8:, 2:] == pytest.approx(np.vstack([ring(0.4), born])) and not doubtful
    assert tracks_of([Sighting(0, ring(0), 4), Sighting(1, ring(0.5), 4)], BOX).doubtful == [1]
