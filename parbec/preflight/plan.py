"""The plan of a job: how it is split over the ranks, and the memory, disk and traffic it takes.

`make_plan` first refuses a case that cannot work, so that it fails before it has waited in a queue.
The rest is arithmetic on the case. Memory is counted in arrays, each of one complex number for
every point of the grid, so a wave function takes one array for each component.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from parbec.bogoliubov.davidson import ModeRequest
from parbec.cases.case import Case
from parbec.cases.schedule import Schedule
from parbec.errors import InputError
from parbec.parallel.memory import PROGRAM_BYTES
from parbec.parallel.process_grid import choose_process_grid, largest_share, network_bytes
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.preflight.spot_check import spot_check
from parbec.stationary.existence import refuse_impossible
from parbec.stepping.commuting import can_alternate
from parbec.stepping.schemes import SCHEMES

_COMPLEX_BYTES = 16
_REAL_BYTES = 8
_ROW_BYTES = 400  # of observables.csv

# How many wave functions are in memory at once. Time steps work in place, and need only one.
_FIELDS_OF_A_GROUND_STATE = 16  # the minimiser keeps gradients, directions and trial states
_FIELDS_WHILE_READING = 4  # a file is read, or interpolated, beside the field that it fills

# A rank has buffers for at most this many points, and for a share of its own if it uses a network.
_BUFFER_POINTS = 2**18
_NETWORK_BUFFER_SHARE = 0.25

_CHECKPOINT_COPIES = 3  # the last, the previous, and the one being written


@dataclass(frozen=True)
class Plan:
    """What a job will take.

    Attributes
    ----------
    process_grid
        The numbers of parts into which x and z are cut.
    ranks_per_node
        How many ranks share a node's memory.
    array_bytes_per_rank
        The memory of the busiest rank's arrays.
    network_bytes
        What crosses between nodes in a step.
    field_bytes
        The size of one snapshot.
    snapshots, rows
        How many snapshots and rows of observables are written.
    other_fields
        The room that checkpoints and modes take on the disk, counted in snapshots.
    """

    process_grid: tuple[int, int]
    ranks_per_node: int
    array_bytes_per_rank: int
    network_bytes: float
    field_bytes: int
    snapshots: int
    rows: int
    other_fields: int

    @property
    def ranks(self) -> int:
        return math.prod(self.process_grid)

    @property
    def bytes_per_rank(self) -> int:
        """The memory of the busiest rank, with the program itself."""
        return self.array_bytes_per_rank + PROGRAM_BYTES

    @property
    def output_bytes(self) -> int:
        """The most that the job's folder will hold."""
        fields = self.snapshots + self.other_fields
        return fields * self.field_bytes + self.rows * _ROW_BYTES


def make_plan(
    case: Case, ranks: int, ranks_per_node: int, *, evolving: bool, modes: ModeRequest | None = None
) -> Plan:
    """The plan of a job. Raises `InputError` for a case that cannot run, or not on these ranks.

    Parameters
    ----------
    evolving
        Whether the job runs in real time. If not, it ends with the ground state or its modes.
    modes
        The modes that it is to find, if any.
    """
    process_grid = choose_process_grid(case.grid.shape, ranks, case.process_grid, ranks_per_node)
    solving = case.needs_ground_state(evolving=evolving)
    _require_possible_start(case, solving=solving)
    spot_check(case, evolving=evolving)

    unknowns = case.equation.components * math.prod(case.grid.shape)
    fields_in_memory = _fields_for_start(case, solving=solving)
    other_fields = _CHECKPOINT_COPIES
    if modes is not None:
        modes.require_valid(unknowns)
        fields_in_memory += modes.fields(unknowns)
        other_fields += modes.stored_fields

    snapshots = 1
    rows = 1
    if evolving:
        schedule = Schedule(case)
        snapshots = schedule.snapshot_count()
        rows = schedule.row_count()

    return Plan(
        process_grid,
        ranks_per_node,
        array_bytes_per_rank=_array_bytes(case, fields_in_memory, process_grid, ranks_per_node),
        network_bytes=_network_bytes(case, process_grid, ranks_per_node),
        field_bytes=_COMPLEX_BYTES * unknowns,
        snapshots=snapshots,
        rows=rows,
        other_fields=other_fields,
    )


def flight_plan(grid: Grid, equation: Equation, ranks: int, ranks_per_node: int) -> Plan:
    """The plan of `expand`, which holds one wave function and writes one density."""
    process_grid = choose_process_grid(grid.shape, ranks, None, ranks_per_node)
    arrays = equation.components + equation.fields
    own_points = largest_share(grid.shape, process_grid)
    return Plan(
        process_grid,
        ranks_per_node,
        array_bytes_per_rank=round(_COMPLEX_BYTES * arrays * own_points),
        network_bytes=0.0,
        field_bytes=_REAL_BYTES * equation.components * math.prod(grid.shape),
        snapshots=1,
        rows=0,
        other_fields=0,
    )


def _require_possible_start(case: Case, *, solving: bool) -> None:
    if solving:
        refuse_impossible(case.initial_equation, case.populations)
    elif case.shares.magnetisation is not None:
        raise InputError(
            'is for initial.kind = "ground-state".',
            key="initial.magnetisation",
            advice="Any other state takes initial.populations.",
        )


def _fields_for_start(case: Case, *, solving: bool) -> int:
    """How many wave functions it takes to make the initial state."""
    if solving:
        return _FIELDS_OF_A_GROUND_STATE
    if case.spec.initial.path:
        return _FIELDS_WHILE_READING
    return 1


def _array_bytes(
    case: Case, fields: int, process_grid: tuple[int, int], ranks_per_node: int
) -> int:
    """The busiest rank's memory for so many wave functions, the terms' tables and its buffers."""
    equation = case.equation
    term_arrays = equation.fields
    is_z_split = process_grid[1] > 1
    if is_z_split and equation.is_local:
        term_arrays *= 2  # kicks then act on the lines along z too, with tables of their own
    arrays = fields * equation.components + term_arrays

    own_points = largest_share(case.grid.shape, process_grid)
    buffer_points: float = min(own_points, _BUFFER_POINTS)
    if math.prod(process_grid) > ranks_per_node:
        buffer_points += _NETWORK_BUFFER_SHARE * own_points
    return round(_COMPLEX_BYTES * (arrays * own_points + buffer_points))


class _Visits(NamedTuple):
    """How often a component is carried to whole lines along x, or along z, and back."""

    x: float
    z: float


def _visits_per_flow(equation: Equation, grid: Grid) -> _Visits:
    """The visits for each kinetic flow of a scheme, with its kick.

    A flow visits x once. It visits z only every other time, since a drift along z can wait and
    merge with the next (stepping/merging.py). Anything that forbids the wait, or that takes
    transforms of its own, adds to that:

    - A convolution moves half a spectrum, once along x and twice along z. Also the drifts along z
      on the two sides of its kick need a visit between them.
    - Drifts along z that do not commute with the others need a visit before the kick and another
      after it.
    - Damping measures the state after every step. That is one more visit to each axis, and with a
      non-local term also a convolution of its own, and drifts along z that cannot be merged.

    Without rotation, x too may be visited only every other time (stepping/commuting.py).
    """
    if can_alternate(equation, grid):
        return _Visits(x=0.5, z=0.5)
    if not equation.is_local:
        undamped = _Visits(x=1.5, z=2.0)
        damped = _Visits(x=3.5, z=5.5)
    elif not equation.z_commutes:
        undamped = _Visits(x=1.0, z=2.0)
        damped = _Visits(x=2.0, z=3.0)
    else:
        undamped = _Visits(x=1.0, z=0.5)
        damped = _Visits(x=2.0, z=1.5)

    if equation.damping:
        return damped
    return undamped


def _network_bytes(case: Case, process_grid: tuple[int, int], ranks_per_node: int) -> float:
    """The bytes that cross between nodes in a step."""
    bytes_along_x, bytes_along_z = network_bytes(case.grid.shape, process_grid, ranks_per_node)
    visits = _visits_per_flow(case.equation, case.grid)
    bytes_per_flow = visits.x * bytes_along_x + visits.z * bytes_along_z

    flows = 1
    if case.spec.time is not None:
        flows = SCHEMES[case.time.scheme].flow_count
    return flows * case.equation.components * bytes_per_flow
