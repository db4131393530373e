"""`plot`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--output", type=PATH, metavar="FOLDER", help="Default: DIR/plots, drawn afresh.")
@click.option("--zoom", type=click.FloatRange(0, min_open=True), help="Show only this half-width.")
def plot(folder: Path, output: Path | None, zoom: float | None) -> None:
    """Draw the run in DIR: observables, density, phase, vortices and an animation."""
    from parbec.io.folder import RunFolder
    from parbec.parallel.collective import once
    from parbec.plotting.report import Report

    def draw() -> None:
        for path in Report(RunFolder(folder), output or folder / "plots", zoom).draw():
            say(str(path))

    once(draw)
