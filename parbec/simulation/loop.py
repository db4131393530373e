"""The one loop of real time. A script and the command line differ only in what they attach."""

import dataclasses
from collections.abc import Callable

from parbec.errors import ParbecError
from parbec.guards.guards import Guards, require_finite
from parbec.measurement.observables import Measurement, Observables
from parbec.simulation.state import State
from parbec.stepping.stepper import Stepper

STEPS_UNGUARDED = 100


class Loop:
    """Every method is collective. `stepper` advances the field of `state`, which stays live.

    Whatever is `attached` is called in order after each step, and may raise on all ranks to stop.
    Every measurement passes the `guards`, whose new warnings go to `warn`.
    """

    def __init__(
        self, state: State, stepper: Stepper, guards: Guards, warn: Callable[[list[str]], None]
    ) -> None:
        self.state, self.stepper, self.guards, self._warn = state, stepper, guards, warn
        self.attached: list[Callable[[Loop], None]] = [_guard_now_and_then]
        self.measured_step = stepper.step
        self._measured: Measurement | None = None

    def advance(self, until: float) -> None:
        stepper, state = self.stepper, self.state
        target = stepper.position_of(until)
        while stepper.position < target:
            stepper.advance(until, most_steps=1)
            self._measured = None
            state.labels = dataclasses.replace(state.labels, t=stepper.t, step=stepper.step)
            self.attend()

    def attend(self) -> None:
        for call in self.attached:
            call(self)

    def measure(self) -> Measurement:
        """Once for each step, however many ask."""
        if self._measured is None:
            self._measured, self.measured_step = self.stepper.measure(), self.stepper.step
            require_finite(self._measured)
            self._warn(self.guards.inspect(self._measured, self.stepper.equation))
            self.warn_of_steps()
        return self._measured

    def warn_of_steps(self) -> None:
        self._warn(self.guards.inspect_steps(self.stepper.too_quick))

    def forget(self) -> None:
        """Call when the user has had the state, which is writable."""
        self._measured = None
        self.stepper.forget()


def _guard_now_and_then(loop: Loop) -> None:
    if loop.stepper.step - loop.measured_step >= STEPS_UNGUARDED:
        loop.measure()


class Frame:
    """The simulation at one moment. It holds no copy, so use it before the next."""

    def __init__(self, state: State, observe: Callable[[], Observables]) -> None:
        self._state, self._observe = state, observe
        self.t, self.step = state.t, state.labels.step

    @property
    def state(self) -> State:
        self._require_current()
        return self._state

    def observables(self) -> Observables:
        """Collective."""
        self._require_current()
        return self._observe()

    def _require_current(self) -> None:
        if self._state.t != self.t:
            raise ParbecError(
                f"the frame at t = {self.t:g} has passed. Inside the loop, keep "
                "frame.observables() or frame.state.copy() instead of the frame."
            )
