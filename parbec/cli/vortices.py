"""`vortices`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from parbec.cli.shared import PATH, say, warn
from parbec.errors import InputError

if TYPE_CHECKING:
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
    from parbec.api.analysis import CLOUD_THRESHOLD, vortices_at
    from parbec.parallel.collective import once

    level = CLOUD_THRESHOLD if threshold is None else threshold
    units = once(lambda: _laboratory_units(source)) if laboratory else {}
    rows, warnings = once(lambda: vortices_at(source, component, level))
    names = {3: "x,y,charge", 4: "line,x,y,z", 5: "t,track,x,y,charge"}[rows.shape[1]].split(",")
    header = ",".join(f"{name}_{units[name].unit}" if name in units else name for name in names)
    rows = rows * [units[name].factor if name in units else 1 for name in names]
    say("\n".join([header, *(",".join(f"{value:.9g}" for value in row) for row in rows)]))
    warn(warnings)


def _laboratory_units(source: Path) -> dict[str, "Measure"]:
    from parbec.io.folder import RunFolder
    from parbec.io.snapshot import Snapshot
    from parbec.units.display import Display

    snapshot = Snapshot(RunFolder(source).require_snapshots()[0] if source.is_dir() else source)
    if snapshot.scales is None:
        raise InputError(f"--laboratory needs a case with [atoms], and {source} had none.")
    display = Display.of(snapshot.scales)
    return {"t": display.time, **dict.fromkeys("xyz", display.length)}
