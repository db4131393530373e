"""`spectrum`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say


@click.command()
@click.argument("snapshot", type=PATH)
@click.option("--component", metavar="NAME", help="One component of a mixture. Default: their sum.")
def spectrum(snapshot: Path, component: str | None) -> None:
    """Print the flow's kinetic energy in each shell of k, as CSV: k,compressible,incompressible."""
    from parbec.api.analysis import kinetic_spectrum

    columns = kinetic_spectrum(snapshot, component=component)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    say("\n".join([",".join(columns._fields), *(",".join(map(repr, row)) for row in rows)]))
