"""Everything that can be known about a case before it is submitted."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.advice.advice import Advice, advise
from parbec.advice.needs import Needs, NoAdvice
from parbec.advice.pilot import breadth
from parbec.advice.rehearsal import with_room_for
from parbec.cases.case import Case
from parbec.cases.cautions import cautions, too_thick
from parbec.cases.loading import load_case
from parbec.cases.starting import open_initial_file, open_modes
from parbec.io.foreign.array import ForeignArray
from parbec.physics.grid import Grid
from parbec.preflight.describing import description
from parbec.preflight.plan import make_plan, require_disk, require_memory, usable_cores
from parbec.units.display import messages_in

# How far a case may fall short of the advice, which errs on the safe side, without a warning.
_SHORT_OF_SEEN, _SHORT_OF_ESTIMATE = (0.9, 0.8), (0.6, 0.4)  # shares of the box and of k
_STEP_EXCESS = {"bao-wang": 6, "strang": 6, "blanes-moan": 30}
_WASTE = 30


class Report(NamedTuple):
    lines: list[str]
    warnings: list[str]
    verdict: str


class Machine(NamedTuple):
    """Nodes are taken to be like this one, with one rank a core, unless the job is `queued`."""

    ranks: int | None
    ranks_per_node: int | None
    output: Path
    queued: bool


def check_case(source: str, settings: Sequence[str], machine: Machine) -> Report:
    case = load_case(source, settings, MPI.COMM_SELF)
    with messages_in(case.scales):
        return _report(case, *machine)


def _report(
    case: Case, ranks: int | None, ranks_per_node: int | None, output: Path, queued: bool
) -> Report:
    evolving = case.spec.time is not None
    ranks = ranks or int(np.prod(case.process_grid or 1))
    # Without word of the nodes, a job is taken to run on one.
    per_node = min(ranks, ranks_per_node or ranks)
    plan = make_plan(case, ranks, math.gcd(ranks, per_node), evolving=evolving)
    lines = list(description(case, plan, evolving=evolving, on_nodes=bool(ranks_per_node)))
    warnings = list(cautions(case, solving=case.needs_ground_state(evolving=evolving)))
    stored = open_initial_file(case) if case.spec.initial.path else None
    if isinstance(stored, ForeignArray):
        warnings += stored.cautions
    if case.spec.initial.mode is not None:
        open_modes(case)
    if not queued and not ranks_per_node:
        require_memory(plan, min(ranks, usable_cores()))
    require_disk(plan.output_bytes, output)
    try:
        if queued:
            raise NoAdvice("--queued checks the input alone")
        advice = advise(case)
        grid = advice.grid(case, term.cutoff if (term := case.equation.long_range) else None)
        lines += _suggestions(case, advice, grid)
        warnings += filter(None, [too_thick(case, advice.start.measured.observables)])
        warnings += _departures(case, advice, grid)
    except NoAdvice as reason:
        lines.append(f"no grid is suggested: {reason}")

    job = f"`{'run' if evolving else 'ground-state'}` on {ranks} rank(s)"
    if warnings:
        return Report(lines, warnings, f"{case.name} is valid for {job}, but see the warning(s).")
    return Report(lines, warnings, f"{case.name} is ready for {job}.")


def _length(case: Case, value: float, digits: int = 3) -> str:
    if case.scales is None:
        return f"{value + 0:.{digits}g}"
    return f'"{value * case.scales.length * 1e6 + 0:.{digits}g} um"'


def _time(case: Case, value: float) -> str:
    value *= case.scales.time * 1e6 if case.scales else 1
    notch = 10 ** np.floor(np.log10(abs(value))) / 2
    text = f"{np.trunc(value / notch) * notch:g}"  # rounded down
    return f'"{text} us"' if case.scales else text


def _listed(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _grid(case: Case, grid: Grid) -> str:
    box = _listed(_listed(_length(case, end, 12) for end in ends) for ends in grid.box)
    return f"box = {box}, shape = {list(grid.shape)}"


def _suggestions(case: Case, advice: Advice, grid: Grid) -> Iterator[str]:
    start, time = advice.start, case.spec.time
    radii = _listed(_length(case, width / 2) for width in breadth(start.measured, start.psi.grid))
    energy = 3 * abs(start.measured.observables.interaction_energy)
    healing = f", healing length about {_length(case, (2 * energy) ** -0.5)}" if energy else ""
    yield f"the cloud starts with radii {radii}{healing}"
    dt = np.copysign(advice.step(case, grid), time.dt if time else 1)
    yield f"suggested: {_grid(case, grid)}, dt = {_time(case, dt)}"
    if advice.rehearsed == 1:
        yield "that comes from a rehearsal of the whole case on a small grid"
    else:
        share = (
            f"the first {advice.rehearsed:.0%} of the run" if advice.rehearsed else "a rough start"
        )
        yield f"that is an estimate from {share}, as the case is large; a run's warnings decide"
    if term := case.equation.long_range:
        other = advice.grid(case, cutoff := 1.05 * advice.widths)
        is_short = term.cutoff is not None and (term.cutoff < advice.widths).any()
        if is_short or np.prod(other.shape) < 0.8 * np.prod(grid.shape):
            lengths = _listed(_length(case, length) for length in cutoff)
            yield f"or, with {term.key}.cutoff = {lengths}: {_grid(case, other)}"
    if case.spec.initial.kind == "thomas-fermi" and time:
        yield "it is for a smooth cloud: no grid resolves the edge of a Thomas-Fermi profile"
    if (waste := np.prod(case.grid.shape, dtype=float) / np.prod(grid.shape)) > _WASTE:
        yield f"the case has {waste:.0f} times as many points as that"


def _departures(case: Case, advice: Advice, grid: Grid) -> Iterator[str]:
    own, seen, estimated = Needs.of(case.grid), advice.seen, advice.needs
    if term := case.equation.long_range:
        seen = with_room_for(
            term, seen, 0.95 * breadth(advice.start.measured, advice.start.psi.grid), term.cutoff
        )
        if term.cutoff is not None and (term.cutoff < 0.95 * advice.widths).any():
            yield f"model.{term.key}.cutoff is shorter than the cloud's diameter."
    least = seen.scaled(*_SHORT_OF_SEEN).joined(estimated.scaled(*_SHORT_OF_ESTIMATE))
    cramped = ((least.lower < own.lower) | (least.upper > own.upper)) & ~advice.start.endless
    # A gas that is uniform along an axis needs no wave but the longest.
    coarse = (least.k > own.k) & (least.k * least.widths > 2 * np.pi)
    for axis, name in enumerate("xyz"[: case.grid.dimensions]):
        if cramped[axis]:
            ends = _listed(_length(case, end) for end in grid.box[axis])
            yield f"grid.box is too small along {name}, where {ends} is suggested."
        if coarse[axis]:
            ratio = case.grid.spacing[axis] / grid.spacing[axis]
            yield f"grid.shape is too coarse along {name}: {ratio:.3g} times the suggested spacing."
    time, dt = case.spec.time, advice.step(case, grid)
    if time and (ratio := abs(time.dt) / dt) > _STEP_EXCESS[time.scheme]:
        yield f"time.dt is {ratio:.3g} times the suggested {_time(case, dt)}."
