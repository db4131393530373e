"""What the commands have in common.

Commands import the library only when called, so that the light ones start at once.
"""

import contextlib
import os
import sys
from pathlib import Path

import click

PATH = click.Path(path_type=Path)

settings_option = click.option(
    "--set", "settings", multiple=True, metavar="SECTION.KEY=VALUE",
    help="Change a key of the case. VALUE is TOML; a bare word is a string. Repeatable.",
)  # fmt: skip


def say(text: str) -> None:
    """Print from rank 0 alone."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 0:
        try:
            print(text, flush=True)
        except BrokenPipeError:  # as in `parbec vortices ... | head`
            with contextlib.suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(warnings: list[str]) -> None:
    from mpi4py import MPI

    for warning in warnings if MPI.COMM_WORLD.rank == 0 else ():
        click.echo(f"warning: {warning}", err=True)
