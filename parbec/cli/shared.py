"""What the commands have in common: exit statuses, options, and printing from one rank."""

import contextlib
import os
import sys
from pathlib import Path

import click

# The exit statuses. 75 is Unix's "temporary failure", on which a job script queues the run again.
DONE = 0
FAILED = 1
BAD_INPUT = 2
STOPPED_EARLY = 75

PATH = click.Path(path_type=Path)

settings_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="SECTION.KEY=VALUE",
    help="Change a key of the case. VALUE is TOML; a bare word is a string. Repeatable.",
)


def _set_threads(context: click.Context, option: click.Parameter, count: int | None) -> None:
    """The flag is the variable by another name, so that the library has only that one to read."""
    if count is not None:
        os.environ["PARBEC_THREADS"] = str(count)


threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    expose_value=False,
    callback=_set_threads,
    help="Of each rank. Default: all cores for a lone process, and one under MPI.",
)


def say(text: str) -> None:
    """Print from rank 0 alone."""
    if not _is_rank_zero():
        return
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader has seen enough, as in `parbec vortices ... | head`. All further output is
        # sent nowhere, or Python would complain again when it exits.
        with contextlib.suppress(OSError):
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, sys.stdout.fileno())


def warn(warnings: list[str]) -> None:
    """Print warnings to the standard error stream, from rank 0 alone."""
    if not _is_rank_zero():
        return
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)


def _is_rank_zero() -> bool:
    from mpi4py import MPI

    return MPI.COMM_WORLD.rank == 0
