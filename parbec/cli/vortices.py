"""`vortices`."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say


@click.command()
@click.argument("snapshot", type=PATH)
@click.option("--component", metavar="NAME", help="Which component of a mixture.")
@click.option(
    "--threshold", type=float, help="The cloud's edge, as a fraction of the peak density."
)
def vortices(snapshot: Path, component: str | None, threshold: float | None) -> None:
    """Print the vortices in SNAPSHOT as CSV: x,y,charge in 2D and line,x,y,z in 3D."""
    from parbec.api.analysis import CLOUD_THRESHOLD, find_vortices

    rows = find_vortices(
        snapshot, component=component, threshold=CLOUD_THRESHOLD if threshold is None else threshold
    )
    header = "x,y,charge" if rows.shape[1] == 3 else "line,x,y,z"
    say("\n".join([header, *(",".join(f"{value:.9g}" for value in row) for row in rows)]))
