"""A state that is being stepped: when its values can be trusted, and what is known of them."""

from collections.abc import Callable

from parbec.guards.guards import require_finite
from parbec.measurement.row import Observables
from parbec.parallel.collective import total
from parbec.physics.terms.unchanged import TermWatch
from parbec.simulation.callbacks import Frame, SelfTimed
from parbec.simulation.state import State
from parbec.stepping.stepper import Stepper

# A measurement costs about as much as a step, so this spends 1% of a run on the guards.
MOST_STEPS_UNGUARDED = 100


class LiveState:
    """Keeps a `State` and the `Stepper` of its field in line. Every method is collective.

    Two savings make that a job of its own. First, the stepper holds back the last substeps of a
    step, to merge them with the first of the next, so the field lags behind its time until
    `synchronise` is called. Second, a measurement is kept until the next step, however many ask
    for it, so `notice_writes` must be called once a user has had the chance to change the field.

    Every measurement passes the state's guards, whose new warnings go to `warn`.
    """

    def __init__(self, state: State, stepper: Stepper, warn: Callable[[list[str]], None]) -> None:
        self.state = state
        self.stepper = stepper
        self._warn = warn
        self._terms = TermWatch(stepper.equation.terms, stepper.equation.components)
        self._observables: Observables | None = None
        self._measured_step = stepper.step

        # Both are about the time since the last measurement. The first is the same on all ranks.
        self._may_be_written = False
        self._is_written_here = False

    @property
    def steps_unmeasured(self) -> int:
        """How many steps have passed since the guards last saw the state."""
        return self.stepper.step - self._measured_step

    def stride(self, until: float, most_steps: float) -> None:
        """Take one step, or up to `most_steps` quick ones, but do not pass the time `until`."""
        self._terms.require_unchanged()
        self.stepper.stride(until, most_steps)
        self._observables = None
        self.state.mark_stepped(self.stepper.t, self.stepper.step)

    def synchronise(self) -> None:
        """Run the substeps that are held back, so that the field is that of the state's time."""
        if not self.state.is_synchronised:
            self.stepper.field()
            self.state.mark_synchronised()

    def notice_writes(self) -> None:
        """Forget all that was worked out from the field, since a user may have changed it."""
        self._terms.may_have_changed()
        self._observables = None
        self._may_be_written = True
        if self.state.take_note_of_writes():
            self._is_written_here = True

    def observables(self) -> Observables:
        """The observables of this step, which are measured only the first time."""
        if self._observables is None:
            self._observables = self._measure()
        return self._observables

    def fresh_observables(self) -> Observables:
        """The observables of a field that a user may have changed since the last measurement."""
        self.notice_writes()
        self._terms.require_unchanged()
        return self.observables()

    def passive_frame(self) -> Frame:
        """A frame for a callback that leaves the state as it is."""
        return Frame(self.state, self.observables)

    def writable_frame(self) -> Frame:
        """A frame whose state can be read and changed without any further communication."""
        self.synchronise()
        return Frame(self.state, self.fresh_observables)

    def warn_of_steps(self) -> None:
        """Warn of terms that change faster than the step can follow."""
        self._warn(self.state.guards.inspect_steps(self.stepper.too_quick))

    def _measure(self) -> Observables:
        self.synchronise()
        measured = self.stepper.measure()
        self._measured_step = self.stepper.step
        require_finite(measured)

        guards = self.state.guards
        if self._was_written():
            # The user has changed the energy, which is no drift of the time stepping.
            guards.first.update(measured.observables)
        psi = self.state.field
        self._warn(guards.inspect(measured, self.stepper.equation, psi, step=self.stepper.step))
        self.warn_of_steps()
        return measured.observables

    def _was_written(self) -> bool:
        """Whether a user has changed the field, on any rank, since this was last asked."""
        if not self._may_be_written:
            return False
        writing_ranks = total(self.state.field.comm, self._is_written_here)
        self._may_be_written = False
        self._is_written_here = False
        return bool(writing_ranks > 0)


class PeriodicGuard(SelfTimed):
    """A passive callback that shows the state to the guards, if nothing else has for a while."""

    def __init__(self, live: LiveState) -> None:
        self._live = live

    def steps_to_wait(self, position: float) -> float:
        return MOST_STEPS_UNGUARDED - self._live.steps_unmeasured

    def __call__(self, frame: Frame) -> None:
        if self._live.steps_unmeasured >= MOST_STEPS_UNGUARDED:
            frame.observables()
