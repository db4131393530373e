"""`vortices`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say, warn


@click.command()
@click.argument("source", metavar="SNAPSHOT|DIR", type=PATH)
@click.option("--component", metavar="NAME", help="Which component of a mixture.")
@click.option(
    "--threshold", type=float, help="The cloud's edge, as a fraction of the peak density."
)
def vortices(source: Path, component: str | None, threshold: float | None) -> None:
    """Print the vortices in SNAPSHOT as CSV: x,y,charge in 2D and line,x,y,z in 3D.

    For the 2D run in DIR, print their tracks: t,track,x,y,charge.
    """
    from parbec.api.analysis import CLOUD_THRESHOLD, vortices_at
    from parbec.parallel.collective import once

    level = CLOUD_THRESHOLD if threshold is None else threshold
    rows, warnings = once(lambda: vortices_at(source, component, level))
    header = {3: "x,y,charge", 4: "line,x,y,z", 5: "t,track,x,y,charge"}[rows.shape[1]]
    say("\n".join([header, *(",".join(f"{value:.9g}" for value in row) for row in rows)]))
    warn(warnings)
