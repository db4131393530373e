"""`bench` and `plot-scaling`."""

import json
import re
from pathlib import Path
from typing import Any

import click

from parbec.cli.shared import PATH, say


def _sizes(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[int] | None:
    if text is not None and not re.fullmatch(r"\d+([x, ]\d+)*", text):
        raise click.BadParameter("give sizes such as 128x128x64.")
    return None if text is None else [int(size) for size in re.findall(r"\d+", text)]


@click.command()
@click.option("--shape", default="128x128x128", callback=_sizes, show_default=True)
@click.option("--scheme", default="bao-wang", show_default=True)
@click.option(
    "--process-grid", callback=_sizes, metavar="P0xP1", help="Default: chosen as in a run."
)
@click.option("--repeats", type=click.IntRange(1), default=15, show_default=True)
@click.option(
    "--yardsticks/--no-yardsticks", default=True, help="Time the FFT floor and a PFFT pair."
)
@click.option("--physics", is_flag=True, help="Time a mixture, dipoles and spinors too.")
@click.option(
    "--json", "json_path", type=PATH, metavar="FILE", help="Also write JSON; - prints only that."
)
def bench(shape: list[int], json_path: Path | None, **options: Any) -> None:
    """Time a step on this machine and these ranks."""
    from parbec.benchmarks.benchmark import benchmark, table
    from parbec.io.files import write_text
    from parbec.parallel.collective import communicator, on_root

    comm = communicator(None)
    result = benchmark(shape, comm, **options)
    text = json.dumps(result, indent=2)
    say(text if json_path == Path("-") else "\n".join(table(result)))
    if json_path and json_path != Path("-"):
        on_root(comm, lambda: write_text(json_path, text + "\n"))


@click.command("plot-scaling")
@click.argument("results", metavar="JSON...", nargs=-1, required=True, type=PATH)
@click.option("--output", type=PATH, default="scaling.png", show_default=True)
def plot_scaling(results: tuple[Path, ...], output: Path) -> None:
    """Plot strong and weak scaling from the files that `bench --json` wrote."""
    from parbec.parallel.collective import once
    from parbec.plotting.scaling import draw_scaling

    for line in once(lambda: draw_scaling(results, output)):
        say(line)
