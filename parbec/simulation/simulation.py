"""The one loop of real time. A script and the command line differ only in what they attach."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Self

from parbec.errors import InputError, ParbecError, require_type
from parbec.io.storing import Labels
from parbec.measurement.row import Observables
from parbec.parallel.collective import Comm, total
from parbec.physics.equation import Equation
from parbec.physics.model import Model
from parbec.physics.values import number
from parbec.simulation.callbacks import Attachment, Callback, Frame, Stop, require_takes_a_frame
from parbec.simulation.interrupts import InterruptGate
from parbec.simulation.live import LiveState, PeriodicGuard
from parbec.simulation.state import State
from parbec.simulation.warning import warn
from parbec.stepping.stepper import Stepper, whole_steps


class Simulation:
    """Evolves a copy of a state in real time, from the state's own time.

    Every method is collective. Used in a `with` block, it frees its work arrays at the end.

    Parameters
    ----------
    model
        The equation to solve.
    state
        Where to start. It is left as it is.
    dt
        The time step. A negative one goes backwards in time.
    scheme
        The splitting scheme, by its name in `time.scheme`.
    comm
        If given, it must be the communicator that the state lives on.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        dt: float,
        *,
        scheme: str = "bao-wang",
        comm: Comm | None = None,
    ) -> None:
        require_type(state, State, "state")
        state.require_communicator(comm)
        equation = state.equation_for(model)
        dt = number(dt, "dt")

        own_state = state.copy_with_labels(_labels_under(equation, state.labels))
        field = own_state.field
        stepper = Stepper(field, equation, dt, scheme, t=state.t, step=state.step, origin=state.t)
        give_warnings = functools.partial(warn, comm=field.comm)
        self._open(LiveState(own_state, stepper, give_warnings))

    def _open(self, live: LiveState) -> None:
        self._open_live: LiveState | None = live
        self._state = live.state
        self._comm = live.state.field.comm
        self._first_step = live.state.step
        self._attachments: list[Attachment] = []
        self._is_advancing = False
        # True while the callbacks of a step run, and it stays so if one of them fails.
        self._is_among_callbacks = False
        self.attach(PeriodicGuard(live), passive=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure is None:
            self.close()
        else:
            # It may have failed on this rank alone, which must then not wait for the others.
            self._release()

    def close(self) -> None:
        """Show the last state to the guards, and free the work arrays. `state` stays usable."""
        self._refuse_in_callback("close")
        live = self._open_live
        self._release()
        if live is not None and live.steps_unmeasured > 0:
            live.notice_writes()
            live.observables()

    @property
    def t(self) -> float:
        """The time that has been reached."""
        return self._state.t

    @property
    def state(self) -> State:
        """The live state, which changes as the simulation advances; `copy()` keeps one."""
        if self._is_among_callbacks:
            self._state.require_synchronised()
        return self._state

    def observables(self) -> Observables:
        """Measure the norm, the energies and the other columns of a run."""
        return self._live.fresh_observables()

    def attach(
        self, callback: Callback, every: float | None = None, *, passive: bool = False
    ) -> None:
        """Have `callback(frame)` called on every rank as the simulation advances.

        Callbacks that are due together are called in the order in which they were attached. One
        may read or change `frame.state.local`, on any of the ranks, and may raise `parbec.Stop`.

        Parameters
        ----------
        callback
            A function of a `Frame`. What it returns is ignored.
        every
            The simulated time between calls, rounded to whole steps and counted from now. Without
            it, the callback is called after every step.
        passive
            Promises that the callback does not change the state, and that it raises `Stop` on all
            ranks or on none. It must call `frame.observables()` before it looks at `frame.state`.
            In return it costs no work on the field, and no communication, until it does so.
        """
        stepper = self._live.stepper
        require_takes_a_frame(callback, "callback")

        interval = None
        if every is not None:
            interval = self._steps_between(every)
            if stepper.dt > 0 and number(every, "every") < 0:
                raise InputError("must be positive, as dt is.", key="every", value=every)

        self._attachments.append(Attachment(callback, interval, stepper.position, bool(passive)))

    def advance(self, until: float) -> None:
        """Step to the time `until`, or until a callback raises `Stop`.

        A shorter last step lands on `until`. After a `Stop`, `t` tells how far it came.
        """
        self._advance(self._reachable(until))

    def evolve(self, until: float, every: float | None = None) -> Iterator[Frame]:
        """Yield a frame now, after each interval `every` (rounded to whole steps), and at `until`.

        If a callback raises `Stop`, the last frame is of that moment. Nothing happens unless the
        result is iterated; `advance` needs no loop.
        """
        until = self._reachable(until)
        interval = math.inf if every is None else self._steps_between(every)
        # The frames come from a generator of their own, so that bad arguments are refused at once.
        return self._frames(until, interval)

    def _frames(self, until: float, interval: float) -> Iterator[Frame]:
        stepper = self._live.stepper
        last_position = stepper.position_of(until)
        next_position = float(math.floor(stepper.position))
        is_stopped = False

        yield self._current_frame()
        while stepper.position < last_position and not is_stopped:
            next_position += interval
            is_last = next_position >= last_position
            next_time = until if is_last else stepper.time_of(next_position)
            is_stopped = self._advance(self._reachable(next_time))
            yield self._current_frame()

    def _current_frame(self) -> Frame:
        """A frame that does not keep the work arrays alive once the simulation is closed."""
        self._live.synchronise()
        return Frame(self._state, self.observables)

    def _advance(self, until: float) -> bool:
        """The loop itself. Returns whether a callback has stopped it."""
        live = self._live
        self._require_same_callbacks()
        live.notice_writes()
        if not self._state.guards.first:
            live.observables()  # The guards compare all later states with this first one.

        last_position = live.stepper.position_of(until)
        is_stopped = False
        self._is_advancing = True
        self._is_among_callbacks = False
        try:
            # On several ranks Ctrl-C ends the job, and a rank that waited might wait for ever.
            with InterruptGate(self._is_between_steps, is_wanted=self._comm.size == 1) as gate:
                while live.stepper.position < last_position and not (is_stopped or gate.is_waiting):
                    live.stride(until, self._steps_to_next_callback(live.stepper.position))
                    is_stopped = self._call_back(live)
                live.synchronise()
        finally:
            self._is_advancing = False

        self._guard_result(live)
        return is_stopped

    def _is_between_steps(self) -> bool:
        return self._is_among_callbacks and self._state.is_synchronised

    def _steps_to_next_callback(self, position: float) -> float:
        return min(attachment.steps_to_wait(position) for attachment in self._attachments)

    def _call_back(self, live: LiveState) -> bool:
        """Call the callbacks that are due. Returns whether any has raised `Stop`, on any rank.

        All of them are called even after a `Stop`, since the other ranks know nothing of it yet,
        and may wait for this one inside a later callback. Any other exception leaves at once: the
        others may be waiting already, and an uncaught exception ends them all.
        """
        position = live.stepper.position
        is_stopped = False
        ranks_may_differ = False

        self._is_among_callbacks = True
        # A copy, since a callback may attach another, whose turn comes after the next step.
        for attachment in self._attachments.copy():
            if not attachment.is_due(position):
                continue
            try:
                _call(attachment, live)
            except Stop:
                is_stopped = True
            if not attachment.is_passive:
                ranks_may_differ = True
        self._is_among_callbacks = False

        if ranks_may_differ:
            stopping_ranks = total(self._comm, is_stopped)
            return bool(stopping_ranks > 0)
        return is_stopped

    def _guard_result(self, live: LiveState) -> None:
        """Show the guards the state that the user is about to get, unless that costs too much.

        A measurement costs about a step. Many short calls of `advance` therefore share one: it is
        made when half of all the steps so far have gone unmeasured.
        """
        steps_so_far = self._state.step - self._first_step
        is_due = live.steps_unmeasured >= steps_so_far / 2
        if is_due or not math.isfinite(self._state.field.norms().sum()):
            live.observables()
        live.warn_of_steps()

    @property
    def _live(self) -> LiveState:
        if self._open_live is None:
            raise ParbecError("the simulation is closed.")
        return self._open_live

    def _release(self) -> None:
        """Drop all that holds the work arrays, which callbacks do too."""
        self._open_live = None
        self._attachments = []

    def _reachable(self, until: float) -> float:
        """`until` as a number, provided that the simulation can set out for it now."""
        self._refuse_in_callback("advance")
        stepper = self._live.stepper
        until = number(until, "until")
        if stepper.position_of(until) < stepper.position:
            raise InputError(
                f"steps of dt = {stepper.dt:g} cannot reach {until:g} from t = {self.t:g}.",
                advice="`until` is a time, not a duration. To turn back, make a new Simulation "
                f"from this one's state, with dt = {-stepper.dt:g}.",
            )
        return until

    def _steps_between(self, every: float) -> int:
        interval = number(every, "every")
        if interval == 0:
            raise InputError("must not be zero.", key="every")
        return whole_steps(interval, self._live.stepper.dt)

    def _refuse_in_callback(self, action: str) -> None:
        if self._is_advancing:
            raise ParbecError(
                f"a callback cannot {action} the simulation that is calling it. Raise parbec.Stop "
                "in the callback, and do that once `advance` has returned."
            )

    def _require_same_callbacks(self) -> None:
        """Ranks that have different callbacks would wait for each other for ever."""
        if self._comm.size == 1:
            return
        timings = [attachment.timing for attachment in self._attachments]
        all_timings = self._comm.allgather(timings)
        for rank, its_timings in enumerate(all_timings):
            if its_timings != all_timings[0]:
                raise InputError(
                    f"the ranks 0 and {rank} have not attached the same callbacks.",
                    advice="Call `attach` on every rank, with the same `every`, and ask for the "
                    "rank inside the callback.",
                )


class InPlaceSimulation(Simulation):
    """For parbec's own runs: a simulation of this very state, since a copy might not fit."""

    def __init__(self, live: LiveState) -> None:
        self._open(live)  # in place of the inherited __init__, which makes the copy


def _call(attachment: Attachment, live: LiveState) -> None:
    """Call one callback. Collective, unless it is passive.

    An ordinary callback may look at the state on one rank alone, where it is too late to
    communicate. So all ranks synchronise beforehand, and all allow for a write afterwards.
    """
    if attachment.is_passive:
        attachment.callback(live.passive_frame())
        return

    frame = live.writable_frame()
    try:
        attachment.callback(frame)
    finally:
        live.notice_writes()


def _labels_under(equation: Equation, labels: Labels) -> Labels:
    """The labels of a state that goes on under `equation`. Its old case no longer describes it."""
    new_labels = Labels.of(equation, t=labels.t, step=labels.step, scales=labels.scales)
    if not equation.names:
        return dataclasses.replace(new_labels, names=labels.names)
    return new_labels
