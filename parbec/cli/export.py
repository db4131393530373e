"""`export`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say
from parbec.errors import InputError


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--output", type=PATH, metavar="FILE", help="Default: DIR/series.vtkhdf, made afresh."
)
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def export(folder: Path, output: Path | None, overwrite: bool) -> None:
    """Write density, phase and velocity of the run in DIR as a time series for ParaView."""
    from parbec.io.export import export_run
    from parbec.io.folder import RunFolder
    from parbec.parallel.collective import communicator, on_root

    comm, target = communicator(None), output or folder / "series.vtkhdf"
    if output and not overwrite and on_root(comm, output.exists):
        raise InputError(f"{output} exists. Add --overwrite to replace it.")
    export_run(RunFolder(folder), target, comm)
    say(str(target))
