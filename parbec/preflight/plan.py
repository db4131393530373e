"""The checks that need no field: ranks, memory, disk, and formulas on a sample of points."""

import math
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parbec.bogoliubov.davidson import Request
from parbec.cases.case import Case
from parbec.cases.schedule import Schedule
from parbec.errors import InputError, readable_size
from parbec.io.files import exceeds_quota
from parbec.parallel.memory import require_bytes
from parbec.parallel.process_grid import choose_process_grid, largest_share, network_bytes
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.quantities import Profile
from parbec.stationary.envelope import refuse_impossible
from parbec.stepping.schemes import SCHEMES

_GROUND_STATE_FIELDS = 16
_BUFFER_POINTS = 2**18
_ROW_BYTES = 400
_CHECKPOINT_COPIES = 3  # the last, the previous, and the one being written


@dataclass(frozen=True)
class Plan:
    process_grid: tuple[int, int]
    array_bytes_per_rank: int
    field_bytes: int
    snapshots: int
    rows: int
    ranks_per_node: int
    network_bytes: float  # in a step
    checkpoints: int = _CHECKPOINT_COPIES

    @property
    def output_bytes(self) -> int:
        return (self.snapshots + self.checkpoints) * self.field_bytes + self.rows * _ROW_BYTES


def make_plan(
    case: Case, ranks: int, ranks_per_node: int, *, evolving: bool, modes: Request | None = None
) -> Plan:
    """Refuses a case that cannot run on `ranks`, or whose formulas fail on a sample."""
    process_grid = choose_process_grid(case.grid.shape, ranks, case.process_grid, ranks_per_node)
    equation, solving = case.equation, case.needs_ground_state(evolving=evolving)
    if solving:
        refuse_impossible(case.initial_equation, case.populations)
    elif case.shares.magnetisation is not None:
        raise InputError(
            'initial.magnetisation is for initial.kind = "ground-state". Any other state takes '
            "initial.populations."
        )
    _sample_formulas(case, evolving)

    is_local = equation.is_local
    copies = 2 if is_local and process_grid[1] > 1 else 1  # as kicks also act on z-pencils
    # A file is read, or interpolated, beside the field that it fills.
    fields = _GROUND_STATE_FIELDS if solving else 4 if case.spec.initial.path else 1
    stored = 0
    if modes:
        modes.require_valid(points := equation.components * math.prod(case.grid.shape))
        fields, stored = fields + modes.fields(points), 4 * (modes.count + 2 * modes.watched)
    arrays = fields * equation.components + copies * equation.fields
    share = largest_share(case.grid.shape, process_grid)
    buffers = min(share, _BUFFER_POINTS) + share / 4 * (ranks > ranks_per_node)
    schedule = Schedule(case) if evolving else None
    return Plan(
        process_grid,
        array_bytes_per_rank=round(16 * (share * arrays + buffers)),
        field_bytes=16 * equation.components * math.prod(case.grid.shape),
        snapshots=schedule.snapshot_count() if schedule else 1,
        rows=schedule.row_count() if schedule else 1,
        ranks_per_node=ranks_per_node,
        network_bytes=_network_bytes(case, process_grid, ranks_per_node),
        checkpoints=_CHECKPOINT_COPIES + stored,
    )


def flight_plan(grid: Grid, equation: Equation, ranks: int, ranks_per_node: int) -> Plan:
    """For `expand`, which writes one density."""
    process_grid = choose_process_grid(grid.shape, ranks, None, ranks_per_node)
    arrays = equation.components + equation.fields
    memory = round(16 * arrays * largest_share(grid.shape, process_grid))
    size = 8 * equation.components * math.prod(grid.shape)
    return Plan(process_grid, memory, size, 1, 0, ranks_per_node, 0.0, checkpoints=0)


def _network_bytes(case: Case, process_grid: tuple[int, int], ranks_per_node: int) -> float:
    """Counted in the transposes that a step makes along each axis."""
    equation, shape = case.equation, case.grid.shape
    along_x, along_z = network_bytes(shape, process_grid, ranks_per_node)
    x_visits, z_visits = (2.0, 1.5) if equation.damping else (1.0, 0.5)
    if not equation.is_local:  # each convolution moves half a spectrum once along x, twice along z
        x_visits, z_visits = (3.5, 5.5) if equation.damping else (1.5, 2.0)
    elif not equation.z_commutes:
        z_visits = 3.0 if equation.damping else 2.0
    kicks = SCHEMES[case.spec.time.scheme].flow_count if case.spec.time else 1
    return kicks * equation.components * (x_visits * along_x + z_visits * along_z)


def require_memory(plan: Plan, ranks_here: int) -> None:
    """For `ranks_here` ranks on this machine."""
    require_bytes(plan.array_bytes_per_rank, ranks_here)


def require_disk(size: int, folder: Path, reusable_bytes: int = 0) -> None:
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    free = shutil.disk_usage(existing).free + reusable_bytes
    if size > free:
        raise InputError(
            f"not enough disk space: the output needs {readable_size(size)} "
            f"for its snapshots and checkpoints, but {existing} has "
            f"{readable_size(free)} free. Raise output.snapshot_every, or choose another --output."
        )
    if exceeds_quota(existing, size - reusable_bytes):
        raise InputError(
            f"the output needs {readable_size(size)}, which exceeds your disk quota "
            f"in {existing}. Raise output.snapshot_every, or choose another --output."
        )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _sample_formulas(case: Case, evolving: bool) -> None:
    """On a few points of each axis, among them the one nearest 0, where 1/r goes wrong."""
    samples = []
    for axis in range(3):
        points = case.grid.points(axis)
        chosen = {*np.linspace(0, len(points) - 1, 12).astype(int), np.abs(points).argmin()}
        samples.append(points[sorted(chosen)])
    coordinates = np.meshgrid(*samples, indexing="ij", sparse=True)
    for profile in case.psi:
        profile(coordinates, 0.0, real=False)

    for profile in case.integrals.values():
        profile(coordinates, 0.0)

    moments = [(case.initial_equation, 0.0)]
    if evolving:
        steady = case.equation.is_conservative
        moments += [(case.equation, t) for t in np.linspace(0, case.time.end, 1 if steady else 41)]
    for equation, t in moments:
        for source in equation.quantities:
            source(coordinates, t) if isinstance(source, Profile) else source(t)
        equation.check_at(t)
        if equation is case.equation and abs(t + case.time.dt) <= abs(case.time.end):
            list(SCHEMES[case.time.scheme].substeps(t, case.time.dt, equation, 1))
