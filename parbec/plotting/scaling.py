"""Strong and weak scaling from benchmark results."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from parbec.errors import InputError


class _Result(NamedTuple):
    ranks: int
    points: int
    seconds: float  # for one step
    series: tuple[str, str]  # the labels of the strong and the weak series that it belongs to


def draw_scaling(paths: Sequence[Path], output: Path) -> list[str]:
    """Draw the results in `paths` into the file `output`, and return lines for the user.

    Results of one shape form a strong series, and those of equal points per rank a weak one.
    """
    series: dict[str, list[_Result]] = {}
    for path in paths:
        result = _read_result(path)
        for label in result.series:
            series.setdefault(label, []).append(result)

    figure = Figure(figsize=(10, 4), layout="constrained")
    timing, efficiency = figure.subplots(1, 2)
    lines = []
    for label, results in series.items():
        counts = sorted({result.ranks for result in results})
        if len(counts) < 2:
            continue
        seconds, points = np.transpose([_medians(results, count) for count in counts])
        cost = seconds * counts / points  # the time of all ranks for one point
        timing.loglog(counts, seconds, "o-", label=label)
        efficiency.semilogx(counts, cost[0] / cost, "o-")
        lines.append(f"{label}: efficiency {cost[0] / cost[-1]:.0%} on {counts[-1]} ranks")
    if not lines:
        raise InputError(
            "no two results share a shape, or the points per rank, on different rank counts."
        )

    timing.set(xlabel="ranks", ylabel="seconds per step")
    timing.legend(fontsize="small")
    efficiency.set(xlabel="ranks", ylabel="parallel efficiency", ylim=(0, 1.2))
    figure.savefig(output, dpi=110)
    return [*lines, str(output)]


def _read_result(path: Path) -> _Result:
    try:
        record = json.loads(path.read_text())
        ranks = record["ranks"]
        points = math.prod(record["shape"])
        shape = "x".join(str(size) for size in record["shape"])
        strong = f"strong, {shape}, {record['scheme']}"
        weak = f"weak, {points // ranks} points a rank, {record['scheme']}"
        return _Result(ranks, points, record["seconds"]["step"], (strong, weak))
    except (OSError, ValueError, KeyError, TypeError, ZeroDivisionError):
        raise InputError(f"{path} is not a result of `parbec bench --json`.") from None


def _medians(results: list[_Result], ranks: int) -> tuple[float, float]:
    """The seconds and the points of the results on so many ranks, which may be repeats."""
    chosen = [result for result in results if result.ranks == ranks]
    seconds = np.median([result.seconds for result in chosen])
    points = np.median([result.points for result in chosen])
    return float(seconds), float(points)
