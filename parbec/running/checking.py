"""Everything that can be known about a case before it is submitted."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from mpi4py import MPI

from parbec.io.case.case import Case, load_case
from parbec.running.advice import advise
from parbec.running.describing import description
from parbec.running.preflight import make_plan, require_disk, require_memory, usable_cores
from parbec.running.starting import open_initial_file


def check_case(source: str, settings: Sequence[str], ranks: int, output: Path) -> list[str]:
    """The report. Nodes are taken to be like this machine, with one rank a core."""
    case = load_case(source, settings, MPI.COMM_SELF)
    evolving = case.spec.time is not None
    plan = make_plan(case, ranks, evolving=evolving)
    if case.spec.initial.path:
        open_initial_file(case)
    require_memory(plan, min(ranks, usable_cores()))
    require_disk(plan, output)
    command = "run" if evolving else "ground-state"
    verdict = f"{case.name} is ready for `{command}` on {ranks} rank(s)."
    return [*description(case, plan, evolving=evolving), *_suggestions(case), verdict]


def _suggestions(case: Case) -> list[str]:
    advice = advise(case)
    if advice is None:
        return ["no grid is suggested: the harmonic trap alone does not hold this cloud"]

    def written(value: float, kind: str) -> str:
        if case.scales is None:
            return f"{value:.3g}"
        if kind == "length":
            return f'"{value * case.scales.length * 1e6:.3g} um"'
        return f'"{value * case.scales.time * 1e6:.2g} us"'

    def listed(items: Iterable[str]) -> str:
        return f"[{', '.join(items)}]"

    box = listed(listed([written(-r, "length"), written(r, "length")]) for r in advice.half_widths)
    radii = listed(written(radius, "length") for radius in advice.radii)
    return [
        f"Thomas-Fermi radii {radii}, healing length {written(advice.healing_length, 'length')}",
        f"suggested: box = {box}, shape = {advice.shape}, dt = {written(advice.dt, 'time')}",
    ]
