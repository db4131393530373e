"""The result of a benchmark, as lines of text."""

import math
from typing import Any


def table(result: dict[str, Any]) -> list[str]:
    """What `parbec bench` prints for a result of `benchmark`."""
    points = math.prod(result["shape"])
    shape = " x ".join(str(size) for size in result["shape"])
    x_parts, z_parts = result["process_grid"]
    threads = result["threads"]
    lines = [
        f"{shape}, {result['scheme']}, {x_parts} x {z_parts} rank(s), {threads} thread(s) each",
        f"{'':26}{'ms':>10}{'ns/point':>10}",
    ]

    for name, seconds in result["seconds"].items():
        lines.append(_time_line(name, seconds, points))
        if name == "step":
            for activity, its_seconds in result["step_split_seconds"].items():
                lines.append(_time_line(f"  {activity}", its_seconds, points))

    for name, ratio in result["ratios"].items():
        lines.append(f"{name:26}{ratio:10.2f}")

    lines.append(
        f"a step moves {result['bytes_per_step'] / points:.2f} bytes a point between ranks, in "
        f"{result['messages_per_step']:g} messages and through any shared windows"
    )
    lines.append(
        f"peak memory over all ranks: {result['peak_memory_bytes'] / 2**20:.0f} MiB, "
        f"{result['fields_above_idle']:.2f} fields above the idle program"
    )
    return lines


def _time_line(name: str, seconds: float, points: int) -> str:
    milliseconds = 1e3 * seconds
    nanoseconds_per_point = 1e9 * seconds / points
    return f"{name:26}{milliseconds:10.3f}{nanoseconds_per_point:10.1f}"
