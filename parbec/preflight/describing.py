"""A case in a few lines, for `check` and the head of the log."""

import math
import re
from collections.abc import Iterator
from typing import Any

from parbec.cases.case import Case
from parbec.cases.tables import CALLABLE
from parbec.errors import readable_size
from parbec.parallel.memory import PROGRAM_BYTES
from parbec.physics.grid import describe
from parbec.preflight.plan import Plan
from parbec.units.display import shown


def description(case: Case, plan: Plan, *, evolving: bool, on_nodes: bool = False) -> Iterator[str]:
    spec = case.spec
    if case.scales:
        yield f"scales: {case.scales}; numbers without a unit are in these"
    yield f"grid: {describe(case.grid)}"
    yield f"model: {_brief(spec.model.model_dump(exclude_none=True))}"
    if case.scales:
        hertz, equation = shown().frequency, case.equation
        trap = ", ".join(hertz(frequency(0.0)) for frequency in equation.trap)
        yield f"at t = 0: omega = {hertz(equation.omega(0.0))}, trap = [{trap}]"
    if spec.initial.model:
        yield f"before t = 0: {_brief(spec.initial.model.model_dump(exclude_none=True))}"
    if evolving:
        dt, end = (shown().time(t, 8) for t in (case.time.dt, case.time.end))
        steps = f"dt = {dt}, end = {end}, scheme = {case.time.scheme}"
        yield f"time: {spec.initial.kind} start, {steps}"
    first, second = plan.process_grid
    memory = readable_size(plan.array_bytes_per_rank + PROGRAM_BYTES)
    yield f"process grid: {first} x {second}; memory per rank: about {memory}"
    if on_nodes or first * second > plan.ranks_per_node:
        node = readable_size(plan.ranks_per_node * (plan.array_bytes_per_rank + PROGRAM_BYTES))
        each = plan.network_bytes / math.prod(case.grid.shape)
        yield (
            f"nodes: {plan.ranks_per_node} rank(s) each; memory per node: about {node}; network: "
            f"{readable_size(plan.network_bytes)} a step, {each:.3g} bytes a point"
        )
    yield (
        f"output: {plan.snapshots} snapshot(s) of {readable_size(plan.field_bytes)}, "
        f"{plan.rows} row(s) of observables, at most {readable_size(plan.output_bytes)} in all"
    )


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key} = " + (f"{{{_brief(item)}}}" if isinstance(item, dict) else _brief(item))
            for key, item in value.items()
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, str):  # a formula's converted numbers have every digit
        return re.sub(r"\d+\.\d{9,}", lambda number: f"{float(number[0]):.8g}", value)
    return CALLABLE if callable(value) else f"{value:.8g}"
