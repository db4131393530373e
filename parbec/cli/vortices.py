"""The command `vortices`, which prints the vortices of a snapshot or their tracks through a run."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from parbec.cli.shared import PATH, say, warn
from parbec.errors import InputError

if TYPE_CHECKING:
    from parbec.api.analysis import VortexTable
    from parbec.units.display import Measure


@click.command()
@click.argument("source", metavar="SNAPSHOT|DIR", type=PATH)
@click.option("--component", metavar="NAME", help="Which component of a mixture.")
@click.option(
    "--threshold", type=float, help="The cloud's edge, as a fraction of the peak density."
)
@click.option("--laboratory", is_flag=True, help="In ms and um, for a case with [atoms].")
def vortices(
    source: Path, component: str | None, threshold: float | None, laboratory: bool
) -> None:
    """Print the vortices in SNAPSHOT as CSV: x,y,charge in 2D and line,x,y,z in 3D.

    For the 2D run in DIR, print their tracks: t,track,x,y,charge.
    """
    from parbec.api.analysis import vortices_at
    from parbec.parallel.collective import once
    from parbec.vortices.survey import CLOUD_THRESHOLD

    cloud_threshold = CLOUD_THRESHOLD if threshold is None else threshold
    units = {}
    if laboratory:
        units = once(lambda: _laboratory_units(source))

    table = once(lambda: vortices_at(source, component, cloud_threshold))
    say(_as_csv(table, units))
    warn(table.warnings)


def _laboratory_units(source: Path) -> dict[str, "Measure"]:
    """The unit of each column that has one."""
    from parbec.api.sources import last_snapshot_of
    from parbec.io.snapshot import Snapshot
    from parbec.units.display import Display

    snapshot = Snapshot(last_snapshot_of(source) if source.is_dir() else source)
    if snapshot.scales is None:
        raise InputError(
            f"needs a case with [atoms], and {source} had none.",
            key="--laboratory",
            advice="Leave it out, for dimensionless values.",
        )
    display = Display.of(snapshot.scales)
    return {"t": display.time, "x": display.length, "y": display.length, "z": display.length}


def _as_csv(table: "VortexTable", units: dict[str, "Measure"]) -> str:
    """The table as text. A column that has a unit is converted, and its name says so."""
    headings = []
    factors = []
    for name in table.columns:
        if name in units:
            headings.append(f"{name}_{units[name].unit}")
            factors.append(units[name].factor)
        else:
            headings.append(name)
            factors.append(1.0)

    lines = [",".join(headings)]
    for row in table.rows * factors:
        lines.append(",".join(f"{value:.9g}" for value in row))
    return "\n".join(lines)
