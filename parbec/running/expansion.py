"""What the command `expand` does: from a snapshot to the density after a time of flight.

The physics is in the folder flight/. This file reads the input, speaks, and writes the result.
"""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomli_w

from parbec.cases.atoms import FROZEN_FREQUENCY_KEYS
from parbec.cases.case import Case
from parbec.cases.loading import parse_case
from parbec.errors import InputError
from parbec.flight.flight import Flight
from parbec.flight.frozen_axes import FrozenAxes
from parbec.flight.guards import FlightGuards
from parbec.flight.release import Release
from parbec.guards.guards import require_finite
from parbec.io.density import write_density
from parbec.io.snapshot import Snapshot
from parbec.parallel.collective import Comm, agreed, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.layout import Layout
from parbec.physics.grid import describe
from parbec.physics.values import number
from parbec.preflight.limits import require_disk, require_memory
from parbec.preflight.plan import flight_plan
from parbec.running.log import Log
from parbec.units.display import messages_in, shown
from parbec.units.scales import TIME

# By what share the scales of a changed case may differ from the snapshot's.
_ROUND_OFF = 1e-9


def expand(
    source: Path,
    duration: str,
    output: Path,
    settings: Sequence[str],
    comm: Comm,
    *,
    guided: bool = False,
    overwrite: bool = False,
) -> None:
    """Collective. Release the cloud in the snapshot `source`, and write its density to `output`.

    Parameters
    ----------
    duration
        The time of flight, as a formula that may have a unit.
    settings
        Changes to the snapshot's case, each as `section.key=VALUE`.
    guided
        Whether the trap stays on along the axes that the grid lacks.
    """
    snapshot = on_root(comm, lambda: Snapshot(source))
    on_root(comm, lambda: _require_writable(output, source, overwrite))
    case = _case_of(snapshot, settings, comm)
    log = Log(speaks=comm.rank == 0, warnings=[])

    with messages_in(case.scales):
        time_of_flight = _time_of_flight(duration, case)
        frozen_axes = _frozen_axes_of(case)
        release = Release(case.equation, case.grid, snapshot.t, None if guided else frozen_axes)
        _require_room(case, release, output, comm)

        decomposition = Decomposition(case.grid, comm, _process_grid(case, comm))
        field = Field(decomposition, case.equation.components)
        snapshot.load_into(field)

        _say_what_is_released(release, frozen_axes, guided, log)
        flight = _fly(field, release, time_of_flight, log)
        labels = case.labels(snapshot.t + time_of_flight)
        write_density(output, field, flight.grown_grid, labels, time_of_flight)
        log.say(f"{output} has the density at {describe(flight.grown_grid)}")


# The input.


def _require_writable(output: Path, source: Path, overwrite: bool) -> None:
    """--overwrite is advised last, once it is sure to help."""
    if output.is_dir():
        advice = f"Name a file, such as {output / 'flight.h5'}."
        raise InputError(f"{output} is a folder.", key="--output", advice=advice)
    if output.exists() and output.samefile(source):
        raise InputError(
            f"{output} is the snapshot itself.", key="--output", advice="Name another."
        )
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"cannot write to the folder {output.parent} (--output).")
    if output.exists() and not overwrite:
        raise InputError(f"{output} exists.", advice="Add --overwrite to replace it.")


def _case_of(snapshot: Snapshot, settings: Sequence[str], comm: Comm) -> Case:
    """Collective. The case of the run that wrote the snapshot, with the user's changes."""
    text = on_root(comm, snapshot.case_text)
    if not text:
        _require_model_in(settings, snapshot)
        text = on_root(comm, lambda: _bare_case(snapshot))
    case = parse_case(text.encode(), str(snapshot.path), Path.cwd(), settings)

    if snapshot.scales is None or case.scales is None:
        return case
    if not np.allclose(snapshot.scales, case.scales, rtol=_ROUND_OFF, atol=0):
        raise InputError(
            f"must keep the snapshot's scales ({snapshot.scales}).",
            key="--set",
            advice="Set atoms.reference_frequency to match.",
        )
    return case


def _require_model_in(settings: Sequence[str], snapshot: Snapshot) -> None:
    for setting in settings:
        if setting.lower().startswith(("model.", "atoms.")):
            return
    raise InputError(
        f"{snapshot.path} was saved from Python, and has no model.",
        advice="Give its interactions, as in --set model.beta=100.",
    )


def _bare_case(snapshot: Snapshot) -> str:
    """All that a state saved from Python knows of its case. It is not known to have had a trap."""
    grid = snapshot.grid
    names = snapshot.names()
    model: dict[str, object] = {"trap": [0] * grid.dimensions}
    if names:
        model["components"] = names
    if snapshot.masses:
        model["mass"] = snapshot.masses if names else snapshot.masses[0]
    return tomli_w.dumps({"grid": {"shape": grid.shape, "box": grid.box}, "model": model})


def _time_of_flight(duration: str, case: Case) -> float:
    dimensionless = case.conversion.formulas.rewritten(duration, TIME, "--time").text
    value = number(dimensionless, "--time")
    if value < 0:
        raise InputError(f"--time {duration} must not be negative.")
    return value


def _frozen_axes_of(case: Case) -> FrozenAxes | None:
    """The axes that the grid lacks, if the case tells of the trap along them."""
    atoms = case.conversion.atoms
    if atoms is None or len(atoms.frozen_frequencies) == 0:
        return None
    for_each_component = np.ones(case.equation.components)
    return FrozenAxes(
        key=f"atoms.{FROZEN_FREQUENCY_KEYS[atoms.dimensions]}",
        count=3 - atoms.dimensions,
        frequencies=atoms.frozen_frequencies * for_each_component,
        widths=atoms.widths * for_each_component,
    )


def _require_room(case: Case, release: Release, output: Path, comm: Comm) -> None:
    """Collective. In memory and on the disk."""
    layout = Layout.of(comm)
    plan = flight_plan(case.grid, release.equation, comm.size, layout.ranks_per_node)
    with agreed(comm):
        require_memory(plan, layout.ranks_here)
    on_root(comm, lambda: require_disk(plan.output_bytes, output.parent))


def _process_grid(case: Case, comm: Comm) -> list[int] | None:
    """That of the run, if this job has as many ranks."""
    if case.process_grid and math.prod(case.process_grid) == comm.size:
        return case.process_grid
    return None


# The flight, and its log.


def _say_what_is_released(
    release: Release, frozen_axes: FrozenAxes | None, guided: bool, log: Log
) -> None:
    kept = list(release.kept)
    if guided and frozen_axes is not None:
        kept.append(frozen_axes.key)
    log.say(f"released at t = {shown().time(release.t)}")
    log.say(f"switched off: {_listed(release.switched_off)}")
    log.say(f"kept: {_listed(kept)}")
    for key in release.stopped:
        log.say(f"{key} keeps its value at that time")

    dimensions = release.equation.dimensions
    if dimensions == 3:
        if guided:
            log.warn("--guided changes nothing on a 3D grid: every trap is switched off.")
    elif frozen_axes is None:
        key = f"atoms.{FROZEN_FREQUENCY_KEYS[dimensions]}"
        log.say(f"the case has no {key}, so the gas flies in {dimensions}D and does not thicken")


def _listed(keys: list[str]) -> str:
    return ", ".join(keys) if keys else "nothing"


def _fly(field: Field, release: Release, duration: float, log: Log) -> Flight:
    """Collective."""
    started = time.monotonic()
    flight = Flight(field, release, duration)
    for axis in np.flatnonzero(flight.box.endless):
        log.say(f"the gas is endless along {'xyz'[axis]}, so the box does not grow along it")

    guards = FlightGuards(release, field.grid, flight)
    while True:
        require_finite(flight.measured)
        log.warn_all(guards.inspect(flight.measured))
        if flight.has_landed:
            break
        log.progress(f"flown for {shown().time(flight.t, 4)}", flight.t / duration)
        flight.step()
    log.end_progress()

    drift = flight.energy_drift()
    log.say(
        f"flown for {shown().time(duration)}: {flight.steps} steps in "
        f"{time.monotonic() - started:.1f} s; the box has grown by {_factors(flight.box.stretch)}; "
        f"relative drift of the energy {drift:.1e}"
    )
    if release.frozen_axes is not None:
        log.say(_thickening(release.frozen_axes, duration))
    log.warn_all(guards.inspect_drift(drift))
    return flight


def _thickening(frozen_axes: FrozenAxes, duration: float) -> str:
    stretch = frozen_axes.stretch(duration)
    growth = _factors(stretch) if frozen_axes.differ.any() else f"{stretch[0]:.4g}"
    axes = " and ".join("xyz"[-frozen_axes.count :])
    return f"the gas has widened along {axes} by {growth}; the density is integrated over {axes}"


def _factors(values: np.ndarray) -> str:
    return "[" + ", ".join(f"{value:.4g}" for value in values) + "]"
