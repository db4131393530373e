"""Real-time dynamics, with the loop in the user's hands."""

import dataclasses
import functools
import math
from collections.abc import Iterator

from parbec.errors import InputError, ParbecError, require_type
from parbec.io.storing import Labels
from parbec.measurement.observables import Observables
from parbec.parallel.collective import Comm
from parbec.physics.model import Model
from parbec.physics.quantities import number
from parbec.simulation.loop import Frame, Loop
from parbec.simulation.state import State
from parbec.simulation.warning import warn
from parbec.stepping.stepper import Stepper, whole_steps


class Simulation:
    """Evolves a copy of `state`, from the state's own time. Every method is collective."""

    def __init__(
        self, model: Model, state: State, dt: float, *,
        scheme: str = "bao-wang", comm: Comm | None = None,
    ) -> None:  # fmt: skip
        require_type(state, State, "state")
        state.require_communicator(comm)
        equation, labels = state.equation_for(model), state.labels
        self._state, self._first_step = state.copy(), labels.step
        self._state.labels = dataclasses.replace(
            Labels.of(equation, t=labels.t, step=labels.step, scales=labels.scales),
            names=equation.names or labels.names,
        )
        field = self._state.field
        stepper = Stepper(
            field, equation, number(dt, "dt"), scheme, t=labels.t, step=labels.step, origin=labels.t
        )
        warning = functools.partial(warn, comm=field.comm)
        self._open_loop: Loop | None = Loop(self._state, stepper, self._state.guards, warning)

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure:  # perhaps on this rank alone, which must then not wait for the others
            self._open_loop = None
        self.close()

    def close(self) -> None:
        """Free the work arrays. `state` stays usable."""
        loop, self._open_loop = self._open_loop, None
        if loop and loop.stepper.step > loop.measured_step:
            loop.forget()
            loop.measure()

    @property
    def t(self) -> float:
        return self._state.t

    @property
    def state(self) -> State:
        """The live state, which changes as the simulation advances; `copy()` keeps one."""
        return self._state

    def observables(self) -> Observables:
        self._loop.forget()
        return self._loop.measure().observables

    def advance(self, until: float) -> None:
        """Step to the time `until`; a shorter last step lands on it."""
        loop, stepper, until = self._loop, self._loop.stepper, self._checked(until)
        loop.forget()
        if not loop.guards.first:
            loop.measure()
        loop.advance(until)
        field = stepper.field()
        # Measuring costs about a step, so short advances share one as the run grows longer.
        is_due = stepper.step - loop.measured_step >= (stepper.step - self._first_step) / 2
        if is_due or not math.isfinite(field.norms().sum()):
            loop.measure()
        loop.warn_of_steps()

    def evolve(self, until: float, every: float | None = None) -> Iterator[Frame]:
        """Yield a frame now, after each interval `every` (rounded to whole steps), and at `until`.

        Nothing happens unless the result is iterated; `advance` needs no loop.
        """
        stepper, until = self._loop.stepper, self._checked(until)
        if every is not None and number(every, "every") == 0:
            raise InputError("every must not be zero.")
        interval = math.inf if every is None else whole_steps(number(every, "every"), stepper.dt)

        def frames() -> Iterator[Frame]:
            position, last = float(math.floor(stepper.position)), stepper.position_of(until)
            yield Frame(self._state, self.observables)
            while stepper.position < last:
                position += interval
                self.advance(stepper.time_of(position) if position < last else until)
                yield Frame(self._state, self.observables)

        return frames()

    @property
    def _loop(self) -> Loop:
        if self._open_loop is None:
            raise ParbecError("the simulation is closed.")
        return self._open_loop

    def _checked(self, until: float) -> float:
        stepper, until = self._loop.stepper, number(until, "until")
        if stepper.position_of(until) < stepper.position:
            raise InputError(
                f"steps of dt = {stepper.dt:g} cannot reach {until:g} from t = {self.t:g}."
            )
        return until
