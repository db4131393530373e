"""What the command `expand` does: from a snapshot to the density after a time of flight."""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomli_w

from parbec.cases.case import Case
from parbec.cases.loading import parse_case
from parbec.errors import InputError
from parbec.flight.scaling import Flight
from parbec.guards.guards import ENERGY_DRIFT, Guards, require_finite
from parbec.io.density import write_density
from parbec.io.snapshot import Snapshot
from parbec.measurement.spread import bulk
from parbec.parallel.collective import Comm, agreed, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.layout import Layout
from parbec.physics.equation import Equation
from parbec.physics.grid import describe
from parbec.physics.model import Model, conservative
from parbec.physics.quantities import Profile
from parbec.physics.values import number
from parbec.preflight.limits import require_disk, require_memory
from parbec.preflight.plan import flight_plan
from parbec.running.log import Log
from parbec.units.display import messages_in, shown
from parbec.units.scales import TIME

_WAY_OUT = " Here, --set can change either, and the snapshot is then interpolated."


def expand(source: Path, duration: str, output: Path, settings: Sequence[str], comm: Comm) -> None:
    """Collective."""
    snapshot = on_root(comm, lambda: Snapshot(source))
    case, log = _case_of(snapshot, settings, comm), Log(comm.rank == 0, [])
    with messages_in(case.scales):
        until = number(case.conversion.formulas.rewritten(duration, TIME, "--time").text, "--time")
        if until < 0:
            raise InputError(f"--time {duration} must not be negative.")
        equation = _released(case, snapshot.t, log)
        layout = Layout.of(comm)
        plan = flight_plan(case.grid, equation, comm.size, layout.ranks_per_node)
        with agreed(comm):
            require_memory(plan, layout.ranks_here)
        on_root(comm, lambda: _require_room(output, source))
        on_root(comm, lambda: require_disk(plan.output_bytes, output.parent))
        field = Field(
            Decomposition(case.grid, comm, _process_grid(case, comm)), equation.components
        )
        snapshot.load_into(field)
        flight = _flown(field, equation, until, log)
        labels = case.labels(snapshot.t + until)
        write_density(output, field, flight.grown_grid, labels, until)
        log.say(f"{output} has the density at {describe(flight.grown_grid)}")


def _case_of(snapshot: Snapshot, settings: Sequence[str], comm: Comm) -> Case:
    text, names = on_root(comm, lambda: (snapshot.case_text(), snapshot.names()))
    if not text:
        if not any(setting.lower().startswith(("model.", "atoms.")) for setting in settings):
            raise InputError(
                f"{snapshot.path} was saved from Python, and has no model. Give its interactions, "
                "as in --set model.beta=100."
            )
        grid = {"shape": snapshot.grid.shape, "box": snapshot.grid.box}
        model: dict[str, object] = {"components": names} if names else {}
        if snapshot.masses:
            model["mass"] = snapshot.masses if names else snapshot.masses[0]
        text = tomli_w.dumps({"grid": grid, "model": model})
    case = parse_case(text.encode(), str(snapshot.path), Path.cwd(), settings)
    if snapshot.scales and case.scales and not np.allclose(snapshot.scales, case.scales, 1e-9, 0):
        raise InputError(
            f"--set must keep the snapshot's scales ({snapshot.scales}). Set "
            "atoms.reference_frequency to match."
        )
    return case


def _process_grid(case: Case, comm: Comm) -> list[int] | None:
    """That of the run, if this job has as many ranks."""
    return case.process_grid if math.prod(case.process_grid or ()) == comm.size else None


def _released(case: Case, t: float, log: Log) -> Equation:
    """The model without all that holds the cloud, as it stands at `t`."""
    dimensions = case.grid.dimensions
    moving = free_equation(case.model, dimensions)
    left_out = case.equation.dissipation
    log.say(f"released at t = {shown().time(t)}" + "".join(f", without {key}" for key in left_out))
    for key in dict.fromkeys(drive.key for drive in moving.drives):
        log.say(f"{key} keeps its value at that time")
    return Equation(moving.frozen(t), dimensions)


def free_equation(model: Model, dimensions: int) -> Equation:
    """Refuses what a growing box cannot hold."""
    free = conservative(model).replace(trap=[0] * dimensions, potential=None, omega=0)
    equation = Equation(free, dimensions)
    for term in equation.terms:
        cause = None
        if term.velocities:
            cause = "depends on the momentum"
        elif any(isinstance(source, Profile) for source in term.sources):
            cause = "varies in space"
        elif term.joins is not None and np.subtract.outer(*[equation.masses] * 2)[term.joins].any():
            cause = "joins unequal masses"
        if cause:
            raise InputError(
                f"`expand` does not support model.{term.key} where it {cause}. Give it the value "
                "that it has in flight, with --set; {} switches a table off."
            )
    return equation


def _require_room(output: Path, source: Path) -> None:
    if output.is_dir() or (output.exists() and output.samefile(source)):
        raise InputError(f"--output {output} must be a file, and not the snapshot itself.")
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"cannot write to the folder {output.parent} (--output).")


def _flown(field: Field, equation: Equation, until: float, log: Log) -> Flight:
    started, flight = time.monotonic(), Flight(field, equation)
    for axis in np.flatnonzero(flight.endless):
        log.say(f"the gas is endless along {'xyz'[axis]}, so the box does not grow along it")
    first, row = flight.energy(), flight.measured.observables
    grid = field.grid
    guards = Guards(grid, warned=[term.key for term in equation.terms])
    while True:
        require_finite(flight.measured)
        for warning in guards.inspect(flight.measured, equation, drift=False):
            log.warn(warning + _WAY_OUT)
        is_wide = (2 * bulk(flight.measured, grid) > grid.lengths) & ~flight.endless
        if equation.non_local and is_wide.any():
            text = (
                f"the cloud takes more than half of the box along {'xyz'[is_wide.argmax()]}, "
                f"which model.{equation.non_local.key} needs to be free. Widen grid.box, with "
                "--set."
            )
            for warning in guards.unsaid({"reach": text}):
                log.warn(warning)
        if flight.t == until:
            break
        log.progress(f"flown for {shown().time(flight.t, 4)}", flight.t / until)
        flight.step(until)
    log.end_progress()
    scale = row.kinetic_energy + abs(row.energy - row.kinetic_energy)
    drift = (flight.energy() - first) / (scale or math.inf)
    growth = ", ".join(f"{b:.4g}" for b in flight.stretch)
    log.say(
        f"flown for {shown().time(until)}: {flight.steps} steps in "
        f"{time.monotonic() - started:.1f} s; "
        f"the box has grown by [{growth}]; relative drift of the energy {drift:.1e}"
    )
    if abs(drift) > ENERGY_DRIFT:
        log.warn(
            "the energy has drifted in flight. Widen grid.box or raise grid.shape, with --set."
        )
    return flight
