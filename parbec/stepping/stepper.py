"""Keeps time: whole steps on a fixed lattice, and shorter ones to land between its points.

Step number n always ends at origin + n dt, however often the run has stopped on the way. So the
result does not depend on when rows are written, and round-off in the time never adds up. A
"position" is a time counted in steps from that origin:

    position    0       1       2   2.4 3       4
                |-------|---|---|---|---|-------|
                          a jump    a stop

A jump in a term splits its step into two pieces. A stop between two points of the lattice ends a
step early, and the next step goes only as far as the next point.
"""

import math

import numpy as np

from parbec.errors import InputError
from parbec.measurement.row import Measurement
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.quantities import Profile
from parbec.stepping.commuting import is_small
from parbec.stepping.drives import Drive
from parbec.stepping.lookahead import NEIGHBOURING_STEPS, SHORTEST_PIECE, events_of
from parbec.stepping.propagator import Propagator
from parbec.stepping.replay import FEWEST_STEPS, NeedsPythonError, Replay
from parbec.stepping.schemes import BLANES_MOAN, choose_scheme

_STEPS_FORESEEN = 200  # by one look ahead; enough to make NumPy's overhead small
# Where a scheme would overshoot, so many steps of fourth order replace one of its own. They are
# short enough to leave no mark even on a scheme of sixth order.
_PARTS_BESIDE_A_JUMP = 4
# A replay does at most the work of so many plain steps of one point. That takes some hundredths of
# a second, so Python soon gets its turn to notice a signal.
_MOST_REPLAYED_WORK = 2**22
_MOST_STEPS = 2**53  # beyond this a float cannot count

# A count of steps is taken as whole if it is within this much, plus this share of itself.
_WHOLE_WITHIN = 1e-9
_WHOLE_WITHIN_SHARE = 1e-15


def steps_in(duration: float, dt: float) -> float:
    """duration/dt, made whole if only round-off keeps it from being so."""
    steps = duration / dt
    if not abs(steps) < _MOST_STEPS:
        raise InputError(f"a time of {duration:g} is too many steps of time.dt = {dt:g}.")
    nearest = round(steps)
    if abs(steps - nearest) < _WHOLE_WITHIN + _WHOLE_WITHIN_SHARE * abs(steps):
        return float(nearest)
    return steps


def whole_steps(interval: float, dt: float) -> int:
    """The whole number of steps that is nearest to an interval, but at least one."""
    return max(1, round(abs(steps_in(interval, dt))))


class Stepper:
    """Advances a field in place. Making one is collective, as are `advance`, `field` and `measure`.

    Parameters
    ----------
    field
        The wave function. Between steps it is meaningful only as `field()` returns it.
    equation
        What it obeys.
    dt
        The step, which is negative for a run backwards in time.
    scheme
        A name in `SCHEMES`.
    t, step
        The time of the field, and the count of the steps that led to it.
    origin
        The time from which the lattice of steps is counted.

    Attributes
    ----------
    t, step, position
        The present time, the count of steps so far, and the time in steps from the origin.
    too_quick
        Each key whose term the step cannot follow, and the first time at which it could not.
    """

    def __init__(
        self,
        field: Field,
        equation: Equation,
        dt: float,
        scheme: str,
        *,
        t: float = 0.0,
        step: int = 0,
        origin: float = 0.0,
    ) -> None:
        self.equation = equation
        self.dt = dt
        self.t = t
        self.step = step
        self.too_quick: dict[str, float] = {}
        self._field = field
        self._origin = origin

        self._scheme = choose_scheme(scheme, dt, equation.damping)
        potential = Potential(equation, field.decomposition, t)
        self._propagator = Propagator(field, potential)

        self.position = self.position_of(t)
        self._start_time = t
        self._start_position = self.position

        # A drive is a coefficient that depends on time, and so may jump.
        self._drives = [Drive(source, field.grid) for source in equation.drives]
        self._foreseen = self.position  # the position up to which we have looked ahead
        self._jumps: list[float] = []  # the times of those foreseen, in the order of the run
        self._jumps_on_boundaries: list[float] = []  # these split no step
        # A callable may jump in a small region that lies between the places that are sampled.
        self._may_hide_jumps = any(
            isinstance(source, Profile) and source.is_black_box for source in equation.drives
        )
        self._may_jump = False  # within the steps that are foreseen

        self._replay: Replay | None = None
        self._replays_from = self.position if self.replays else math.inf
        work = field.values.size * equation.step_cost * self._scheme.flow_count
        self._most_replayed = max(FEWEST_STEPS, int(_MOST_REPLAYED_WORK / work))

    @property
    def replays(self) -> bool:
        """Whether the steps are short, need no other rank, and differ only in their time."""
        field = self._field
        if field.comm.size > 1 or not is_small(self.equation, field.grid):
            return False
        return self.equation.omega.is_constant and not (self._drives and self._scheme.overshoot)

    def position_of(self, t: float) -> float:
        return steps_in(t - self._origin, self.dt)

    def time_of(self, position: float) -> float:
        return self._origin + position * self.dt

    def advance(self, until: float, most_steps: float = math.inf) -> None:
        """Step to the time `until`, or stop after `most_steps`."""
        target = self.position_of(until)
        last_step = self.step + most_steps
        while self.position < target and self.step < last_step:
            self.stride(until, last_step - self.step)

    def stride(self, until: float, most_steps: float) -> None:
        """Take one step towards the time `until`, or up to `most_steps` if they are very quick."""
        target = self.position_of(until)
        next_position = min(math.floor(self.position) + 1.0, target)
        if self._drives and next_position > self._foreseen:
            self._look_ahead(target, until)

        steps = self._replayed_steps(target, most_steps)
        if steps:
            next_position = self.position + steps
        else:
            steps = 1
            start = self.time_of(self.position)
            duration = (next_position - self.position) * self.dt
            if self._drives:
                self._driven_step(start, duration, until)
            else:
                self._propagator.step(self._scheme, start, duration)

        self.position = next_position
        self.step += steps
        self.t = until if next_position == target else self.time_of(next_position)

    def _replayed_steps(self, target: float, most_steps: float) -> int:
        """Take whole steps in one compiled call if that can be done. Returns how many it took."""
        if self.position < self._replays_from or self._may_jump or self.position % 1:
            return 0
        last_position = target
        if self._drives:
            # A term may jump just at the end of an `advance`, where we cannot look beyond it.
            # Round-off in a replay's times might put the last kick on the wrong side of that.
            last_position = min(self._foreseen, target - 1)
        steps = int(min(last_position - self.position, most_steps, self._most_replayed))
        if steps < FEWEST_STEPS:
            return 0

        self._propagator.synchronise()
        start = self.time_of(self.position)
        if self._replay is None:
            self._replay = self._recording(start)
        if self._replay is not None and self._replay.take_steps(start, steps):
            return steps
        self._replays_from = max(self._replays_from, self.position + steps)
        return 0

    def _recording(self, start: float) -> Replay | None:
        try:
            return Replay(self._propagator, self._field, self._scheme, start, self.dt)
        except NeedsPythonError:
            self._replays_from = math.inf
        except Exception:
            pass  # A coefficient fails within the next steps. The step of that time will say so.
        return None

    def _driven_step(self, start: float, duration: float, until: float) -> None:
        """One step of an equation that depends on time, in pieces between its jumps."""
        dt = self.dt
        # `until` may count as a whole step though it falls just short. No term is evaluated beyond.
        if (start + duration - until) / dt > SHORTEST_PIECE:
            duration = until - start

        for jump in self._jumps:
            to_jump = jump - start
            if SHORTEST_PIECE < to_jump / dt < duration / dt - SHORTEST_PIECE:
                self._smooth_step(start, to_jump, until)
                start = jump
                duration -= to_jump
        self._smooth_step(start, duration, until)

    def _smooth_step(self, start: float, duration: float, until: float) -> None:
        """A step, or a piece of one, within which no term jumps."""
        if not self._would_overshoot(start, duration, until):
            self._propagator.step(self._scheme, start, duration)
            return
        part = duration / _PARTS_BESIDE_A_JUMP
        for number in range(_PARTS_BESIDE_A_JUMP):
            self._propagator.step(BLANES_MOAN, start + number * part, part)

    def _would_overshoot(self, start: float, duration: float, until: float) -> bool:
        """Whether the scheme's kicks would reach across a jump, or out of the run's span."""
        if not self._scheme.overshoot:
            return False
        middle = start + duration / 2
        reach = (0.5 + self._scheme.overshoot) * abs(duration)
        limits = [self._start_time, until, *self._jumps, *self._jumps_on_boundaries]
        return any(abs(limit - middle) < reach for limit in limits)

    def _look_ahead(self, target: float, until: float) -> None:
        """Collective. Search the next steps for jumps, and for changes that are too quick."""
        self._foreseen = min(target, math.floor(self.position) + _STEPS_FORESEEN)

        # With some steps on either side, but never outside the span of the run.
        first = max(self._start_position, self.position - NEIGHBOURING_STEPS)
        last = min(target, self._foreseen + NEIGHBOURING_STEPS)
        positions = np.array([first, *range(math.floor(first) + 1, math.ceil(last)), last])
        earliest, latest = sorted((self._start_time, until))
        boundaries = np.clip(self._origin + positions * self.dt, earliest, latest)

        all_events = [events_of(drive, boundaries) for drive in self._drives]
        all_events = self._field.comm.bcast(all_events)  # round-off must not part the ranks

        self._jumps = []
        self._jumps_on_boundaries = []
        for drive, events in zip(self._drives, all_events, strict=True):
            self._jumps += events.jumps
            self._jumps_on_boundaries += events.jumps_on_boundaries
            for t in events.too_quick:
                if self.position <= self.position_of(t) <= self._foreseen:
                    self.too_quick.setdefault(drive.key, t)
        self._jumps.sort(reverse=self.dt < 0)

        # Kicks on the two sides of a jump see different terms, so they must not be merged.
        has_jumps = bool(self._jumps or self._jumps_on_boundaries)
        self._may_jump = has_jumps or self._may_hide_jumps
        self._propagator.expect_jumps(self._may_jump)

    def field(self) -> Field:
        """The field at the time `t`."""
        self._propagator.synchronise()
        return self._field

    def measure(self) -> Measurement:
        """The observables and marginals at the time `t`."""
        return self._propagator.measure(self.t)
