"""Chooses and checks the P0 x P1 grid of ranks. This is plain arithmetic: nothing communicates.

P0 is the number of parts into which x is cut, and P1 that for z. decomposition.py has a picture.
"""

import collections
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Integer
from parbec.errors import InputError
from parbec.physics.values import entries, is_list, whole_number

_KEY = "parallel.process_grid"
_ROUND_TRIP_BYTES = 32  # a complex number that goes to another rank and comes back

# Rough costs, in units of the work that a step does on one point.
_TRANSPOSE_COST = 0.4  # of moving a point to another rank and back
_NETWORK_COST = 4  # on top of that, if the other rank is on another node
_MESSAGE_COST = 100  # of starting one message

# A size is transformed quickly if it is one of these odd factors times one of these powers.
_QUICK_ODD_FACTORS = (1, 3, 5, 7, 9, 15)
_QUICK_POWERS_OF_TWO = [2**exponent for exponent in range(2, 64)]
_SMALLEST_QUICK_SIZE = 8


def as_slice(indices: range) -> slice:
    """The same indices as a slice, which gives a view of an array where a range gives a copy."""
    return slice(indices.start, indices.stop)


def three_sizes(shape: Sequence[int]) -> tuple[int, int, int]:
    """The sizes along x, y and z. An axis that the grid lacks has one point."""
    padded = [*shape, 1, 1]
    return padded[0], padded[1], padded[2]


def quick_size(least: float) -> int:
    """The smallest size from `least` up that is transformed quickly."""
    sizes: list[int] = []
    for odd_factor in _QUICK_ODD_FACTORS:
        sizes.extend(odd_factor * power for power in _QUICK_POWERS_OF_TWO)
    return min(size for size in sizes if size >= max(least, _SMALLEST_QUICK_SIZE))


def largest_share(shape: Sequence[int], process_grid: Sequence[int]) -> int:
    """The most points that one rank stores."""
    nx, ny, nz = three_sizes(shape)
    return math.ceil(nx / process_grid[0]) * ny * math.ceil(nz / process_grid[1])


def network_bytes(
    shape: Sequence[int], process_grid: Sequence[int], ranks_per_node: int
) -> tuple[float, float]:
    """The bytes that cross between nodes in one component's sweep along x, and in one along z."""
    x_parts, z_parts = process_grid
    # Neighbouring ranks share x lines (see layout.py), so this is indexed [z part, x part].
    nodes = np.arange(x_parts * z_parts).reshape(z_parts, x_parts) // ranks_per_node
    whole_field = _ROUND_TRIP_BYTES * math.prod(shape)
    return whole_field * _share_leaving_node(nodes), whole_field * _share_leaving_node(nodes.T)


def _share_leaving_node(groups: Integer) -> float:
    """The share of a transpose that goes to another node.

    Each row of `groups` has the nodes of ranks that exchange data, equally much in every pair.
    """
    group_count, group_size = groups.shape
    pairs_within_a_node = 0
    for group in groups.tolist():
        for ranks_on_node in collections.Counter(group).values():
            pairs_within_a_node += ranks_on_node**2
    return 1 - pairs_within_a_node / (group_count * group_size**2)


def plain_step_bytes(
    shape: Sequence[int], process_grid: Sequence[int], ranks_per_node: int
) -> float:
    """The bytes that cross between nodes in a plain step. One sweep along z serves two steps."""
    along_x, along_z = network_bytes(shape, process_grid, ranks_per_node)
    return along_x + along_z / 2


def choose_process_grid(
    shape: Sequence[int],
    ranks: int,
    requested: Sequence[int] | None = None,
    ranks_per_node: int | None = None,
) -> tuple[int, int]:
    """The process grid that the user `requested`, or else the one that should be quickest.

    Without `ranks_per_node`, all ranks are taken to be on one node.
    """
    fitting = _fitting(shape, ranks)
    if not fitting:
        raise _too_many_ranks(shape, ranks)

    node_size = ranks if ranks_per_node is None else ranks_per_node
    best = min(fitting, key=lambda candidate: _rating(shape, candidate, node_size))
    if requested is None:
        return best
    # A process grid has one entry fewer than the grid has axes, so in 1D an empty one is natural.
    if len(shape) == 1 and is_list(requested) and len(requested) == 0:
        return best
    return _checked(requested, shape, ranks, best)


def _checked(
    requested: Sequence[int], shape: Sequence[int], ranks: int, best: tuple[int, int]
) -> tuple[int, int]:
    """The user's process grid as two numbers. If it does not fit, the error recommends `best`."""
    count = 2 if len(shape) == 3 else 1
    listed = entries(requested, count, _KEY, "two in 3D, else one")
    given = [whole_number(entry, _KEY) for entry in listed]
    x_parts = given[0]
    z_parts = given[1] if count == 2 else 1
    if (x_parts, z_parts) in _fitting(shape, ranks):
        return x_parts, z_parts

    if x_parts * z_parts != ranks:
        reason = f"needs {x_parts * z_parts} ranks, but there are {ranks}."
    else:
        limits = list(_most_parts(shape)[:count])
        reason = (
            f"does not fit a grid of shape {list(shape)}; each entry must be from 1 up to {limits}."
        )
    advice = f"Use {list(best[:count])}, or leave it out."
    raise InputError(reason, key=_KEY, value=given, advice=advice)


def _most_parts(shape: Sequence[int]) -> tuple[int, int]:
    """The largest P0 and P1 at which every rank still stores some points.

    mpi4py-fft, which interpolates between grids, also cuts y into as many parts.
    """
    nx, ny, nz = three_sizes(shape)
    if len(shape) == 1:
        return nx, 1
    return min(nx, ny), min(ny, nz)


def _fitting(shape: Sequence[int], ranks: int) -> list[tuple[int, int]]:
    """All process grids of so many ranks that fit the shape."""
    most_x_parts, most_z_parts = _most_parts(shape)
    fitting = []
    for z_parts in range(1, min(ranks, most_z_parts) + 1):
        x_parts, left_over = divmod(ranks, z_parts)
        if left_over == 0 and x_parts <= most_x_parts:
            fitting.append((x_parts, z_parts))
    return fitting


class _Rating(NamedTuple):
    """Lower is better. Tuples compare entry by entry, so the cost only decides between equals."""

    x_lines_leave_node: bool  # they are transposed at every step, so this is avoided at any cost
    cost: float


def _rating(shape: Sequence[int], process_grid: tuple[int, int], ranks_per_node: int) -> _Rating:
    """How slow a step would be on this process grid."""
    x_parts, z_parts = process_grid
    ranks = x_parts * z_parts
    if ranks <= ranks_per_node:
        return _Rating(False, _cost(shape, process_grid, counts_x_transpose=True))

    x_lines_leave_node = ranks_per_node % x_parts != 0
    # Beside messages along z, a shared window along x costs next to nothing.
    cost = _cost(shape, process_grid, counts_x_transpose=x_lines_leave_node)
    crossing_bytes = plain_step_bytes(shape, process_grid, ranks_per_node)
    crossing_points = crossing_bytes / _ROUND_TRIP_BYTES / ranks
    return _Rating(x_lines_leave_node, cost + _NETWORK_COST * crossing_points)


def _cost(
    shape: Sequence[int], process_grid: tuple[int, int], *, counts_x_transpose: bool
) -> float:
    """The cost of a step to the busiest rank, apart from the network."""
    nx, ny, nz = three_sizes(shape)
    x_parts, z_parts = process_grid

    # The points that it works on in a sweep along each axis. A step sweeps along y twice.
    along_x = nx * math.ceil(ny / x_parts) * math.ceil(nz / z_parts)
    along_y = largest_share(shape, process_grid)
    along_z = math.ceil(nx / x_parts) * math.ceil(ny / z_parts) * nz
    work = (along_x + 2 * along_y + along_z) / 4

    # Of those points, the ones that it does not store come from its peers.
    moved = along_z * (1 - 1 / z_parts)
    peers = z_parts - 1
    if counts_x_transpose:
        moved += along_x * (1 - 1 / x_parts)
        peers += x_parts - 1
    messages = 2 * peers  # there and back
    return work + _TRANSPOSE_COST * moved + _MESSAGE_COST * messages


def _too_many_ranks(shape: Sequence[int], ranks: int) -> InputError:
    """The error for a rank count that no process grid fits. It lists the nearest that do."""
    most = math.prod(_most_parts(shape))
    fewer = (count for count in range(min(ranks, most), 0, -1) if _fitting(shape, count))
    more = (count for count in range(ranks, most + 1) if _fitting(shape, count))
    nearby = list(itertools.islice(fewer, 3)) + list(itertools.islice(more, 2))
    listed = ", ".join(str(count) for count in sorted(nearby))
    return InputError(
        f"cannot be split over {ranks} ranks (the most is {most}).",
        key="grid.shape",
        value=list(shape),
        advice=f"Counts that fit: {listed}.",
    )
