"""The command `verify`, which checks an installation against known results."""

import click

from parbec.cli.shared import say, threads_option


@click.command()
@click.option("--full", is_flag=True, help="Every entry of the four tables; takes several minutes.")
@threads_option
def verify(full: bool) -> None:
    """Recompute the paper's tables and properties on this installation."""
    from parbec.parallel.collective import communicator
    from parbec.selftest.verify import verify_installation

    verify_installation(communicator(None), say, full=full)
