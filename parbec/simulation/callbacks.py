"""What a callback is given, when it is due, and how it ends a simulation early."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from parbec.errors import InputError, ParbecError
from parbec.measurement.row import Observables
from parbec.simulation.state import State


class Stop(Exception):
    """Raise this in a callback to end `Simulation.advance` or `Simulation.evolve` cleanly.

    It is enough that one rank raises it, after that callback's last collective call. The other
    callbacks of that step still run. The simulation stays open, and can be advanced again.
    """


class Frame:
    """A simulation at one moment. It holds no copy of the state, so use it before the next step.

    Attributes
    ----------
    t
        The time.
    step
        The number of steps that have led to it.
    """

    def __init__(self, state: State, measure: Callable[[], Observables]) -> None:
        self.t = state.t
        self.step = state.step
        self._state = state
        self._measure = measure

    @property
    def state(self) -> State:
        """The live state. A change to its `local` values takes effect in the next step."""
        self._require_current()
        self._state.require_synchronised()
        return self._state

    def observables(self) -> Observables:
        """Measure the norm, the energies and the other columns of a run. Collective."""
        self._require_current()
        return self._measure()

    def _require_current(self) -> None:
        if self._state.step != self.step:
            raise ParbecError(
                f"the frame at t = {self.t:g} has passed. Inside the loop, keep "
                "frame.observables() or frame.state.copy() instead of the frame."
            )


Callback = Callable[[Frame], object]


class SelfTimed(ABC):
    """A callback without an interval, which decides for itself whether there is anything to do.

    It need not see every step. It is called at least as often as it asks, and in any case several
    times a second, unless a single step takes longer.
    """

    @abstractmethod
    def __call__(self, frame: Frame) -> None: ...

    def steps_to_wait(self, position: float) -> float:
        """After how many steps from `position` it must be called, at the latest."""
        return math.inf


class Attachment:
    """A callback, with a record of when it is due.

    Time is counted in positions: the number of steps of dt since the simulation's origin. A short
    step, which lands on the end of an `advance`, leaves a position that is not whole, and the next
    step only completes it. So an interval of 3 steps is not shifted by `advance(4.5 * dt)`:

        position   0   1   2   3   4  4.5  5   6   7
        due                    x               x

    Parameters
    ----------
    interval
        The whole steps between two calls. With None it is due after every step, short ones too.
    position
        Where the simulation stands now. Intervals count from the last whole position.
    is_passive
        See `Simulation.attach`.
    """

    def __init__(
        self, callback: Callback, interval: int | None, position: float, is_passive: bool
    ) -> None:
        self.callback = callback
        self.is_passive = is_passive
        self._interval = interval
        self._first_position = math.floor(position)

    def is_due(self, position: float) -> bool:
        """Whether to call it after the step that has reached `position`."""
        if self._interval is None:
            return True
        return (position - self._first_position) % self._interval == 0

    def steps_to_wait(self, position: float) -> float:
        """How many steps may be taken from `position` before `is_due` is asked again."""
        if self._interval is not None:
            return self._interval - (math.floor(position) - self._first_position) % self._interval
        if isinstance(self.callback, SelfTimed):
            return self.callback.steps_to_wait(position)
        return 1

    @property
    def timing(self) -> tuple[int | None, int, bool]:
        """All that decides when the ranks communicate for this callback."""
        return self._interval, self._first_position, self.is_passive


def require_takes_a_frame(function: object, key: str) -> None:
    """Refuse now what would otherwise fail only at its first call, perhaps hours into a run."""
    reason = "must be a function of one argument, the frame."
    if not callable(function):
        raise InputError(reason, key=key, value=function)

    try:
        signature = inspect.signature(function)
    except ValueError:
        return  # Some built-in functions do not tell what they take.

    try:
        signature.bind("a frame")
    except TypeError:
        raise InputError(reason, key=key, advice=f"This one takes {signature}.") from None
