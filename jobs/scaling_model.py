"""Prints the two tables of the model in docs/performance.md."""

import math

from parbec.parallel.links import MESSAGE_POINTS
from parbec.parallel.process_grid import choose_process_grid, largest_share, plain_step_bytes

HIDDEN_SHARE = 1 / 2  # of the work: the pass that visits z, which messages overlap
LATENCY = 2e-6


def step(
    shape: tuple[int, ...], ranks: int, per_node: int, work_a_point: float, link_rate: float
) -> tuple[tuple[int, int], float, float, float]:
    """The process grid, and the seconds of work, of a node's link, and of the whole step."""
    grid = choose_process_grid(shape, ranks, None, per_node)
    points = largest_share(shape, grid)
    sent = plain_step_bytes(shape, grid, per_node) / math.ceil(ranks / per_node)
    # A message has MESSAGE_POINTS points, unless the rank has less than that for each partner.
    message = 16 * min(MESSAGE_POINTS, points / max(grid))
    link = sent / link_rate + LATENCY * sent / per_node / message
    work = work_a_point * points
    return grid, work, link, work + max(0, link - HIDDEN_SHARE * work)


print("| Link | Model, ms |\n|---|---|")
for gigabits in (4, 1):
    *_, seconds = step((128,) * 3, 2, 1, 16e-9, gigabits * 1e9 / 8)
    print(f"| {gigabits} Gbit/s | {seconds * 1e3:.0f} |")

print("\n| Ranks | Nodes | Process grid | Work, ms | Link, ms | Efficiency |\n" + "|---" * 6 + "|")
for ranks in (64, 256, 1024, 4096, 16384):
    grid, work, link, seconds = step((1024,) * 3, ranks, 64, 10e-9, 25e9)
    cells = f"{grid[0]} x {grid[1]} | {work * 1e3:.3g} | {link * 1e3:.3g} | {work / seconds:.0%}"
    print(f"| {ranks:,} | {ranks // 64} | {cells} |")
