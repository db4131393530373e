"""The command `plot`, which draws the standard pictures of a result."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say


@click.command()
@click.argument("source", metavar="DIR|FILE", type=PATH)
@click.option(
    "--output",
    type=PATH,
    metavar="FOLDER",
    help="Default: DIR/plots, or FILE-plots without its suffix; drawn afresh.",
)
@click.option("--zoom", type=click.FloatRange(0, min_open=True), help="Show only this half-width.")
def plot(source: Path, output: Path | None, zoom: float | None) -> None:
    """Draw the run, modes or scan in DIR, or one snapshot or file from `expand`."""
    from parbec.parallel.collective import once

    once(lambda: _draw(source, output, zoom))


def _draw(source: Path, output: Path | None, zoom: float | None) -> None:
    """Draw the pictures, and name each as soon as it is written."""
    from parbec.plotting.report import Report

    if output is not None:
        target = output
    elif source.is_file():
        target = source.with_name(f"{source.stem}-plots")
    else:
        target = source / "plots"

    for path in Report(source, target, zoom).draw():
        say(str(path))
