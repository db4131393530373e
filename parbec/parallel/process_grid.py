"""Chooses and checks the P0 x P1 grid of ranks. Plain arithmetic: nothing communicates."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from parbec.errors import InputError
from parbec.physics.quantities import entries, is_list, whole_number

# In units of one point's share of a step: moving a point there and back, and one message.
_TRANSPOSE_COST = 0.4
_MESSAGE_COST = 100
_NETWORK_COST = 4  # on top of that, for a point that goes to another node


def split(count: int, parts: int, start: int = 0) -> list[range]:
    """`count` indices in `parts` ranges, the longer first, as mpi4py-fft deals them."""
    size, longer = divmod(count, parts)
    edges = [start + part * size + min(part, longer) for part in range(parts + 1)]
    return [range(a, b) for a, b in itertools.pairwise(edges)]


def as_slice(indices: range) -> slice:
    return slice(indices.start, indices.stop)


def three_sizes(shape: Sequence[int]) -> tuple[int, int, int]:
    nx, ny, nz = [*shape, 1, 1][:3]
    return nx, ny, nz


def largest_share(shape: Sequence[int], process_grid: Sequence[int]) -> int:
    """The most points that one rank holds."""
    nx, ny, nz = three_sizes(shape)
    return math.ceil(nx / process_grid[0]) * ny * math.ceil(nz / process_grid[1])


def network_bytes(
    shape: Sequence[int], process_grid: Sequence[int], ranks_per_node: int
) -> tuple[float, float]:
    """Those that cross between nodes as one component goes to x-pencils and back; and to z."""
    first, second = process_grid
    places = np.arange(first * second).reshape(second, first)

    def leaving(groups: np.ndarray) -> float:
        """The share of a transpose within each row of `groups` that goes to another node."""
        nodes = groups // ranks_per_node
        together = np.unique(
            nodes + places.size * np.arange(len(groups))[:, None], return_counts=True
        )[1]
        return 1 - float((together**2).sum()) / (groups.size * groups.shape[1])

    return 32 * math.prod(shape) * leaving(places), 32 * math.prod(shape) * leaving(places.T)


def plain_step_bytes(
    shape: Sequence[int], process_grid: Sequence[int], ranks_per_node: int
) -> float:
    """Those that cross between nodes in a plain step, where one visit along z serves two."""
    along_x, along_z = network_bytes(shape, process_grid, ranks_per_node)
    return along_x + along_z / 2


def choose_process_grid(
    shape: Sequence[int],
    ranks: int,
    requested: Sequence[int] | None = None,
    ranks_per_node: int | None = None,
) -> tuple[int, int]:
    """P0 ranks split x, and share out the x lines. P1 do the same for z."""
    fitting = _fitting(shape, ranks)
    if not fitting:
        raise InputError(_too_many_ranks(shape, ranks))

    per_node = ranks_per_node or ranks

    def cost(candidate: tuple[int, int]) -> tuple[bool, float]:
        if per_node >= ranks:
            return False, _cost(shape, candidate)
        crossing = plain_step_bytes(shape, candidate, per_node) / 32 / ranks
        leaves_node = bool(per_node % candidate[0])
        within = _cost(shape, candidate, x_by_messages=leaves_node)
        return leaves_node, within + _NETWORK_COST * crossing

    best = min(fitting, key=cost)
    if requested is None or (len(shape) == 1 and is_list(requested) and not len(requested)):
        return best

    key, count = "parallel.process_grid", max(1, len(shape) - 1)
    given = [whole_number(n, key) for n in entries(requested, count, key, "two in 3D, else one")]
    first, second = [*given, 1][:2]
    if (first, second) in fitting:
        return first, second
    cause = (
        f"needs {first * second} ranks, but there are {ranks}"
        if first * second != ranks
        else f"does not fit grid.shape = {list(shape)}; each entry must be from 1 up to "
        f"{list(_limits(shape)[:count])}"
    )
    raise InputError(f"{key} = {given} {cause}. Use {list(best[:count])}, or leave it out.")


def _limits(shape: Sequence[int]) -> tuple[int, int]:
    nx, ny, nz = three_sizes(shape)
    return nx if len(shape) == 1 else min(nx, ny), min(ny, nz)


def _fitting(shape: Sequence[int], ranks: int) -> list[tuple[int, int]]:
    most_first, most_second = _limits(shape)
    return [
        (ranks // second, second)
        for second in range(1, min(ranks, most_second) + 1)
        if ranks % second == 0 and ranks // second <= most_first
    ]


def _cost(
    shape: Sequence[int], process_grid: tuple[int, int], *, x_by_messages: bool = True
) -> float:
    """Beside messages along z, a shared window along x costs next to nothing."""
    (nx, ny, nz), (first, second) = three_sizes(shape), process_grid
    x_share = nx * math.ceil(ny / first) * math.ceil(nz / second)
    z_share = math.ceil(nx / first) * math.ceil(ny / second) * nz
    y_share = largest_share(shape, process_grid)
    moved = x_by_messages * x_share * (1 - 1 / first) + z_share * (1 - 1 / second)
    work = (2 * y_share + x_share + z_share) / 4
    return (
        work
        + _TRANSPOSE_COST * moved
        + _MESSAGE_COST * 2 * (x_by_messages * (first - 1) + second - 1)
    )


def _too_many_ranks(shape: Sequence[int], ranks: int) -> str:
    most = math.prod(_limits(shape))
    below = (n for n in range(min(ranks, most), 0, -1) if _fitting(shape, n))
    above = (n for n in range(ranks, most + 1) if _fitting(shape, n))
    nearby = sorted([*itertools.islice(below, 3), *itertools.islice(above, 2)])
    return (
        f"grid.shape = {list(shape)} cannot be split over {ranks} ranks (the most is {most}). "
        f"Counts that fit: {', '.join(map(str, nearby))}."
    )


def quick_size(least: float) -> int:
    """The next size that is transformed quickly."""
    return min(
        n for odd in (1, 3, 5, 7, 9, 15) for a in range(2, 64) if (n := odd << a) >= max(least, 8)
    )
