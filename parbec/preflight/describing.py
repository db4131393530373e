"""A case and its plan in a few lines, for `check` and for the head of a job's log."""

import math
import re
from typing import Any

from parbec.cases.case import Case
from parbec.cases.tables import as_text, mapped
from parbec.errors import readable_size
from parbec.physics.grid import describe
from parbec.preflight.plan import Plan
from parbec.units.display import shown

_DIGITS = 8

# A number within a formula has all its digits once it has been converted from laboratory units.
_LONG_NUMBER = re.compile(r"\d+\.\d{9,}")


def description(case: Case, plan: Plan, *, evolving: bool, on_nodes: bool = False) -> list[str]:
    """The lines that say what a job will compute, and what that takes.

    The line about the nodes is there if the job needs several, or if `on_nodes` asks for it.
    """
    lines = _physics_lines(case)
    if evolving:
        lines.append(_time_line(case))

    x_parts, z_parts = plan.process_grid
    memory = readable_size(plan.bytes_per_rank)
    lines.append(f"process grid: {x_parts} x {z_parts}; memory per rank: about {memory}")
    if on_nodes or plan.ranks > plan.ranks_per_node:
        lines.append(_nodes_line(case, plan))

    lines.append(
        f"output: {plan.snapshots} snapshot(s) of {readable_size(plan.field_bytes)}, "
        f"{plan.rows} row(s) of observables, at most {readable_size(plan.output_bytes)} in all"
    )
    return lines


def _physics_lines(case: Case) -> list[str]:
    table = mapped(case.spec.as_table(), as_text)
    lines = []
    if case.scales:
        lines.append(f"scales: {case.scales}; numbers without a unit are in these")
    lines.append(f"grid: {describe(case.grid)}")
    lines.append(f"model: {_pairs(table['model'])}")
    if case.scales:
        lines.append(_frequencies_line(case))
    if case.spec.initial.model:
        lines.append(f"before t = 0: {_pairs(table['initial']['model'])}")
    return lines


def _frequencies_line(case: Case) -> str:
    """The rotation and the trap in hertz, so that a stray factor of 2 pi is seen at a glance."""
    in_hertz = shown().frequency
    omega = in_hertz(case.equation.omega(0.0))
    trap = ", ".join(in_hertz(frequency(0.0)) for frequency in case.equation.trap)
    return f"at t = 0: omega = {omega}, trap = [{trap}]"


def _time_line(case: Case) -> str:
    time = case.time
    dt = shown().time(time.dt, _DIGITS)
    end = shown().time(time.end, _DIGITS)
    return f"time: {case.spec.initial.kind} start, dt = {dt}, end = {end}, scheme = {time.scheme}"


def _nodes_line(case: Case, plan: Plan) -> str:
    memory = readable_size(plan.ranks_per_node * plan.bytes_per_rank)
    traffic = readable_size(plan.network_bytes)
    bytes_per_point = plan.network_bytes / math.prod(case.grid.shape)
    return (
        f"nodes: {plan.ranks_per_node} rank(s) each; memory per node: about {memory}; "
        f"network: {traffic} a step, {bytes_per_point:.3g} bytes a point"
    )


def _pairs(table: dict[str, Any]) -> str:
    """Such as "beta = 100, trap = [1, 1.5]"."""
    return ", ".join(f"{key} = {_brief(value)}" for key, value in table.items())


def _brief(value: Any) -> str:
    """A value much as a case file has it, but without quotes, and with fewer digits."""
    if isinstance(value, dict):
        return "{" + _pairs(value) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_brief(item) for item in value) + "]"
    if isinstance(value, str):
        return _LONG_NUMBER.sub(lambda match: _brief(float(match[0])), value)
    return f"{value:.{_DIGITS}g}"
