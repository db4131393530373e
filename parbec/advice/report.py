"""Everything that can be known about a case before it is submitted. It runs on one rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

from parbec.advice import jumps
from parbec.advice.advice import advise
from parbec.advice.needs import NoAdviceError
from parbec.advice.rehearsal import cutoff_of
from parbec.advice.wording import grid_shortcomings, step_shortcoming, suggestions
from parbec.cases.case import Case
from parbec.cases.cautions import cautions, too_thick
from parbec.cases.loading import load_case
from parbec.cases.starting import open_initial_file, open_modes
from parbec.io.foreign.array import ForeignArray
from parbec.preflight.describing import description
from parbec.preflight.limits import require_disk, require_memory, usable_cores
from parbec.preflight.plan import make_plan
from parbec.units.display import messages_in


@dataclass
class CheckReport:
    """What `check` prints: the lines, then the warnings, and last the verdict."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    verdict: str = ""


@dataclass(frozen=True)
class Machine:
    """Where the case will run.

    Its nodes are taken to be like this one, with a rank on each core, unless the job is `queued`.
    """

    ranks: int | None
    ranks_per_node: int | None
    output: Path
    queued: bool


def check_case(source: str, settings: Sequence[str], machine: Machine) -> CheckReport:
    """Raises `InputError` for a case that cannot run, and reports on any other."""
    case = load_case(source, settings, MPI.COMM_SELF)
    ranks = machine.ranks
    if ranks is None:
        ranks = math.prod(case.process_grid) if case.process_grid else 1

    report = CheckReport()
    with messages_in(case.scales):
        _check_input(report, case, machine, ranks)
        if machine.queued:
            report.lines.append("no grid is suggested: --queued checks the input alone")
        else:
            _add_advice(report, case)

    command = "ground-state" if case.spec.time is None else "run"
    job = f"`{command}` on {ranks} rank(s)"
    if report.warnings:
        report.verdict = f"{case.name} is valid for {job}, but see the warning(s)."
    else:
        report.verdict = f"{case.name} is ready for {job}."
    return report


def _check_input(report: CheckReport, case: Case, machine: Machine, ranks: int) -> None:
    """The checks that a job makes before it starts, and the description that heads its log."""
    evolving = case.spec.time is not None
    has_nodes = machine.ranks_per_node is not None

    # Without word of the nodes, a job is taken to run on one.
    ranks_per_node = ranks
    if machine.ranks_per_node is not None and machine.ranks_per_node < ranks:
        ranks_per_node = math.gcd(ranks, machine.ranks_per_node)
    plan = make_plan(case, ranks, ranks_per_node, evolving=evolving)
    report.lines.extend(description(case, plan, evolving=evolving, on_nodes=has_nodes))
    report.warnings.extend(cautions(case, evolving=evolving))

    if case.spec.initial.path:
        stored = open_initial_file(case)
        if isinstance(stored, ForeignArray):
            report.warnings.extend(stored.cautions)
    if case.spec.initial.mode is not None:
        open_modes(case)

    if not machine.queued and not has_nodes:
        require_memory(plan, min(ranks, usable_cores()))
    require_disk(plan.output_bytes, machine.output)


def _add_advice(report: CheckReport, case: Case) -> None:
    """Adds the suggestion, or the reason why there is none."""
    try:
        _add_suggestion(report, case)
    except NoAdviceError as error:
        report.lines.append(f"no grid is suggested: {error}")
        if error.warning:
            report.warnings.append(error.warning)


def _add_suggestion(report: CheckReport, case: Case) -> None:
    advice = advise(case)
    if thickness := too_thick(case, advice.start.measured.observables):
        report.warnings.append(thickness)

    grid = advice.grid(case, cutoff_of(case.equation))
    met = jumps.jumps_in_reach(case, advice.start, advice.seen)
    grid_warnings = list(grid_shortcomings(case, advice, grid))
    if grid_warnings:
        jumps.refuse_chase(case, met, advice.start, grid)

    report.lines.extend(suggestions(case, advice, grid))
    for jump in met:
        report.lines.append(f"{jumps.described(jump)}, so finer grids converge only slowly")
    report.warnings.extend(grid_warnings)
    if step_warning := step_shortcoming(case, advice, grid):
        report.warnings.append(step_warning)
