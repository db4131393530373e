"""Prints the table in docs/performance.md: a model of a 1024^3 step, not a measurement."""

import math

from parbec.parallel.pencils import CHUNK_POINTS_PER_RANK
from parbec.parallel.process_grid import choose_process_grid, largest_share

SHAPE = (1024, 1024, 1024)
SECONDS_PER_POINT = 80e-9
LATENCY = 2e-6
BYTES_PER_SECOND = 25e9 / 64  # a node's link, shared by its ranks

print("| Ranks | Process grid | Work, s | Bandwidth, s | Latency, s | Efficiency |")
print("|---|---|---|---|---|---|")
for ranks in (64, 256, 1024, 4096, 16384):
    grid = choose_process_grid(SHAPE, ranks)
    points = largest_share(SHAPE, grid)
    work = SECONDS_PER_POINT * points
    moving = sum(2 * 16 * points * (1 - 1 / p) / BYTES_PER_SECOND for p in grid)
    calls = sum(2 * (p - 1) * math.ceil(points / (CHUNK_POINTS_PER_RANK * p)) for p in grid)
    times = (work, moving, LATENCY * calls)
    cells = " | ".join(f"{seconds:.2g}" for seconds in times)
    print(f"| {ranks:,} | {grid[0]} x {grid[1]} | {cells} | {work / sum(times):.0%} |")
