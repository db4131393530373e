"""A box, a grid and a time step for a case.

The initial state is built as a pilot, and the run is rehearsed from there. If the rehearsal reaches
the end, the advice is what it needed. If not, estimates stand in for the rest of the run.

A `Needs` is a box and a largest wavenumber along each axis. `start.needs` is that of the initial
state alone, and an `Advice` has three for the whole run.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from parbec.advice import jumps
from parbec.advice.excursion import Excursion, excursion
from parbec.advice.features import lattice_wavenumbers, profiles_of
from parbec.advice.needs import AxisFlags, Needs, NoAdviceError
from parbec.advice.pilot import Pilot, UnheldError
from parbec.advice.reach import interaction_ranges
from parbec.advice.rehearsal import Rehearsal, relative_step, resonant_step, with_room_for_images
from parbec.advice.seeding import seeded
from parbec.advice.start import ground_pilot, initial_pilot
from parbec.arrays import Real
from parbec.cases.case import Case
from parbec.errors import InputError
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.stationary.existence import refuse_impossible
from parbec.stationary.populations import Shares
from parbec.stepping.drives import Drive
from parbec.stepping.lookahead import events_of

# A model that depends on time is sampled at this many moments.
_MOMENTS = 9

# The suggestion exceeds the needs by these factors: after a whole rehearsal, and otherwise.
_MARGIN = 1.04
_WIDE_MARGIN = 1.1

# A box is centred on 0 if its ends are balanced to within this share of its width.
_NEARLY_CENTRED = 0.08

# A rehearsal of less than this share of the run says nothing about its pace.
_TELLING_SHARE = 0.08

# Rotation can turn a cloud round if its trap's two frequencies differ by less than this share.
_NEARLY_ROUND = 0.15

# The first trial grid for a later ground state, as factors of the initial state's box and largest
# wavenumber. A cloud that has been spun up is wider. The pilot adjusts its grid from there.
_LATER_WIDTH = 1.3
_LATER_K = 0.7

# The search for quick changes in time: its first steps, and how often and how far it zooms in.
_MOST_STEPS_SCANNED = 4096
_MOST_ZOOMS = 12
_ZOOM = 4


@dataclass(frozen=True)
class Advice:
    """What a case needs, before any margin or rounding.

    There are three levels of needs, from the smallest to the largest. The suggestion rests on the
    last, so as to be safe. A warning rests mainly on the first, so as never to be false.

    Attributes
    ----------
    least
        With less than this, one of the trial states would surely have drawn a guard's warning.
    seen
        With this, all the trial states pass the guards with room to spare.
    needs
        `seen`, and an estimate for the part of the run that was not rehearsed.
    start
        The initial state.
    widths
        The largest widths of the cloud's bulk.
    longest_step
        A time step that follows the cloud's motion.
    rehearsed_share
        How much of the run was rehearsed, from 0 to 1.
    in_lattice
        The axes along which a lattice may hold the cloud, so that the estimate is far too wide.
    """

    start: Pilot
    least: Needs
    seen: Needs
    needs: Needs
    widths: Real
    longest_step: float
    rehearsed_share: float
    in_lattice: AxisFlags

    @property
    def is_fully_rehearsed(self) -> bool:
        return self.rehearsed_share == 1

    def grid(self, case: Case, cutoff: Real | None) -> Grid:
        """The grid to suggest, if the long-range term has this `cutoff`."""
        margin = _MARGIN if self.is_fully_rehearsed else _WIDE_MARGIN
        wanted = self.needs.scaled(width=margin, k=margin)

        # The last point lies a cell below the upper end, while the first lies on the lower one.
        half_cell = np.pi / wanted.k / 2
        wanted = Needs(wanted.lower, wanted.upper + half_cell, wanted.k)

        equation = case.equation if case.equation.long_range else case.initial_equation
        wanted = with_room_for_images(wanted, equation, _MARGIN * self.widths, cutoff)

        # A kernel may have no end, so the box is never made wider than the case's for its sake.
        own = Needs.of(case.grid)
        for sides in self.sides_without_images(case).values():
            stretch = np.minimum(sides, own.widths) / wanted.widths
            wanted = wanted.scaled(width=np.maximum(1, stretch))

        micrometres = case.scales.length * 1e6 if case.scales else 1.0
        rounded = _with_round_ends(_centred(wanted), micrometres)
        # An endless gas fills the case's box on purpose, so there the box stays as it is.
        return rounded.with_box_from(own, self.start.endless).grid()

    def sides_without_images(self, case: Case) -> dict[str, Real]:
        """For each kernel by its key, the box in which the cloud is out of its images' range."""
        sides: dict[str, Real] = {}
        for equation in (case.initial_equation, case.equation):
            for key, reach in interaction_ranges(equation, case.grid, self.widths).items():
                sides[key] = np.maximum(sides.get(key, 0), self.widths + reach)
        return sides

    def step(self, case: Case, grid: Grid) -> float:
        """The time step to suggest with `grid`. It is shorter for a scheme of a lower order."""
        dt = min(self.longest_step, resonant_step(grid, case.equation))
        if case.spec.time is None:
            return dt
        return dt * min(1, relative_step(case.time.scheme))


def advise(case: Case) -> Advice:
    """Works on one rank, for a few seconds. Raises `NoAdviceError` if there is nothing to say."""
    try:
        start = _sound_start(case)
        if case.spec.time is None or case.time.end == 0:
            return _for_state_alone(case, start)
        return _for_run(case, start)
    except InputError as error:
        raise NoAdviceError(f"on a trial grid, {error}") from None


def _sound_start(case: Case) -> Pilot:
    """The initial state, unless it has a jump that would only drive the advice to absurd grids."""
    jumps.refuse_broken_state(case)
    try:
        start = initial_pilot(case)
    except UnheldError as error:
        raise jumps.explained(case, error) from None
    jumps.refuse_broken_edges(case, start)
    return start


def _for_state_alone(case: Case, start: Pilot) -> Advice:
    return Advice(
        start,
        least=start.least,
        seen=start.needs,
        needs=start.needs,
        widths=start.widths,
        longest_step=excursion(start, case.initial_equation.frozen(0), 0).longest_step,
        rehearsed_share=1.0 if start.is_resolved else 0.0,
        in_lattice=np.zeros(case.grid.dimensions, bool),
    )


def _for_run(case: Case, start: Pilot) -> Advice:
    equation = case.equation
    if case.noise and start.is_resolved:
        start = seeded(case, start)

    bound = _energy_bound(case, start)
    dt = min(bound.longest_step, resonant_step(start.needs.grid(), equation))
    dt = _step_that_follows_drives(case, dt)
    region = start.needs.joined(Needs.of(case.grid))
    lattice_k = lattice_wavenumbers(profiles_of(equation), region, _moments(case))
    in_lattice = lattice_k > 0

    rehearsal = Rehearsal(equation, start, case.time.end, dt, lattice_k)
    rehearsal.run()
    least = rehearsal.least
    seen = rehearsal.needs
    needs = rehearsal.needs
    if not rehearsal.is_complete:
        final = _later_ground_state(case, start)
        if final is not None:
            least = least.joined(final.least).with_box_from(least, start.endless)
            seen = seen.joined(final.needs).with_box_from(seen, start.endless)
        needs = seen.joined(_rest_of_run(case, rehearsal, bound.needs, in_lattice))
        if _may_turn(case):
            needs = _with_room_to_turn(needs)

    return Advice(
        start,
        least=least,
        seen=seen,
        needs=needs,
        widths=rehearsal.widths * needs.widths / rehearsal.needs.widths,
        longest_step=rehearsal.longest_step,
        rehearsed_share=rehearsal.t / case.time.end,
        in_lattice=in_lattice,
    )


def _moments(case: Case) -> list[float]:
    """The times at which the model is sampled."""
    if not case.equation.drives:
        return [0.0]
    return np.linspace(0, case.time.end, _MOMENTS).tolist()


def _energy_bound(case: Case, start: Pilot) -> Excursion:
    """The most that any moment's model could do to the initial state."""
    duration = abs(case.time.end)
    bounds = [excursion(start, case.equation.frozen(t), duration) for t in _moments(case)]
    needs = functools.reduce(Needs.joined, [bound.needs for bound in bounds])
    return Excursion(needs, min(bound.longest_step for bound in bounds))


def _rest_of_pumped_run(case: Case, rehearsal: Rehearsal, key: str) -> Needs:
    """The energy bounds nothing in a pumped gas, so only one that has settled can be judged."""
    share = rehearsal.t / case.time.end
    if case.equation.drives or share < _TELLING_SHARE or not rehearsal.has_settled():
        raise NoAdviceError(
            f"only {share:.0%} of the run could be rehearsed, and the rest cannot be estimated, "
            f"as {key} adds atoms; a run's warnings decide"
        )
    return rehearsal.extrapolated()


def _rest_of_run(case: Case, rehearsal: Rehearsal, bound: Needs, in_lattice: AxisFlags) -> Needs:
    """An estimate of the needs beyond the time that the rehearsal reached."""
    pumps = case.equation.pumps
    if pumps:
        return _rest_of_pumped_run(case, rehearsal, pumps[0].label)
    if rehearsal.t == 0:
        return bound
    at_same_pace = rehearsal.extrapolated().within(bound)

    if case.equation.drives or rehearsal.t / case.time.end < _TELLING_SHARE:
        # The energy bound lets a cloud run down any slope, but a lattice turns it back at the
        # edge of its band. There the rehearsal is the better guide, however short it was.
        return bound.with_box_from(at_same_pace, in_lattice)

    # Within half a period of a steady trap, the cloud has swung out as far as it ever will.
    weakest = min(abs(frequency(0)) for frequency in case.equation.trap)
    if abs(rehearsal.t) * weakest >= np.pi:
        return rehearsal.needs
    return at_same_pace


def _later_ground_state(case: Case, start: Pilot) -> Pilot | None:
    """The ground state of the later model, if the cloud may come close to it.

    Damping leads there, and a cloud that is spun up by an uneven trap may gather its vortices.
    """
    equation = case.equation
    latest_first = np.linspace(case.time.end, 0, _MOMENTS)
    fastest = max(latest_first, key=lambda t: abs(equation.omega(t)))
    is_spun_up = abs(equation.omega(fastest)) > abs(case.initial_equation.omega(0))
    is_stirred = is_spun_up and not equation.is_round(fastest)
    if not (equation.damping or is_stirred):
        return None

    model = equation.frozen(fastest)
    first = start.needs.scaled(width=_LATER_WIDTH, k=_LATER_K)
    first = first.with_box_from(start.needs, start.endless)
    try:
        refuse_impossible(Equation(model, equation.dimensions), case.populations)
        return ground_pilot(model, Shares(case.populations), first, None)
    except (InputError, NoAdviceError):
        return None  # a run does not need its later model to have a ground state


def _may_turn(case: Case) -> bool:
    """Whether rotation may carry the cloud's long axis round to any direction in the plane."""
    equation = case.equation
    end = case.time.end
    if not (equation.omega(0) or equation.omega(end)):
        return False
    along_x, along_y = (abs(frequency(end)) for frequency in equation.trap[:2])
    return abs(along_x - along_y) <= _NEARLY_ROUND * along_x


def _with_room_to_turn(needs: Needs) -> Needs:
    """A square about the axis of rotation, with the same wavenumbers along x and y."""
    in_plane = np.arange(needs.dimensions) < 2
    radius = np.maximum(np.abs(needs.lower), np.abs(needs.upper))[in_plane].max()
    return Needs(
        np.where(in_plane, -radius, needs.lower),
        np.where(in_plane, radius, needs.upper),
        np.where(in_plane, needs.k[in_plane].max(), needs.k),
    )


def _step_that_follows_drives(case: Case, dt: float) -> float:
    """Shortens `dt` until it follows whatever depends on time, as far as a scan of the run shows.

    Wherever a step is too long, we zoom in: the three steps on either side of the first such
    moment are cut into shorter ones, and looked at again.
    """
    end = case.time.end
    for quantity in case.equation.drives:
        drive = Drive(quantity, case.grid)
        step_count = min(math.ceil(abs(end) / dt), _MOST_STEPS_SCANNED)
        boundaries = np.linspace(0, end, step_count + 1)
        for _ in range(_MOST_ZOOMS):
            too_quick = events_of(drive, boundaries).too_quick
            if not too_quick:
                break
            length = abs(boundaries[1] - boundaries[0]) / _ZOOM
            around = too_quick[0] + length * np.arange(-3 * _ZOOM, 3 * _ZOOM + 1)
            boundaries = np.unique(around.clip(min(0, end), max(0, end)))
            dt = min(dt, length / 2)
    return dt


def _centred(needs: Needs) -> Needs:
    """Makes the box symmetric about 0, along each axis where it nearly is."""
    reach = np.maximum(-needs.lower, needs.upper)
    is_nearly_centred = np.abs(needs.lower + needs.upper) < _NEARLY_CENTRED * needs.widths
    return needs.with_box_from(Needs(-reach, reach, needs.k), is_nearly_centred)


def _with_round_ends(needs: Needs, unit: float) -> Needs:
    """Moves the ends outwards to round numbers, in a unit of which a length of 1 has `unit`."""
    # The notch is half a power of ten, and at most a 24th of the width.
    power_of_ten = 10 ** np.floor(np.log10(needs.widths * unit / 12))
    notch = power_of_ten / 2 / unit
    lower = np.floor(needs.lower / notch) * notch
    upper = np.ceil(needs.upper / notch) * notch
    return Needs(lower, upper, needs.k)
