"""`check`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say, settings_option


@click.command()
@click.argument("case")
@click.option("--ranks", type=click.IntRange(1, 2**24), help="Default: the ranks running now.")
@click.option("--output", type=PATH, default=".", metavar="DIR", help="Where the run will write.")
@settings_option
def check(case: str, ranks: int | None, output: Path, settings: tuple[str, ...]) -> None:
    """Validate CASE and say what it needs, without allocating a field."""
    from parbec.parallel.collective import communicator, on_root
    from parbec.running.checking import check_case

    comm = communicator(None)
    for line in on_root(comm, lambda: check_case(case, settings, ranks or comm.size, output)):
        say(line)
