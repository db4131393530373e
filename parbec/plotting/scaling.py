"""Strong and weak scaling from benchmark results."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from parbec.errors import InputError


def draw_scaling(paths: Sequence[Path], output: Path) -> list[str]:
    """Results of one shape form a strong series, and of equal points per rank a weak one."""
    series: dict[str, dict[int, list[tuple[float, int]]]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        try:
            result = json.loads(path.read_text())
            ranks, points, seconds = (
                result["ranks"],
                math.prod(result["shape"]),
                result["seconds"]["step"],
            )
            for kind in (
                f"strong, {'x'.join(map(str, result['shape']))}",
                f"weak, {points // ranks} points a rank",
            ):
                series[f"{kind}, {result['scheme']}"][ranks].append((seconds, points))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a result of `parbec bench --json`.") from None

    figure, lines = Figure(figsize=(10, 4), layout="constrained"), []
    timing, efficiency = figure.subplots(1, 2)
    for label, by_ranks in series.items():
        if len(by_ranks) > 1:
            counts = np.array(sorted(by_ranks))
            times, sizes = np.array([np.median(by_ranks[count], axis=0) for count in counts]).T
            cost = times * counts / sizes
            timing.loglog(counts, times, "o-", label=label)
            efficiency.semilogx(counts, cost[0] / cost, "o-")
            lines.append(f"{label}: efficiency {cost[0] / cost[-1]:.0%} on {counts[-1]} ranks")
    if not lines:
        raise InputError(
            "no two results share a shape, or the points per rank, on different rank counts."
        )
    timing.set(xlabel="ranks", ylabel="seconds per step")
    efficiency.set(xlabel="ranks", ylabel="parallel efficiency", ylim=(0, 1.2))
    timing.legend(fontsize="small")
    figure.savefig(output, dpi=110)
    return [*lines, str(output)]
