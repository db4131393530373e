"""The commands `bench`, which times a step, and `plot-scaling`, which draws its results."""

import json
import re
from pathlib import Path
from typing import Any

import click

from parbec.cli.shared import PATH, say, threads_option
from parbec.errors import InputError, suggestion

_STANDARD_OUTPUT = Path("-")

# The library names the keys of a case file, but this command's user has written flags.
_FLAG_OF_KEY = {"grid.shape": "--shape", "parallel.process_grid": "--process-grid"}


def _sizes(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[int] | None:
    """Reads an option such as 128x128x64. Commas or spaces may stand between the sizes too."""
    if text is None:
        return None
    if not re.fullmatch(r"\d+([x, ]\d+){0,2}", text):
        raise click.BadParameter("give up to three sizes, such as 128x128x64.")
    return [int(size) for size in re.findall(r"\d+", text)]


@click.command()
@click.option(
    "--shape",
    default="128x128x128",
    callback=_sizes,
    show_default=True,
    help="The points along one, two or three axes.",
)
@click.option("--scheme", default="bao-wang", show_default=True, help="Any value of time.scheme.")
@click.option(
    "--process-grid", callback=_sizes, metavar="P0xP1", help="Default: chosen as in a run."
)
@click.option("--repeats", type=click.IntRange(1), default=15, show_default=True)
@click.option(
    "--yardsticks/--no-yardsticks", default=True, help="Time the FFT floor and a PFFT pair."
)
@click.option("--physics", is_flag=True, help="Time a mixture, dipoles and spinors too.")
@click.option("--own-terms", is_flag=True, help="Time users' terms beside their built-in twins.")
@click.option(
    "--json", "json_path", type=PATH, metavar="FILE", help="Also write JSON; - prints only that."
)
@threads_option
def bench(json_path: Path | None, **options: Any) -> None:
    """Time a step on this machine and these ranks."""
    from parbec.benchmarks.benchmark import BenchRequest, benchmark
    from parbec.benchmarks.table import table
    from parbec.io.files import write_text
    from parbec.parallel.collective import communicator, on_root
    from parbec.stepping.schemes import SCHEMES

    request = BenchRequest(**options)
    if request.scheme not in SCHEMES:
        advice = suggestion(request.scheme, SCHEMES)
        raise InputError("is unknown.", key="--scheme", value=request.scheme, advice=advice)

    comm = communicator(None)
    try:
        result = benchmark(request, comm)
    except InputError as error:
        if error.key in _FLAG_OF_KEY:
            raise error.replace(key=_FLAG_OF_KEY[error.key]) from None
        raise

    as_json = json.dumps(result, indent=2)
    if json_path == _STANDARD_OUTPUT:
        say(as_json)
        return
    say("\n".join(table(result)))
    if json_path is not None:
        on_root(comm, lambda: write_text(json_path, as_json + "\n"))


@click.command("plot-scaling")
@click.argument("results", metavar="JSON...", nargs=-1, required=True, type=PATH)
@click.option("--output", type=PATH, default="scaling.png", show_default=True)
def plot_scaling(results: tuple[Path, ...], output: Path) -> None:
    """Plot strong and weak scaling from the files that `bench --json` wrote."""
    from parbec.parallel.collective import once
    from parbec.plotting.scaling import draw_scaling

    summary = once(lambda: draw_scaling(results, output))
    for line in summary:
        say(line)
