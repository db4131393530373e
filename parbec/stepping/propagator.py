"""Takes single steps of a scheme, with or without damping."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from parbec.measurement.meter import Meter
from parbec.measurement.row import Measurement
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Routine, run
from parbec.stepping.commuting import CommutingQueue, all_drifts_merge, can_alternate
from parbec.stepping.damping import Damping
from parbec.stepping.merging import SubstepQueue
from parbec.stepping.passes import Passes, XPass, YPass
from parbec.stepping.schemes import Scheme, Substep, just_inside


class Propagator:
    """Advances `field` in place. Every method is collective.

    The last substeps of a step are held back, to merge with the first of the next (see
    `merging.py`). So the field is meaningful only after `synchronise`.
    """

    def __init__(self, field: Field, potential: Potential) -> None:
        equation = potential.equation
        self._equation = equation
        self._grid = field.grid
        self._meter = Meter(field, potential)
        self._damping = Damping(field, potential) if equation.damping else None
        self._owes_factor = False  # whether a damped step has left one to apply
        self._passes = Passes(field, potential, self._damping)
        self._queue = self._best_queue()
        self._run: Callable[[Routine], None] = run

    def _best_queue(self) -> SubstepQueue | CommutingQueue:
        equation = self._equation
        kicks_on_z = self._passes.kicks_on_z
        if can_alternate(equation, self._grid):
            return CommutingQueue(self._make_pass, alternates=True)
        # Where z is split, to visit its lines half as often saves more than a drift along y.
        if all_drifts_merge(equation) and not kicks_on_z:
            return CommutingQueue(self._make_pass, alternates=False)
        return SubstepQueue(self._make_pass, z_commutes=equation.z_commutes, kicks_on_z=kicks_on_z)

    def expect_jumps(self, may_jump: bool) -> None:
        """Say whether a term may jump in time before any of the next steps."""
        self._queue.may_jump = may_jump

    def step(self, scheme: Scheme, t: float, dt: float) -> None:
        """One step of this scheme, from the time `t`."""
        if self._damping is None:
            self._queue.add(list(scheme.substeps(t, dt, self._equation, 1 + 0j)))
            return
        substeps = list(scheme.substeps(t, dt, self._equation, self._damping.rate))
        start, _ = just_inside(t, t + dt)
        self._damped_step(self._damping, substeps, start)

    def synchronise(self) -> None:
        """Finish all that is held back, so that the field is that at the end of the last step."""
        self._queue.flush()
        if self._damping and self._owes_factor:
            self._owes_factor = False
            self._run(self._damping.finishing)

    def measure(self, t: float) -> Measurement:
        """The measurement at the end of the last step, whose time is `t`."""
        self.synchronise()
        return self._meter.measure(t)

    @contextmanager
    def diverted_to(self, recorder: Callable[[Routine], None]) -> Iterator[None]:
        """Within this block the field stays as it is, and each routine goes to the `recorder`.

        The block starts from a synchronised field, and must end with `synchronise`.
        """
        self._run = recorder
        try:
            yield
        except BaseException:
            # What is held back belongs to steps that were never taken.
            self._queue = self._best_queue()
            self._owes_factor = False
            raise
        finally:
            self._run = run

    def _make_pass(self, substeps: XPass | YPass) -> None:
        self._run(self._passes.routine_for(substeps))

    def _damped_step(self, damping: Damping, substeps: list[Substep], start: float) -> None:
        """damping.py explains this. It needs mu at its own start, so its ends cannot merge."""
        assert isinstance(self._queue, SubstepQueue)
        if not self._owes_factor:
            self._run(damping.starting)
        self._run(damping.weighing(start))
        self._owes_factor = False

        self._queue.add(substeps)
        last_drift = self._queue.flush_all_but_x()
        if last_drift:
            self._make_pass(XPass(last_drift, ends_damped_step=True))
        else:
            self._run(damping.summing_along_x)
        self._run(damping.correcting)
        self._owes_factor = True
