"""Merges neighbouring substeps, and gathers them into as few passes over memory as possible.

Two drifts along one axis that follow each other are one drift, of their summed duration. So are
two kicks. Most steps end with the substep with which the next begins, as in the paper's scheme:

    as listed     X/2  Y/2 N Y/2  X/2 | X/2  Y/2 N Y/2  X/2 | X/2 ...
    as run        X/2 (Y/2 N Y/2)     X     (Y/2 N Y/2)     X     ...
                        y pass      x pass     y pass     x pass

So a step costs two passes, and one drift along x instead of two. To find these merges for any
scheme, a substep is not run when it arrives. It waits in a queue until one arrives that can neither
merge with it nor share its pass. In the order in which they will run, the queue holds

    z  leading  kicks  trailing      x             waiting z
    [------- a y pass --------]   [an x pass]   [for the next y pass]

of which any may be absent. `leading` and `trailing` are the drifts along y before and after the
kicks. They have nothing to do with the `lead` of a `Kick`, which says where it is cut in two.

A drift along z usually commutes with those along x and y. It then lets them overtake it, and
merges with others along z, until the next kick needs it to have run. Without rotation all drifts
commute, which allows more: see commuting.py.
"""

from collections.abc import Callable

from parbec.physics.grid import Axis
from parbec.stepping.passes import XPass, YPass
from parbec.stepping.schemes import Drift, Kick, Substep

MakePass = Callable[[XPass | YPass], None]


class SubstepQueue:
    """Takes substeps in order, and calls `make_pass` when it must. Every method is collective.

    Attributes
    ----------
    may_jump
        Whether a term may jump between two kicks that follow each other. They then share a pass,
        but are not merged, since each must see its own side of the jump.
    """

    def __init__(self, make_pass: MakePass, *, z_commutes: bool, kicks_on_z: bool) -> None:
        self.may_jump = False
        self._make_pass = make_pass
        self._kicks_on_z = kicks_on_z
        self._z_commutes = z_commutes

        self._z: Drift | None = None
        self._leading: Drift | None = None
        self._kicks: tuple[Kick, ...] = ()
        self._trailing: Drift | None = None
        self._x: Drift | None = None
        self._waiting_z: Drift | None = None

    def add(self, substeps: list[Substep]) -> None:
        for substep in substeps:
            if isinstance(substep, Kick):
                self._add_kick(substep)
            elif substep.axis == Axis.Y:
                self._add_y(substep)
            elif substep.axis == Axis.X:
                self._add_x(substep)
            else:
                self._add_z(substep)

    def flush(self) -> None:
        """Run all that waits."""
        last_drift = self.flush_all_but_x()
        if last_drift:
            self._make_pass(XPass(last_drift))

    def flush_all_but_x(self) -> Drift | None:
        """Run all that waits but a last drift along x, which the caller must then run itself."""
        self._run_y_pass(with_waiting_z=True)
        last_drift = self._x
        self._x = None
        return last_drift

    def _add_x(self, drift: Drift) -> None:
        if self._waiting_z and not self._z_commutes:
            self._run_y_pass(with_waiting_z=True)
        self._x = merged(self._x, drift)

    def _add_y(self, drift: Drift) -> None:
        if self._x:
            self._run_through_x(self._x)
        if self._kicks:
            self._trailing = merged(self._trailing, drift)
        else:
            self._leading = merged(self._leading, drift)

    def _add_z(self, drift: Drift) -> None:
        if self._x and not self._z_commutes:
            self._run_through_x(self._x)
        self._waiting_z = merged(self._waiting_z, drift)

    def _add_kick(self, kick: Kick) -> None:
        if self._x:
            self._run_through_x(self._x)
        has_drifted_since_kick = self._trailing is not None or self._waiting_z is not None
        if self._kicks and has_drifted_since_kick:
            self._run_y_pass(with_waiting_z=False)

        if not self._kicks:
            self._kicks = (kick,)
            self._z = self._waiting_z
            self._waiting_z = None
        else:
            self._kicks = joined_kicks(self._kicks, kick, may_jump=self.may_jump)

    def _run_through_x(self, drift: Drift) -> None:
        """Run the y pass that waits, and then the drift along x that follows it."""
        # A pass that visits the lines along z anyway spares the next one its visit.
        visits_z = self._kicks_on_z and self._z is not None
        self._run_y_pass(with_waiting_z=visits_z)
        self._x = None
        self._make_pass(XPass(drift))

    def _run_y_pass(self, *, with_waiting_z: bool) -> None:
        """Run the y pass that waits, if any. It may take the waiting drift along z as its last."""
        closing_z = None
        if with_waiting_z:
            closing_z = self._waiting_z
            self._waiting_z = None
        if not (self._kicks or self._leading or closing_z):
            return

        substeps = YPass(self._z, self._leading, self._trailing, closing_z, self._kicks)
        self._z = None
        self._leading = None
        self._kicks = ()
        self._trailing = None
        self._make_pass(substeps)


def joined_kicks(held: tuple[Kick, ...], kick: Kick, *, may_jump: bool) -> tuple[Kick, ...]:
    """The kicks of one pass, when `kick` follows those that are `held` with no drift between."""
    if may_jump:
        return (*held, kick)
    # The held kick ends one step and the new one starts the next, at the same moment. The first is
    # all lead and the second has none, so together they have the first's lead.
    (first,) = held
    return (Kick(first.t, first.duration + kick.duration, lead=first.duration),)


def merged(first: Drift | None, second: Drift) -> Drift:
    """One drift that does the work of two along the same axis."""
    if first is None:
        return second
    return Drift(second.axis, first.kinetic + second.kinetic, first.shear + second.shear)
