"""Two features of a formula that a small trial grid would misread: jumps and lattices.

A jump has waves of every length, so a grid that adapts to it is refined without end. A lattice can
hide: if the spacing happens to match its period, every point lies in a well, and the potential
looks flat. Both are found here from the formula itself, by sampling it closely along some lines.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parbec.advice.needs import Needs
from parbec.arrays import Complex, Real
from parbec.guards.lines import GOLDEN_RATIO, irrational_fractions
from parbec.guards.survey import values_at
from parbec.physics.equation import Equation
from parbec.physics.quantities import Profile

# By the number of dimensions: the samples along a line, and the lines along each axis.
_SAMPLES = {1: 2**15, 2: 2**12, 3: 2**11}
_LINES = {1: 1, 2: 24, 3: 48}

# A change by less than this share of a function's range does not count.
_SMALLEST_JUMP = 1e-3
_SMALLEST_RIPPLE = 1e-6

# A lattice turns from rising to falling, or back, at least this often along a line.
_FEWEST_TURNS = 6

# So many of the steepest intervals are halved, in two equal bouts. That leaves a width of about
# 1e-12 of the box, which is still well above round-off.
_SUSPECTS = 64
_HALVINGS = 14


@dataclass(frozen=True)
class Jump:
    """A place where the function of the key `key` is discontinuous along `axis`."""

    key: str
    axis: int
    place: float | None  # the coordinate along the axis, or None for the edge of the box
    before: complex
    after: complex
    share: float  # its size, as a share of the function's range


class _Lines:
    """Lines along one axis of a box, on which a profile can be evaluated at a time `t`."""

    def __init__(self, profile: Profile, box: Needs, axis: int, t: float) -> None:
        self._profile = profile
        self._axis = axis
        self._t = t

        count = _LINES[box.dimensions]
        self._origins = np.zeros((3, count))
        for other, (lower, upper) in enumerate(box.box):
            fractions = irrational_fractions(count, stride=(other + 2) ** 0.5 * GOLDEN_RATIO)
            self._origins[other] = lower + fractions * (upper - lower)
            # One line is the coordinate axis, where a vortex or an obstacle most often sits.
            self._origins[other, 0] = np.clip(0, lower, upper)

        # An irrational offset keeps the samples off round numbers, where a formula may be 0/0.
        samples = _SAMPLES[box.dimensions]
        spacing = box.widths[axis] / samples
        self.places = box.lower[axis] + spacing * (np.arange(samples) + GOLDEN_RATIO)
        self.numbers = np.arange(count)
        self.values = self.at(self.numbers[:, None], self.places[None, :])
        self.range = float(max(np.ptp(self.values.real), np.ptp(self.values.imag)))

    def at(self, lines: np.ndarray, places: Real | float) -> Complex:
        """The profile at these `places` on the `lines` of these numbers; the two broadcast."""
        coordinates = list(self._origins[:, lines])
        coordinates[self._axis] = places
        full = [array.copy() for array in np.broadcast_arrays(*coordinates)]
        values = values_at(self._profile, full, self._t)
        if values is None:
            return np.zeros(full[0].shape, complex)
        return np.where(np.isfinite(values), values, 0).astype(complex)


def profiles_of(equation: Equation) -> list[Profile]:
    """The functions of space in the terms that have an energy."""
    quantities = dict.fromkeys(equation.conservative_quantities)
    return [quantity for quantity in quantities if isinstance(quantity, Profile)]


def inner_jumps(profiles: Iterable[Profile], box: Needs, t: float) -> Iterator[Jump]:
    """The largest jump within the box, for each profile and axis that has one."""
    for profile in profiles:
        for axis in range(box.dimensions):
            if jump := _inner_jump(profile, box, axis, t):
                yield jump


def edge_jumps(profiles: Iterable[Profile], box: Needs, axis: int, t: float) -> Iterator[Jump]:
    """For each profile that is not periodic along `axis`, its jump from one end to the other."""
    for profile in profiles:
        lines = _Lines(profile, box, axis, t)
        before = lines.at(lines.numbers, box.upper[axis])
        after = lines.at(lines.numbers, box.lower[axis])
        sizes = np.abs(after - before)
        worst = sizes.argmax()
        if sizes[worst] > _SMALLEST_JUMP * lines.range > 0:
            share = sizes[worst] / lines.range
            yield Jump(profile.key, axis, None, before[worst], after[worst], share)


def lattice_wavenumbers(profiles: Sequence[Profile], box: Needs, times: Iterable[float]) -> Real:
    """For each axis, 2 pi over the shortest period with which a profile ripples, or else 0."""
    wavenumbers = np.zeros(box.dimensions)
    for t in times:
        for profile in profiles:
            for axis in range(box.dimensions):
                lines = _Lines(profile, box, axis, t)
                wavenumbers[axis] = max(wavenumbers[axis], _ripple_wavenumber(lines))
    return wavenumbers


def _ripple_wavenumber(lines: _Lines) -> float:
    """Half a period lies between two turns. The median ignores the odd narrow feature."""
    half_periods = []
    for values in lines.values.real:
        turns = np.flatnonzero(np.diff(np.diff(values) > 0)) + 1
        swings = np.abs(np.diff(values[turns]))
        distances = np.diff(lines.places[turns])[swings > _SMALLEST_RIPPLE * lines.range]
        if len(distances) >= _FEWEST_TURNS:
            half_periods.extend(distances)
    if not half_periods:
        return 0.0
    return float(np.pi / np.median(half_periods))


def _inner_jump(profile: Profile, box: Needs, axis: int, t: float) -> Jump | None:
    """Halves the steepest intervals again and again, and watches the change across each.

    On a steep slope that change shrinks, and at a pole it grows. Only at a jump does it settle.
    """
    lines = _Lines(profile, box, axis, t)
    changes = np.abs(np.diff(lines.values, axis=1))
    steepest = np.argsort(changes, axis=None)[-_SUSPECTS:]
    line, cell = np.unravel_index(steepest, changes.shape)

    left, right = _narrowed(lines, line, lines.places[cell], lines.places[cell + 1])
    earlier_sizes = np.abs(lines.at(line, right) - lines.at(line, left))
    left, right = _narrowed(lines, line, left, right)
    before = lines.at(line, left)
    after = lines.at(line, right)
    sizes = np.abs(after - before)

    has_settled = np.isclose(sizes, earlier_sizes, rtol=0.1, atol=0)
    worst = np.where(has_settled, sizes, 0).argmax()
    if not (has_settled[worst] and sizes[worst] > _SMALLEST_JUMP * lines.range > 0):
        return None
    place = round(float(left[worst]), 6)  # so that a jump at 0 is not shown at 1e-12
    return Jump(profile.key, axis, place, before[worst], after[worst], sizes[worst] / lines.range)


def _narrowed(lines: _Lines, line: np.ndarray, left: Real, right: Real) -> tuple[Real, Real]:
    """Halves each interval many times, always towards the half with the larger change."""
    for _ in range(_HALVINGS):
        middle = (left + right) / 2
        at_middle = lines.at(line, middle)
        left_change = np.abs(at_middle - lines.at(line, left))
        right_change = np.abs(lines.at(line, right) - at_middle)
        goes_left = left_change > right_change
        left = np.where(goes_left, left, middle)
        right = np.where(goes_left, middle, right)
    return left, right
