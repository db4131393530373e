"""`plot`."""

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
    from parbec.plotting.report import Report

    def draw() -> None:
        beside = source.with_name(f"{source.stem}-plots") if source.is_file() else source / "plots"
        for path in Report(source, output or beside, zoom).draw():
            say(str(path))

    once(draw)
