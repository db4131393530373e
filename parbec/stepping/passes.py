"""The two passes over memory that every scheme is made of.

A large field does not fit into the cache, so a step's time goes into reading and writing it. Hence
we do as much as possible with each piece while it is loaded. There are two kinds of pass:

    the x pass    X N X        needs whole lines along x, for which the ranks exchange data
    the y pass    Z Y N Y Z    works on slabs at fixed x, in the layout in which the field is kept

X, Y and Z are drifts and N is a kick. Any part of a pass may be absent, and most x passes are a
single X. The code for each form of pass is built when it is first needed. After that, a pass only
sets some numbers and runs it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Pass, Routine, Sweep
from parbec.physics.grid import Axis
from parbec.stepping.damping import Damping
from parbec.stepping.drifts import DriftAction, Shear
from parbec.stepping.kicks import KickAction
from parbec.stepping.schemes import Drift, Kick


class XPass(NamedTuple):
    """The substeps of one x pass. They run as: `leading`, `kicks`, `trailing`."""

    leading: Drift | None = None
    trailing: Drift | None = None  # only after kicks
    kicks: tuple[Kick, ...] = ()
    ends_damped_step: bool = False  # If so, it also takes the sums that `Damping` needs.


class YPass(NamedTuple):
    """The substeps of one y pass. They run as: `z`, `leading`, `kicks`, `trailing`, `closing_z`."""

    z: Drift | None = None
    leading: Drift | None = None  # along y
    trailing: Drift | None = None  # along y
    closing_z: Drift | None = None
    kicks: tuple[Kick, ...] = ()  # two, where a term may jump between them


class _BuiltPass(NamedTuple):
    """The code for one form of pass, and the actions through which its kicks are set."""

    routine: Routine
    kicks: list[KickAction]


# Which parts a pass has, and how many kicks. The two kinds of pass give tuples of unlike length.
_Form = tuple[int, ...]


class Passes:
    """Makes the routines for passes over `field`, in place. Every method is collective.

    Attributes
    ----------
    kicks_on_z
        Whether a y pass with both drifts along z does its kick on the lines along z. Where z is
        split among the ranks, each visit to those lines costs an exchange. But Z commutes with Y,
        so Z Y N Y Z is also Y (Z N Z) Y, which needs only one visit.
    """

    def __init__(self, field: Field, potential: Potential, damping: Damping | None = None) -> None:
        decomposition = field.decomposition
        equation = potential.equation
        self._decomposition = decomposition
        self._values = ArrayReference(field.values)
        self._potential = potential
        self._potentials_across: dict[Axis, Potential] = {}
        self._damping = damping

        is_z_split = decomposition.process_grid[1] > 1
        self.kicks_on_z = is_z_split and equation.z_commutes and equation.is_local

        # Each place in a pass has its own action, so that its tables last from step to step.
        shear = Shear.of(equation)
        self._x = DriftAction(decomposition, Axis.X, shear, equation)
        self._closing_x = DriftAction(decomposition, Axis.X, shear, equation)
        self._z = DriftAction(decomposition, Axis.Z, shear, equation)
        self._leading = DriftAction(decomposition, Axis.Y, shear, equation)
        self._trailing = DriftAction(decomposition, Axis.Y, shear, equation)
        self._closing_z = DriftAction(decomposition, Axis.Z, shear, equation)
        self._built: dict[_Form, _BuiltPass] = {}

    def routine_for(self, substeps: XPass | YPass) -> Routine:
        """The routine that makes this pass. Run it before asking for the next."""
        if isinstance(substeps, XPass):
            drifts = [(self._x, substeps.leading), (self._closing_x, substeps.trailing)]
            form = [substeps.ends_damped_step, len(substeps.kicks)]
        else:
            drifts = [
                (self._z, substeps.z),
                (self._leading, substeps.leading),
                (self._trailing, substeps.trailing),
                (self._closing_z, substeps.closing_z),
            ]
            form = [len(substeps.kicks)]

        for drift_action, drift in drifts:
            form.append(drift is None)
            if drift:
                drift_action.set(drift)

        built = self._built.get(tuple(form))
        if built is None:
            if isinstance(substeps, XPass):
                built = self._build_x_pass(substeps)
            else:
                built = self._build_y_pass(substeps)
            self._built[tuple(form)] = built
        for kick_action, kick in zip(built.kicks, substeps.kicks, strict=True):
            kick_action.set(kick)
        return built.routine

    def _build_x_pass(self, substeps: XPass) -> _BuiltPass:
        """The code for every x pass that has the same parts as this one."""
        if substeps.kicks:
            potential = self._terms_along(Axis.X, substeps.kicks[0].t)
            leading = self._x.steps(potential.tiles) if substeps.leading else []
            trailing = self._closing_x.steps(potential.tiles) if substeps.trailing else []
            return self._around_kicks(potential, substeps.kicks, leading, trailing)

        then = None
        if self._damping and substeps.ends_damped_step:
            then = self._damping.sums_along_x
        return _BuiltPass([Pass(self._x.sweeps(self._values, then))], kicks=[])

    def _build_y_pass(self, substeps: YPass) -> _BuiltPass:
        """The code for every y pass that has the same parts as this one."""
        tiles = self._potential.tiles
        leading = self._leading.steps(tiles) if substeps.leading else []
        trailing = self._trailing.steps(tiles) if substeps.trailing else []

        if self.kicks_on_z and substeps.z and substeps.closing_z and substeps.kicks:
            # Y (Z N Z) Y
            before = self._sweep_along_y(leading)
            after = self._sweep_along_y(trailing)
            potential = self._terms_along(Axis.Z, substeps.kicks[0].t)
            leading = self._z.steps(potential.tiles)
            trailing = self._closing_z.steps(potential.tiles)
        else:
            # Z (Y N Y) Z
            before = self._z.sweeps(self._values) if substeps.z else []
            after = self._closing_z.sweeps(self._values) if substeps.closing_z else []
            potential = self._potential

        if not substeps.kicks:
            sweeps = before + self._sweep_along_y(leading + trailing) + after
            return _BuiltPass([Pass(sweeps)], kicks=[])
        return self._around_kicks(potential, substeps.kicks, leading, trailing, before, after)

    def _around_kicks(
        self,
        potential: Potential,
        substeps: Sequence[Kick],
        leading: Sequence[Step],
        trailing: Sequence[Step],
        before: Sequence[Sweep] = (),
        after: Sequence[Sweep] = (),
    ) -> _BuiltPass:
        """A pass with kicks on the lines of `potential`. See `Potential.routine` for the rest."""
        rate = self._damping.rate if self._damping else 1 + 0j
        mu = self._damping.mu if self._damping else []
        kicks = [KickAction(potential, kick, rate, mu) for kick in substeps]
        evaluations = [kick.evaluation for kick in kicks]
        stores = potential.moves(self._values, "set")
        routine = potential.routine(
            self._values,
            *evaluations,
            before=before,
            leading=leading,
            trailing=[*trailing, *stores],
            after=after,
        )
        return _BuiltPass(routine, kicks)

    def _sweep_along_y(self, steps: list[Step]) -> list[Sweep]:
        """A sweep that loads the lines along y, runs `steps` and stores them; none if no steps."""
        if not steps:
            return []
        loads = self._potential.moves(self._values, "take")
        stores = self._potential.moves(self._values, "set")
        return [Sweep(self._potential.pencils, [*loads, *steps, *stores])]

    def _terms_along(self, axis: Axis, t: float) -> Potential:
        """The terms on the lines along x or z. Their tables take memory, so they are made late."""
        if axis not in self._potentials_across:
            equation = self._potential.equation
            self._potentials_across[axis] = Potential(equation, self._decomposition, t, axis)
        return self._potentials_across[axis]
