"""The command `export`, which writes a run in a format that ParaView reads."""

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
    from parbec.api.sources import run_folder_at
    from parbec.io.export import export_run
    from parbec.parallel.collective import communicator, on_root

    comm = communicator(None)
    run_folder = on_root(comm, lambda: run_folder_at(folder))
    if output is None:
        target = folder / "series.vtkhdf"
    else:
        target = output
        on_root(comm, lambda: _require_writable(output, overwrite))

    export_run(run_folder, target, comm)
    say(str(target))


def _require_writable(output: Path, overwrite: bool) -> None:
    if output.is_dir():
        raise InputError(
            f"{output} is a folder.",
            key="--output",
            advice=f"Name a file, such as {output / 'series.vtkhdf'}.",
        )
    if output.exists() and not overwrite:
        raise InputError(f"{output} exists.", advice="Add --overwrite to replace it.")
