"""Gathers substeps into passes where all drifts commute, as they do without rotation.

Between two kicks there is then just one drift along each axis, and those may come in any order.
That saves a pair of transforms in each step:

    as listed     Z/2 X/2 Y/2 N Y/2 X/2 Z/2 | Z/2 X/2 Y/2 N ...
    as run        ... X    (Z Y N)    X    (Z Y N)    X ...

If the kick can be done on the lines along x too, the two kinds of pass take the kicks in turn.
Each then does its drifts for the steps on both sides of its kick. A step takes the field through
memory only once, and the ranks exchange the lines along x only in every second step:

    alternating   ... (X N X)    (Z Y N Y Z)    (X N X)    (Z Y N Y Z) ...
"""

import math

from parbec.physics.equation import Equation, profiles_of
from parbec.physics.grid import Axis, Grid
from parbec.stepping.drifts import Shear
from parbec.stepping.merging import MakePass, joined_kicks, merged
from parbec.stepping.passes import XPass, YPass
from parbec.stepping.schemes import Drift, Kick, Substep

# Up to so many points, in all components, the time that a step spends in Python matters, and the
# time that it spends waiting for memory does not.
_SMALL_FIELD = 2**16


def is_small(equation: Equation, grid: Grid) -> bool:
    """A small field's steps are kept all alike, so that replay.py can repeat them."""
    return equation.components * math.prod(grid.shape) <= _SMALL_FIELD


def all_drifts_merge(equation: Equation) -> bool:
    """Whether all drifts commute, and no damping stands between those of two steps."""
    return Shear.of(equation) is Shear.NONE and not equation.velocities and not equation.damping


def can_alternate(equation: Equation, grid: Grid) -> bool:
    """Whether to kick on the lines along x too. It must need no table, and no callable."""
    if grid.dimensions == 1 or is_small(equation, grid):
        return False
    if not (all_drifts_merge(equation) and equation.is_local):
        return False
    profiles = profiles_of(equation.terms)
    return not any(profile.tables or profile.is_black_box for profile in profiles)


class CommutingQueue:
    """It is used as a `SubstepQueue` is, and has the same `may_jump`."""

    def __init__(self, make_pass: MakePass, *, alternates: bool) -> None:
        self.may_jump = False
        self._make_pass = make_pass
        self._alternates = alternates

        # The kicks that wait, and the drifts that have yet to run before and after them.
        self._before: dict[Axis, Drift] = {}
        self._kicks: tuple[Kick, ...] = ()
        self._after: dict[Axis, Drift] = {}
        self._kicks_on_x = False

    def add(self, substeps: list[Substep]) -> None:
        for substep in substeps:
            if isinstance(substep, Drift):
                self._after[substep.axis] = merged(self._after.get(substep.axis), substep)
            elif self._kicks and not self._after:
                self._kicks = joined_kicks(self._kicks, substep, may_jump=self.may_jump)
            else:
                self._hold(substep)

    def flush(self) -> None:
        """Run all that waits."""
        self._run_kicks(with_trailing=True)
        self._run_x_drift()
        if self._after:
            self._make_pass(YPass(leading=self._take(Axis.Y), closing_z=self._take(Axis.Z)))

    def _hold(self, kick: Kick) -> None:
        """Run what this kick's pass cannot take along, and let it wait with the rest."""
        follows_y_pass = bool(self._kicks) and not self._kicks_on_x
        self._run_kicks(with_trailing=self._alternates)

        self._kicks_on_x = self._alternates and follows_y_pass
        if not self._kicks_on_x:
            self._run_x_drift()
        self._before = self._after
        self._kicks = (kick,)
        self._after = {}

    def _run_kicks(self, *, with_trailing: bool) -> None:
        """Run the pass of the kicks that wait, if any, perhaps with the drifts that it can add."""
        kicks = self._kicks
        before = self._before
        self._kicks = ()
        if not kicks:
            return
        if self._kicks_on_x:
            self._make_pass(XPass(before.get(Axis.X), self._take(Axis.X), kicks))
            return

        trailing = self._take(Axis.Y) if with_trailing else None
        closing_z = self._take(Axis.Z) if with_trailing else None
        self._make_pass(YPass(before.get(Axis.Z), before.get(Axis.Y), trailing, closing_z, kicks))

    def _run_x_drift(self) -> None:
        if Axis.X in self._after:
            self._make_pass(XPass(self._take(Axis.X)))

    def _take(self, axis: Axis) -> Drift | None:
        return self._after.pop(axis, None)
