import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py_fft.pencil import Pencil

from parbec import InputError
from parbec.parallel import links, pencils
from parbec.parallel.decomposition import ranges_of
from parbec.parallel.process_grid import (
    choose_process_grid,
    largest_share,
    network_bytes,
    three_sizes,
)
from parbec.physics.grid import Axis


def stand_in(rank, size):
    return SimpleNamespace(rank=rank, size=size, Get_rank=lambda: rank, Get_size=lambda: size)


@given(
    st.lists(st.integers(2, 40), min_size=2, max_size=3),
    st.integers(1, 70),
    st.sampled_from([8, 200, 32768]),
)
def test_the_pieces_tile_the_grid_or_the_message_names_counts_that_do(shape, ranks, chunk):
    try:
        first, second = choose_process_grid(shape, ranks)
    except InputError as error:
        counts = re.findall(r"\d+", error.advice)
        assert counts and all(choose_process_grid(shape, int(count)) for count in counts)
        return
    assert first * second == ranks
    nx, ny, nz = sizes = three_sizes(shape)
    stored, along_x, along_z = (
        np.zeros(sizes, int),
        np.zeros((ny, nz), int),
        np.zeros((nx, ny), int),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(links, "MESSAGE_POINTS", chunk)
        for row, column in np.ndindex(first, second):
            rows, columns = stand_in(row, first), stand_in(column, second)
            x, y, z = ranges_of(Pencil([rows, columns], sizes, Axis.Y))
            assert 0 < len(x) * len(y) * len(z) <= largest_share(shape, (first, second))
            stored[np.ix_(x, y, z)] += 1
            slabs = [range(len(x))[at : at + 3] for at in range(0, len(x), 3)]
            block = pencils.LocalBlock(x, ny, z, slabs, width=4, threads=1)
            lines = pencils.TransposedPencils(Axis.X, nx, block, links.Link(rows))
            np.add.at(along_x, (lines.indices[Axis.Y], lines.indices[Axis.Z]), lines.used)
            lines = pencils.TransposedPencils(Axis.Z, nz, block, links.Link(columns))
            np.add.at(along_z, (lines.indices[Axis.X], lines.indices[Axis.Y]), lines.used)
    assert (stored == 1).all() and (along_x == 1).all() and (along_z == 1).all()


@pytest.mark.parametrize(
    ("shape", "ranks", "expected"),
    [
        ((256,) * 3, 2, (2, 1)),
        ((256,) * 3, 64, (64, 1)),
        ((256,) * 3, 1024, (32, 32)),
        ((64, 48), 48, (48, 1)),
    ],
)
def test_slabs_where_they_are_cheaper(shape, ranks, expected):
    assert choose_process_grid(shape, ranks) == expected


@pytest.mark.parametrize(
    ("requested", "words"),
    [
        ([2, 2], "needs 4 ranks, but there are 8"),
        ([1, 8], "does not fit"),
        ([-2, -4], "does not fit"),
        ([8], "list of 2"),
    ],
)
def test_a_requested_grid_is_checked(requested, words):
    with pytest.raises(InputError, match=words):
        choose_process_grid((16, 16, 4), 8, requested)


@pytest.mark.parametrize(
    ("shape", "ranks", "per_node", "expected"),
    [
        ((128,) * 3, 2, 1, (1, 2)),
        ((512,) * 3, 256, 64, (64, 4)),
        ((384, 256, 96), 96, 48, (48, 2)),
        ((32, 256, 256), 128, 64, (32, 4)),
        ((512, 512), 8, 4, (8, 1)),
    ],
)
def test_the_transposes_of_every_step_stay_within_a_node(shape, ranks, per_node, expected):
    assert choose_process_grid(shape, ranks, None, per_node) == expected


@pytest.mark.parametrize(
    ("grid", "per_node"), [((4, 3), 4), ((6, 2), 4), ((2, 6), 4), ((12, 1), 3)]
)
def test_network_bytes_against_a_count_of_every_pair(grid, per_node):
    first, second = grid
    crossing = np.zeros(2)
    for a, b in np.ndindex(first * second, first * second):
        if a // per_node != b // per_node:
            crossing += (a // first == b // first) / first, (a % first == b % first) / second
    assert network_bytes((12, 12, 12), grid, per_node) == pytest.approx(32 * 12**3 * crossing / 12)


@pytest.mark.parametrize(
    ("settings", "grid", "each"),
    [
        ([], "32 x 4", 12),
        (["parallel.process_grid=[128, 1]"], "128 x 1", 24),
        (["time.scheme=blanes-moan"], "32 x 4", 72),
    ],
)
def test_check_reports_the_nodes_and_the_network(cli, settings, grid, each):
    options = "--ranks", "128", "--ranks-per-node", "32", "--queued"
    out = cli(
        "check", "fig1-3d-round", *options, settings=["grid.shape=[128, 128, 128]", *settings]
    ).out
    assert (
        f"process grid: {grid}" in out
        and "memory per node" in out
        and f" {each} bytes a point" in out
    )
