"""Looks between a run's steps for jumps to land on, and for changes too quick for the step."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Integer, Real
from parbec.stepping.drives import Drive
from parbec.stepping.schemes import just_inside

CONTEXT = 4  # steps on either side, against whose range a step's own excursion is judged
_NODES = np.linspace(0, 1, 9)
_ROUGH = 1e-3  # a fourth difference, relative to the range within the step
_EXCURSION = 0.15
_NEGLIGIBLE_JUMP, _NEGLIGIBLE_PULSE = 1e-9, 1e-6  # radians in one step
_BISECTIONS = 60


class Events(NamedTuple):
    jumps: list[float]
    too_quick: list[float]  # the middles of such steps


def events_of(drive: Drive, boundaries: Real) -> Events:
    """A jump on a boundary is no event: each step sees only its own side of it."""
    first, last = np.array([just_inside(*step) for step in itertools.pairwise(boundaries)]).T
    nodes, dt = first[:, None] + np.outer(last - first, _NODES), np.abs(last - first).max()
    values = drive.values(nodes.ravel()).reshape(*nodes.shape, -1)
    bumps = np.abs(np.diff(values, 4, axis=1)).max(axis=1)
    floor = _NEGLIGIBLE_JUMP / dt + 1e-12 * np.abs(values).max(axis=1)
    rough = (bumps > _ROUGH * np.ptp(values, axis=1) + floor).any(axis=1)
    marked_steps, marks = _landmarks(drive, nodes)
    suspects = np.union1d(np.flatnonzero(rough), marked_steps)
    # A callable that draws random numbers has no features to find.
    if not len(suspects) or not np.allclose(drive.values(nodes[suspects[0]]), values[suspects[0]]):
        return Events([], [])

    times = [np.union1d(nodes[step], marks[marked_steps == step]) for step in suspects]
    starts, ends = np.concatenate([t[:-1] for t in times]), np.concatenate([t[1:] for t in times])
    jumps = _jumps(drive, starts, ends, dt)
    too_quick = []
    for step, moments in zip(suspects, times, strict=True):
        if ((moments[0] <= jumps) & (jumps <= moments[-1])).any():
            continue
        samples, around = drive.values(moments), values[max(0, step - CONTEXT) : step + CONTEXT + 1]
        excursion, seen = _off_chord(moments, samples), _off_chord(nodes[step], values[step])
        extent = np.ptp(np.concatenate([samples, *around]), axis=0)
        is_large = excursion > _EXCURSION * extent + _NEGLIGIBLE_PULSE / dt
        if (is_large & (rough[step] | (excursion > 2 * seen))).any():
            too_quick.append(float(nodes[step].mean()))
    return Events(jumps.tolist(), too_quick)


def _off_chord(times: Real, values: Real) -> Real:
    share = (times - times[0]) / (times[-1] - times[0])
    return np.abs(values - values[0] - np.outer(share, values[-1] - values[0])).max(axis=0)


def _landmarks(drive: Drive, nodes: Real) -> tuple[Integer, Real]:
    """For each change of a landmark, its step and the times just before and after it."""
    marks = drive.landmarks(nodes.ravel()).reshape(*nodes.shape, -1)
    step, node, column = np.nonzero(np.diff(marks, axis=1))
    before, after, start = nodes[step, node], nodes[step, node + 1], marks[step, node, column]
    for _ in range(_BISECTIONS if len(step) else 0):
        middle = (before + after) / 2
        unchanged = drive.landmarks(middle)[np.arange(len(step)), column] == start
        before, after = np.where(unchanged, middle, before), np.where(unchanged, after, middle)
    # A little apart, as a landmark may take a third value at the very moment.
    clearance = 4 * np.spacing(np.abs(after)) * np.sign(nodes[0, 1] - nodes[0, 0])
    return step, np.stack([before - clearance, after + clearance], axis=1)


def _jumps(drive: Drive, before: Real, after: Real, dt: float) -> Real:
    """Halve each interval towards its larger change: only a jump's change does not shrink."""
    times, values = np.stack([before, after]), np.stack([drive.values(before), drive.values(after)])

    def change(pair: Real) -> Real:
        return np.abs(pair[1] - pair[0]).max(axis=1)

    least = 0.1 * change(values) + _NEGLIGIBLE_JUMP / dt
    for _ in range(_BISECTIONS):
        alive: NDArray[np.bool_] = change(values) > least
        times, values, least = times[:, alive], values[:, alive], least[alive]
        if not alive.any():
            break
        middle = times.mean(axis=0)
        sample = drive.values(middle)
        end = change(np.stack([values[0], sample])) > change(np.stack([sample, values[1]]))
        replaced = end.astype(int), np.arange(len(middle))
        times[replaced], values[replaced] = middle, sample
    return times.mean(axis=0)
