"""The command `spectrum`, which prints the kinetic energy of the flow by wavenumber."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say


@click.command()
@click.argument("source", metavar="SNAPSHOT|DIR", type=PATH)
@click.option("--component", metavar="NAME", help="One component of a mixture. Default: their sum.")
def spectrum(source: Path, component: str | None) -> None:
    """Print the flow's kinetic energy in each shell of k, as CSV: k,compressible,incompressible.

    For the run in DIR, it is that of the last snapshot.
    """
    from parbec.api.analysis import kinetic_spectrum

    shells = kinetic_spectrum(source, component=component)
    lines = ["k,compressible,incompressible"]
    for row in zip(shells.k, shells.compressible, shells.incompressible, strict=True):
        # The repr of a float has just the digits that read back as the same number.
        lines.append(",".join(repr(float(value)) for value in row))
    say("\n".join(lines))
