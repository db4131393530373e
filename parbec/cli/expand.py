"""The command `expand`: a time of flight."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, settings_option, threads_option


@click.command()
@click.argument("snapshot", type=PATH)
@click.option("--time", "duration", required=True, metavar="T", help='Such as 25 or "20 ms".')
@click.option("--output", type=PATH, required=True, metavar="FILE", help="An HDF5 file.")
@click.option(
    "--guided",
    is_flag=True,
    help="Keep atoms.axial_frequency or atoms.radial_frequency on: fly in a sheet or a waveguide.",
)
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@settings_option
@threads_option
def expand(
    snapshot: Path,
    duration: str,
    output: Path,
    guided: bool,
    overwrite: bool,
    settings: tuple[str, ...],
) -> None:
    """Release the cloud in SNAPSHOT, and write its density after a time of flight.

    Every trap is switched off. For a run's folder, its last snapshot is taken.
    """
    from parbec.api.sources import snapshot_meant_by
    from parbec.parallel.collective import communicator
    from parbec.running import expansion

    comm = communicator(None)
    source = snapshot_meant_by(snapshot, comm)
    expansion.expand(source, duration, output, settings, comm, guided=guided, overwrite=overwrite)
