"""A box, grid and time step for a case: estimated from its start, then rehearsed if it is small."""

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from parbec.advice.excursion import Excursion, excursion
from parbec.advice.needs import Needs, NoAdvice
from parbec.advice.pilot import Sketch, adapt, breadth, moved, stationary
from parbec.advice.rehearsal import Rehearsal, resonant_step, with_room_for
from parbec.advice.seeding import seeded
from parbec.arrays import Real
from parbec.cases.case import Case
from parbec.cases.starting import disturb, stated_state
from parbec.errors import InputError
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.grid import Grid
from parbec.physics.model import Equation
from parbec.stationary.envelope import refuse_impossible
from parbec.stationary.populations import Shares
from parbec.stepping.drives import Drive
from parbec.stepping.lookahead import events_of

_MOMENTS = 9  # at which a model that depends on time is sampled
_MOST_STEPS_SCANNED = 4096
_MARGIN, _WIDE_MARGIN = 1.04, 1.1
_TELLING_SHARE = 0.08  # of the run; a shorter rehearsal says nothing of its pace


class Advice(NamedTuple):
    start: Sketch
    seen: Needs  # what pilot states have needed, so that less will not do
    needs: Needs  # that, or more where only an estimate reaches
    widths: Real
    longest_step: float
    rehearsed: float  # the share of the case

    def grid(self, case: Case, cutoff: Real | None) -> Grid:
        """With a margin, and ends that are round numbers in the case's own unit."""
        margin = _MARGIN if self.rehearsed == 1 else _WIDE_MARGIN
        wanted = self.needs.scaled(margin, margin)
        wanted = wanted._replace(
            upper=wanted.upper + np.pi / wanted.k / 2
        )  # the last point's place
        if term := case.equation.long_range or case.initial_equation.long_range:
            wanted = with_room_for(term, wanted, _MARGIN * self.widths, cutoff)
        unit = case.scales.length * 1e6 if case.scales else 1.0
        notch = 10 ** np.floor(np.log10(wanted.widths * unit / 12)) / 2 / unit
        is_centred = np.abs(wanted.lower + wanted.upper) < 0.08 * wanted.widths
        reach = np.maximum(-wanted.lower, wanted.upper)
        lower, upper = np.where(is_centred, [-reach, reach], wanted[:2])
        rounded = Needs(np.floor(lower / notch) * notch, np.ceil(upper / notch) * notch, wanted.k)
        return rounded.with_box(Needs.of(case.grid), self.start.endless).grid()

    def step(self, case: Case, grid: Grid) -> float:
        return min(self.longest_step, resonant_step(grid, case.equation))


def advise(case: Case) -> Advice:
    """Raises NoAdvice."""
    try:
        return _advise(case)
    except InputError as error:
        raise NoAdvice(f"on a trial grid, {str(error).rstrip('.')}") from None


def _advise(case: Case) -> Advice:
    start = _initial_state(case)
    if case.spec.time is None or not case.time.end:
        dt = excursion(start, case.initial_equation.frozen(0), 0).longest_step
        widths = breadth(start.measured, start.psi.grid)
        return Advice(start, start.needs, start.needs, widths, dt, float(start.is_resolved))

    equation, end = case.equation, case.time.end
    if case.noise and start.is_resolved:
        start = seeded(case, start)
    bound = _estimate(case, start)
    dt = _drive_limit(case, min(bound.longest_step, resonant_step(start.needs.grid(), equation)))
    rehearsal = Rehearsal(equation, start, end, dt)
    seen = needs = rehearsal.needs
    if not rehearsal.is_complete:
        seen = needs = _with_later_ground_state(case, start, seen)
        # Within half a period of a steady trap, the cloud has swung out as far as it will.
        weakest = min(abs(frequency(0)) for frequency in equation.trap)
        if equation.drives or rehearsal.t / end < _TELLING_SHARE:
            needs = needs.joined(bound.needs)
        elif abs(rehearsal.t) * weakest < np.pi:
            needs = needs.joined(rehearsal.extrapolated().within(bound.needs))
        plane = [abs(frequency(end)) for frequency in equation.trap[:2]]
        may_turn = np.ptp(plane) <= 0.15 * plane[0]
        if (equation.omega(0) or equation.omega(end)) and may_turn:
            radius, k = np.abs(needs[:2])[:, :2].max(), needs.k[:2].max()
            needs = needs.scaled(1, 1)
            needs.lower[:2], needs.upper[:2], needs.k[:2] = -radius, radius, k
    widths = rehearsal.widths * needs.widths / rehearsal.needs.widths
    return Advice(start, seen, needs, widths, rehearsal.longest_step, rehearsal.t / end)


def _initial_state(case: Case) -> Sketch:
    spec, equation = case.spec.initial, case.initial_equation
    solving = case.needs_ground_state(evolving=case.spec.time is not None)
    if spec.path and not solving:
        raise NoAdvice("the initial state comes from a file, which has a grid of its own")
    first = _first_box(case.grid, equation)
    if solving or spec.kind == "thomas-fermi":
        model = equation.frozen(0) if solving else equation.frozen(0).replace(omega=0)
        guess = functools.partial(stated_state, case) if case.psi else None
        found = stationary(model, case.shares, first, guess)
        if not spec.vortices or case.spec.time is None:
            return found
        first = found.needs.scaled(1.1, 1.5).with_box(first, found.endless)

    def build(decomposition: Decomposition, previous: Field | None) -> Field:
        is_stated = not solving and spec.kind != "thomas-fermi"
        psi = stated_state(case, decomposition) if is_stated else moved(found.psi, decomposition)
        disturb(case, psi, with_noise=False)
        return psi

    return adapt(build, equation, first)


def _first_box(grid: Grid, equation: Equation) -> Needs:
    """The case's own box, but for a trap's centre that it may leave out."""
    own = Needs.of(grid)
    traps = np.abs([frequency(0) for frequency in equation.trap])
    core = 4 / np.sqrt(np.where(traps > 0, traps, 1))
    box = own.joined(Needs(-core, core, own.k)).with_box(own, traps == 0)
    return box._replace(k=np.pi * (48 if grid.dimensions < 3 else 20) / box.widths)


def _estimate(case: Case, start: Sketch) -> Excursion:
    equation, end = case.equation, case.time.end
    moments = np.linspace(0, end, _MOMENTS if equation.drives else 1)
    bounds = [excursion(start, equation.frozen(t), abs(end)) for t in moments]
    needs = functools.reduce(Needs.joined, (bound.needs for bound in bounds))
    return Excursion(needs, min(bound.longest_step for bound in bounds))


def _with_later_ground_state(case: Case, start: Sketch, needs: Needs) -> Needs:
    """Damping leads to it, and a cloud that is stirred may gather its vortices."""
    equation = case.equation
    fastest = max(np.linspace(case.time.end, 0, _MOMENTS), key=lambda t: abs(equation.omega(t)))
    spun_up = abs(equation.omega(fastest)) > abs(case.initial_equation.omega(0))
    if equation.damping or (spun_up and not equation.is_round(fastest)):
        model = equation.frozen(fastest)
        with contextlib.suppress(InputError, NoAdvice):
            refuse_impossible(Equation(model, equation.dimensions), case.populations)
            box = start.needs.scaled(1.3, 0.7).with_box(start.needs, start.endless)
            final = stationary(model, Shares(case.populations), box, None).needs
            return needs.joined(final).with_box(needs, start.endless)
    return needs


def _drive_limit(case: Case, dt: float) -> float:
    """A step that follows whatever depends on time, as far as a scan of the run shows."""
    end = case.time.end
    for drive in (Drive(source, case.grid) for source in case.equation.drives):
        boundaries = np.linspace(0, end, 1 + min(math.ceil(abs(end) / dt), _MOST_STEPS_SCANNED))
        for _ in range(12):
            if not (moments := events_of(drive, boundaries).too_quick):
                break
            length = abs(boundaries[1] - boundaries[0]) / 4
            boundaries = np.unique(
                (moments[0] + length * np.arange(-12, 13)).clip(*sorted((0, end)))
            )
            dt = min(dt, length / 2)
    return dt
