"""Puts the advice into words: the suggestion, and warnings where the case falls short of it.

Values are spelt as a case file takes them, so that they can be pasted in.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from parbec.advice.advice import Advice
from parbec.advice.needs import Needs
from parbec.advice.rehearsal import cutoff_of, relative_step, with_room_for_images
from parbec.cases.case import Case
from parbec.physics.grid import Grid

# The advice errs on the safe side, so a case may fall this far short of it without a warning.
# These are shares of the box and of k: of what was seen, and of what was only estimated.
_SEEN_WIDTH = 0.9
_SEEN_K = 0.8
_ESTIMATED_WIDTH = 0.6
_ESTIMATED_K = 0.4
_CLOUD_WIDTH = 0.95

# Likewise the step may be this many times too long, and more with a scheme of a higher order.
_STEP_EXCESS = 6

# A case with this many times the suggested points is told so.
_WASTE = 30

# A cutoff is suggested at this multiple of the cloud's widths, if it leaves this share of points.
_CUTOFF_MARGIN = 1.05
_WORTHWHILE_SHARE = 0.8


def suggestions(case: Case, advice: Advice, grid: Grid) -> Iterator[str]:
    """The lines that suggest `grid` and a time step, and say how they were found."""
    time = case.spec.time
    yield _cloud_line(case, advice)

    dt = advice.step(case, grid)
    if time and time.dt < 0:
        dt = -dt
    yield f"suggested: {_grid(case, grid)}, dt = {_time(case, dt)}"
    yield _basis_line(advice)
    yield from _cutoff_lines(case, advice, grid)
    yield from _image_lines(case, advice, grid)

    if time and case.spec.initial.kind == "thomas-fermi":
        yield "it is for a smooth cloud: no grid resolves the edge of a Thomas-Fermi profile"
    waste = math.prod(case.grid.shape) / math.prod(grid.shape)
    if waste > _WASTE:
        yield f"the case has {waste:.0f} times as many points as that"


def grid_shortcomings(case: Case, advice: Advice, grid: Grid) -> Iterator[str]:
    """A warning for each way in which the case falls well short of the suggested `grid`."""
    term = case.equation.long_range
    if term and term.cutoff is not None and (term.cutoff < _CLOUD_WIDTH * advice.widths).any():
        yield f"model.{term.key}.cutoff is shorter than the cloud's diameter."

    own = Needs.of(case.grid)
    threshold = _warning_threshold(case, advice)
    # Along an endless axis the gas fills the periodic box on purpose, so no box is too small.
    cramped = threshold.sticks_out_of(own) & ~advice.start.endless
    # A gas that is uniform along an axis needs no wave there, however few points it has.
    needs_waves = threshold.k * threshold.widths > 2 * np.pi
    coarse = (threshold.k > own.k) & needs_waves
    for axis in range(case.grid.dimensions):
        name = "xyz"[axis]
        if cramped[axis]:
            ends = _listed(_length(case, end) for end in grid.box[axis])
            yield f"grid.box is too small along {name}, where {ends} is suggested."
        if coarse[axis]:
            ratio = case.grid.spacing[axis] / grid.spacing[axis]
            yield f"grid.shape is too coarse along {name}: {ratio:.3g} times the suggested spacing."


def step_shortcoming(case: Case, advice: Advice, grid: Grid) -> str | None:
    """A warning if the case's time step is far longer than the one suggested with `grid`."""
    if case.spec.time is None:
        return None
    dt = advice.step(case, grid)
    ratio = abs(case.time.dt) / dt
    if ratio <= _STEP_EXCESS * max(1, relative_step(case.time.scheme)):
        return None
    return f"time.dt is {ratio:.3g} times the suggested {_time(case, dt)}."


def _warning_threshold(case: Case, advice: Advice) -> Needs:
    """The box and the wavenumbers below which a case is warned, since its run would warn too.

    `Advice` explains the three levels of needs that go into this.
    """
    # A long-range term needs room around the cloud as well.
    cloud_widths = _CLOUD_WIDTH * advice.start.widths
    cutoff = cutoff_of(case.equation)
    seen = with_room_for_images(advice.seen, case.equation, cloud_widths, cutoff)
    least = with_room_for_images(advice.least, case.equation, cloud_widths, cutoff)

    # A case must fall short by both measures, so we take the smaller of the two.
    well_below_seen = seen.scaled(width=_SEEN_WIDTH, k=_SEEN_K)
    threshold = well_below_seen.within(least)
    if advice.is_fully_rehearsed:
        return threshold

    # The estimate for the rest of the run is generous, so only a case far below it is warned.
    # Along a lattice the estimated box is no guide at all, and there the threshold stays as it is.
    far_below_estimate = advice.needs.scaled(width=_ESTIMATED_WIDTH, k=_ESTIMATED_K)
    far_below_estimate = far_below_estimate.with_box_from(threshold, axes=advice.in_lattice)
    return threshold.joined(far_below_estimate)  # the larger of the two


def _cloud_line(case: Case, advice: Advice) -> str:
    radii = _listed(_length(case, width / 2) for width in advice.start.widths)
    line = f"the cloud starts with radii {radii}"

    # The healing length is 1/sqrt(2 beta rho) at the centre. The interactions' energy is the mean
    # of beta rho/2 over the atoms, and in a 2D Thomas-Fermi cloud the mean of rho is 2/3 of its
    # peak. That gives the factor 3, which is roughly right for other clouds too.
    mean_field = 3 * abs(advice.start.measured.self_energy)
    if mean_field > 0:
        healing_length = (2 * mean_field) ** -0.5
        if healing_length < advice.start.widths.max():  # or else the gas is all but ideal
            line += f", healing length about {_length(case, healing_length)}"
    return line


def _basis_line(advice: Advice) -> str:
    if advice.is_fully_rehearsed:
        return "that comes from a rehearsal of the whole case on a small grid"
    basis = "a rough start"
    if advice.rehearsed_share > 0:
        basis = f"the first {advice.rehearsed_share:.0%} of the run"
    return f"that is an estimate from {basis}, as the case is large; a run's warnings decide"


def _cutoff_lines(case: Case, advice: Advice, grid: Grid) -> Iterator[str]:
    """Offers a cutoff that fits the cloud, if the case's is too short or costs many points."""
    term = case.equation.long_range
    if term is None:
        return
    cutoff = _CUTOFF_MARGIN * advice.widths
    other = advice.grid(case, cutoff)
    is_too_short = term.cutoff is not None and (term.cutoff < advice.widths).any()
    saves_points = math.prod(other.shape) < _WORTHWHILE_SHARE * math.prod(grid.shape)
    if is_too_short or saves_points:
        lengths = _listed(_length(case, length) for length in cutoff)
        yield f"or, with {term.key}.cutoff = {lengths}: {_grid(case, other)}"


def _image_lines(case: Case, advice: Advice, grid: Grid) -> Iterator[str]:
    """Says so if even in the suggested box a kernel reaches the cloud's periodic images."""
    for key, sides in advice.sides_without_images(case).items():
        is_reached = (sides > np.array(grid.lengths)) & ~advice.start.endless
        if is_reached.any():
            axes = " and ".join("xyz"[axis] for axis in np.flatnonzero(is_reached))
            yield (
                f"{key} reaches the cloud's periodic images along {axes}, so the result depends "
                "on the box"
            )


def _grid(case: Case, grid: Grid) -> str:
    intervals = []
    for ends in grid.box:
        # With all the digits, since an endless axis must keep its length exactly.
        intervals.append(_listed(_length(case, end, digits=12) for end in ends))
    return f"box = {_listed(intervals)}, shape = {list(grid.shape)}"


def _length(case: Case, value: float, digits: int = 3) -> str:
    value += 0.0  # turns -0.0 into 0.0
    if case.scales is None:
        return f"{value:.{digits}g}"
    micrometres = value * case.scales.length * 1e6
    return f'"{micrometres:.{digits}g} um"'


def _time(case: Case, value: float) -> str:
    if case.scales is None:
        return f"{_rounded_down(value):g}"
    microseconds = value * case.scales.time * 1e6
    return f'"{_rounded_down(microseconds):g} us"'


def _rounded_down(value: float) -> float:
    """Towards zero, to a multiple of half its leading power of ten: 0.0274 becomes 0.025."""
    notch = 10 ** math.floor(math.log10(abs(value))) / 2
    return math.trunc(value / notch) * notch


def _listed(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"
