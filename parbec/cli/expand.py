"""`expand`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, settings_option
from parbec.errors import InputError


@click.command()
@click.argument("snapshot", type=PATH)
@click.option("--time", "duration", required=True, metavar="T", help='Such as 25 or "20 ms".')
@click.option("--output", type=PATH, required=True, metavar="FILE", help="An HDF5 file.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@settings_option
def expand(
    snapshot: Path, duration: str, output: Path, overwrite: bool, settings: tuple[str, ...]
) -> None:
    """Release the cloud in SNAPSHOT, and write its density after a time of flight."""
    from parbec.parallel.collective import communicator, on_root
    from parbec.running import expansion

    comm = communicator(None)
    if not overwrite and on_root(comm, output.exists):
        raise InputError(f"{output} exists. Add --overwrite to replace it.")
    expansion.expand(snapshot, duration, output, settings, comm)
