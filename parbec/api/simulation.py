"""Real-time dynamics, with the loop in the user's hands."""

import math
from collections.abc import Iterator

from parbec.analysis.observables import Observables
from parbec.api.state import State
from parbec.api.warning import warn
from parbec.errors import InputError, ParbecError, require_type
from parbec.io.snapshot import Labels
from parbec.parallel.collective import Comm
from parbec.physics.functions import number
from parbec.physics.model import Model
from parbec.solvers.stepper import Stepper, whole_steps

_STEPS_UNGUARDED = 100


class Simulation:
    """Evolves a copy of `state`, from the state's own time. Every method is collective."""

    def __init__(
        self, model: Model, state: State, dt: float, *,
        scheme: str = "bao-wang", comm: Comm | None = None,
    ) -> None:  # fmt: skip
        require_type(state, State, "state")
        state._require_communicator(comm)
        equation, labels = state._equation_for(model), state._labels
        self._state, self._equation = state.copy(), equation
        self._first_step = self._inspected_step = labels.step
        self._names, self._scales = equation.names or labels.names, labels.scales
        self._open_stepper: Stepper | None = Stepper(
            self._state._field, equation, number(dt, "dt"), scheme,
            t=labels.t, step=labels.step, origin=labels.t,
        )  # fmt: skip

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure:  # perhaps on this rank alone, which must then not wait for the others
            self._open_stepper = None
        self.close()

    def close(self) -> None:
        """Free the work arrays. `state` stays usable."""
        if self._open_stepper and self._open_stepper.step > self._inspected_step:
            self.observables()
        self._open_stepper = None

    @property
    def t(self) -> float:
        return self._state.t

    @property
    def state(self) -> State:
        """The live state, which changes as the simulation advances; `copy()` keeps one."""
        return self._state

    def observables(self) -> Observables:
        self._stepper.forget()  # `state.local` is writable
        return self._inspected()

    def _inspected(self) -> Observables:
        stepper, guards = self._stepper, self._state._guards
        measured, self._inspected_step = stepper.measure(), stepper.step
        if math.isfinite(measured.observables.energy):
            warn(guards.inspect(measured, self._equation), self._state._field.comm)
        return measured.observables

    def advance(self, until: float) -> None:
        """Step to the time `until`; a shorter last step lands on it."""
        stepper, until, guards = self._stepper, self._checked(until), self._state._guards
        stepper.forget()
        if not guards.first:
            self._inspected()
        while True:
            stepper.advance(until, most_steps=_STEPS_UNGUARDED)
            field = stepper.field()
            self._state._labels = Labels(stepper.t, stepper.step, self._names, scales=self._scales)
            warn(guards.inspect_steps(stepper.too_quick), field.comm)
            # Measuring costs about a step, so short advances share one as the run grows longer.
            patience = min(_STEPS_UNGUARDED, (stepper.step - self._first_step) / 2)
            is_due = stepper.step - self._inspected_step >= patience
            if not math.isfinite(self._inspected().norm if is_due else field.norms().sum()):
                raise ParbecError(f"the wave function is no longer finite at t = {stepper.t:g}.")
            if stepper.position >= stepper.position_of(until):
                return

    def evolve(self, until: float, every: float | None = None) -> Iterator["Frame"]:
        """Yield a frame now, after each interval `every` (rounded to whole steps), and at `until`.

        Nothing happens unless the result is iterated; `advance` needs no loop.
        """
        stepper, until = self._stepper, self._checked(until)
        if every is not None and number(every, "every") == 0:
            raise InputError("every must not be zero.")
        interval = math.inf if every is None else whole_steps(number(every, "every"), stepper.dt)

        def frames() -> Iterator[Frame]:
            position, last = float(math.floor(stepper.position)), stepper.position_of(until)
            yield Frame(self)
            while stepper.position < last:
                position += interval
                self.advance(stepper.time_of(position) if position < last else until)
                yield Frame(self)

        return frames()

    @property
    def _stepper(self) -> Stepper:
        if self._open_stepper is None:
            raise ParbecError("the simulation is closed.")
        return self._open_stepper

    def _checked(self, until: float) -> float:
        stepper, until = self._stepper, number(until, "until")
        if stepper.position_of(until) < stepper.position:
            raise InputError(
                f"steps of dt = {stepper.dt:g} cannot reach {until:g} from t = {self.t:g}."
            )
        return until


class Frame:
    """The simulation at one moment. It holds no copy, so use it before the next."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.t, self.step = simulation.t, simulation.state._labels.step

    @property
    def state(self) -> State:
        return self._current().state

    def observables(self) -> Observables:
        """Collective."""
        return self._current().observables()

    def _current(self) -> Simulation:
        if self._simulation.t != self.t:
            raise ParbecError(
                f"the frame at t = {self.t:g} has passed. Inside the loop, keep "
                "frame.observables() or frame.state.copy() instead of the frame."
            )
        return self._simulation
