"""Looks between a run's steps for jumps to land on, and for changes too quick for the step.

A scheme sees a term only at the moments of its kicks, and has its order only if the term is smooth
over each step. So before a stretch of steps is taken, each term that depends on time is sampled at
ten nodes within each step:

    two steps    |o  o  o  o  o o o o o o|o  o  o  o  o o o o o o|
    smooth        _____________...............-------------------    nothing to do
    a jump        ________|--------------------------------------    split the step there
    too quick     ____A___________________vAvAvAvAvAvAvAvAvAvAvAv    warn

The nodes are unevenly spaced, at irrational shares of the step. Even nodes would all see the same
value of a drive that has a whole number of periods between them.

A step is suspect if its samples are rough, or if one of the formula's landmarks lies in it (see
`Drive.landmarks`). Only suspects are searched further, so a smooth drive costs little. Nothing here
is collective.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Integer, Real
from parbec.stepping.drives import Drive
from parbec.stepping.schemes import just_inside

# How far a term moves within a step is judged against its range over so many steps on either side.
NEIGHBOURING_STEPS = 4
SHORTEST_PIECE = 1e-12  # of a step; jumps that are closer together than this are one

# The nodes, as shares of a step. They are bent away from even spacing as far as they can be while
# no gap exceeds an eighth of the step.
_EVEN_NODES = np.linspace(0, 1, 10)
_NODES = _EVEN_NODES + 0.04 * np.sin(np.pi * _EVEN_NODES)

_ROUGH = 1e-3  # a fourth difference, relative to the range within the step
_EXCURSION = 0.15  # a departure from a straight line, relative to the range in the context
_NEGLIGIBLE_JUMP = 1e-9  # radians of phase in one step
_NEGLIGIBLE_PULSE = 1e-6  # likewise
_ROUND_OFF = 1e-12  # of a value

_LANDMARK_PARTS = 64  # into which an interval is cut at each zoom on a landmark
_LANDMARK_ZOOMS = 10  # 64^10 is 2^60, which brings any interval down to round-off
_PARTS = 8  # into which an interval is cut at each zoom on a jump
_ZOOMS = 20  # 8^20 is 2^60
_SEARCHES = 3  # of a step and then of its pieces; a step with still more jumps is too long


class Events(NamedTuple):
    """What one drive does during a stretch of steps."""

    jumps: list[float]  # the times of the jumps within steps
    too_quick: list[float]  # the middles of the steps that cannot follow it
    jumps_on_boundaries: list[float]  # the times of those just where two steps meet


class _Samples(NamedTuple):
    """A drive at the nodes of some intervals, which are steps or pieces of steps."""

    times: Real  # [interval, node]
    values: Real  # [interval, node, column]


def events_of(drive: Drive, boundaries: Real) -> Events:
    """Search the steps between the times `boundaries`.

    A jump on a boundary splits nothing, since each step sees only its own side of it.
    """
    dt = float(np.abs(np.diff(boundaries)).max())
    steps = _sample(drive, boundaries[:-1], boundaries[1:])

    step_ends = steps.values[:-1, -1]
    next_starts = steps.values[1:, 0]
    tolerance = _NEGLIGIBLE_JUMP / dt + _ROUND_OFF * np.abs(step_ends)
    is_jump = (np.abs(next_starts - step_ends) > tolerance).any(axis=1)
    jumps_on_boundaries = boundaries[1:-1][is_jump].tolist()

    # A step with a jump is searched again in pieces, as more may hide behind that jump.
    jumps: list[float] = []
    too_quick: set[int] = set()
    intervals = steps
    owners = np.arange(len(boundaries) - 1)  # the step that each interval is a piece of
    for _ in range(_SEARCHES):
        pieces = []
        for suspect in _suspects(drive, intervals, dt):
            step = int(owners[suspect.interval])
            if len(suspect.jumps):
                jumps += suspect.jumps.tolist()
                pieces += [(start, end, step) for start, end in _pieces_of(suspect, dt)]
            elif _is_too_quick(drive, suspect, intervals, _context(steps, step)):
                too_quick.add(step)
        if not pieces:
            break
        starts, ends, owners = np.transpose(pieces)
        intervals = _sample(drive, starts, ends)
    else:
        too_quick.update(int(step) for step in owners)

    middles = [float(boundaries[step] + boundaries[step + 1]) / 2 for step in sorted(too_quick)]
    return Events(jumps, middles, jumps_on_boundaries)


def _sample(drive: Drive, starts: Real, ends: Real) -> _Samples:
    """The drive at the nodes of the intervals from each of `starts` to each of `ends`."""
    first, last = just_inside(starts, ends)
    times = first[:, None] + np.outer(last - first, _NODES)
    values = drive.values(times.ravel())
    return _Samples(times, values.reshape(*times.shape, -1))


def _context(steps: _Samples, step: int) -> Real:
    """The samples of a step and of those around it, as rows."""
    around = steps.values[max(0, step - NEIGHBOURING_STEPS) : step + NEIGHBOURING_STEPS + 1]
    return np.concatenate(around)


class _Suspect(NamedTuple):
    """An interval in which something may happen."""

    interval: int  # its index among the samples
    is_rough: bool
    moments: Real  # its nodes, and the times on both sides of each landmark, in ascending order
    jumps: Real  # the times of those that were found in it


def _suspects(drive: Drive, samples: _Samples, dt: float) -> list[_Suspect]:
    """The intervals that are rough or hold a landmark, each with its jumps."""
    is_rough = _are_rough(samples, dt)
    marked_intervals, marks = _landmarks(drive, samples.times)
    intervals = sorted({*np.flatnonzero(is_rough).tolist(), *marked_intervals.tolist()})
    if not intervals:
        return []

    # A callable that draws random numbers has no features to find.
    once_more = drive.values(samples.times[intervals[0]])
    if not np.allclose(once_more, samples.values[intervals[0]]):
        return []

    all_moments = []
    for interval in intervals:
        own_marks = marks[marked_intervals == interval]
        all_moments.append(np.union1d(samples.times[interval], own_marks))
    starts = np.concatenate([moments[:-1] for moments in all_moments])
    ends = np.concatenate([moments[1:] for moments in all_moments])
    jumps = _jumps_between(drive, starts, ends, dt)

    suspects = []
    for interval, moments in zip(intervals, all_moments, strict=True):
        own_jumps = jumps[(moments[0] <= jumps) & (jumps <= moments[-1])]
        suspects.append(_Suspect(interval, bool(is_rough[interval]), moments, own_jumps))
    return suspects


def _pieces_of(suspect: _Suspect, dt: float) -> list[tuple[float, float]]:
    """The start and end of each piece into which a suspect's jumps cut it."""
    cuts = [suspect.moments[0], *np.sort(suspect.jumps), suspect.moments[-1]]
    pieces = []
    for start, end in itertools.pairwise(cuts):
        if end - start > SHORTEST_PIECE * dt + _resolution(end, dt):
            pieces.append((start, end))
    return pieces


def _fourth_differences() -> Real:
    """The matrix that takes the fourth differences of samples at the nodes.

    On even nodes each row would be 1, -4, 6, -4, 1. As there, it gives 0 for any cubic.
    """
    order = 4
    matrix = np.eye(len(_NODES))
    for level in range(1, order + 1):
        spans = _NODES[level:] - _NODES[:-level]
        matrix = np.diff(matrix, axis=0) / spans[:, None]
    return matrix * math.factorial(order) * _EVEN_NODES[1] ** order


_FOURTH_DIFFERENCES = _fourth_differences()


def _are_rough(samples: _Samples, dt: float) -> NDArray[np.bool_]:
    """For each interval, whether any column is far from a cubic in time."""
    values = samples.values
    bumps = np.abs(_FOURTH_DIFFERENCES @ values).max(axis=1)
    highest = values.max(axis=1)
    lowest = values.min(axis=1)
    noise = _NEGLIGIBLE_JUMP / dt + _ROUND_OFF * np.maximum(highest, -lowest)
    return np.any(bumps > _ROUGH * (highest - lowest) + noise, axis=1)


def _is_too_quick(drive: Drive, suspect: _Suspect, samples: _Samples, context: Real) -> bool:
    """Whether a suspect without jumps strays far from a straight line in time."""
    values = drive.values(suspect.moments)
    excursion = _off_chord(suspect.moments, values)
    duration = suspect.moments[-1] - suspect.moments[0]
    extent = np.ptp(np.concatenate([values, context]), axis=0)
    is_large = excursion > _EXCURSION * extent + _NEGLIGIBLE_PULSE / duration
    if suspect.is_rough:
        return bool(is_large.any())

    # The nodes saw a smooth curve. That is wrong only if a landmark shows much more than they did.
    at_nodes = _off_chord(samples.times[suspect.interval], samples.values[suspect.interval])
    return bool((is_large & (excursion > 2 * at_nodes)).any())


def _off_chord(times: Real, values: Real) -> Real:
    """For each column, its largest distance from the straight line between its ends."""
    shares = (times - times[0]) / (times[-1] - times[0])
    chord = values[0] + np.outer(shares, values[-1] - values[0])
    return np.abs(values - chord).max(axis=0)


def _landmarks(drive: Drive, nodes: Real) -> tuple[Integer, Real]:
    """For each change of a landmark: its interval, and the times just before and after it."""
    marks = drive.landmarks(nodes.ravel()).reshape(*nodes.shape, -1)
    interval, node, column = np.nonzero(np.diff(marks, axis=1))
    if not len(interval):
        return interval, np.zeros((0, 2))

    before = nodes[interval, node]
    after = nodes[interval, node + 1]
    mark_before = marks[interval, node, column]
    each_change = np.arange(len(interval))
    shares = np.linspace(0, 1, _LANDMARK_PARTS + 1)
    for _ in range(_LANDMARK_ZOOMS):
        times = before[:, None] + np.outer(after - before, shares)
        times[:, -1] = after
        marks = drive.landmarks(times.ravel()).reshape(*times.shape, -1)
        has_changed = marks[each_change, :, column] != mark_before[:, None]
        first_changed = 1 + has_changed[:, 1:].argmax(axis=1)
        before = times[each_change, first_changed - 1]
        after = times[each_change, first_changed]
        if (np.abs(after - before) <= np.spacing(np.abs(after))).all():
            break

    # A little apart, as a landmark may take a third value at the very moment.
    direction = np.sign(nodes[0, -1] - nodes[0, 0])
    clearance = 4 * np.spacing(np.abs(after)) * direction
    sides = np.stack([before - clearance, after + clearance], axis=1)

    # But not beyond the interval, outside which the drive may be undefined.
    own_nodes = nodes[interval]
    earliest = own_nodes.min(axis=1, keepdims=True)
    latest = own_nodes.max(axis=1, keepdims=True)
    return interval, np.clip(sides, earliest, latest)


def _resolution(times: Real | float, dt: float) -> Real:
    """How finely a jump is located. `just_inside` keeps a step's ends twice as far from it."""
    return 16 * np.spacing(np.maximum(np.abs(times), 1e-3 * dt))


def _jumps_between(drive: Drive, starts: Real, ends: Real, dt: float) -> Real:
    """The time of a jump in each of the intervals from `starts` to `ends` that has one.

    Each interval is cut into parts, and we zoom in on the part whose change differs most from the
    others'. So a jump is found even on a slope that is steeper than itself. For a smooth drive that
    difference soon vanishes, and the interval is dropped. Only a jump's does not shrink.
    """
    jumps = []
    least_jump = np.full(len(starts), _NEGLIGIBLE_JUMP / dt)
    for zoom in range(_ZOOMS):
        times = np.linspace(starts, ends, _PARTS + 1, axis=1)
        values = drive.values(times.ravel()).reshape(*times.shape, -1)
        changes = np.diff(values, axis=1)
        usual_change = np.median(changes, axis=1, keepdims=True)
        noise = _ROUND_OFF * np.abs(values[:, :1])
        oddness = (np.abs(changes - usual_change) - noise).max(axis=2)
        if zoom == 0:
            least_jump += np.maximum(oddness.max(axis=1), 0) / 10

        has_jump = oddness.max(axis=1) > least_jump
        is_located = ends - starts <= _resolution(ends, dt)
        jumps.append(((starts + ends) / 2)[has_jump & is_located])

        remaining = np.flatnonzero(has_jump & ~is_located)
        if not len(remaining):
            break
        oddest_part = oddness[remaining].argmax(axis=1)
        starts = times[remaining, oddest_part]
        ends = times[remaining, oddest_part + 1]
        least_jump = least_jump[remaining]
    return np.concatenate(jumps)
