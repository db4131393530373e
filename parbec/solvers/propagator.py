"""Runs a scheme's substeps in as few passes over memory as possible."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parbec.analysis.observables import measure
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.grid import Axis
from parbec.solvers.drifts import Drifts, mixing
from parbec.solvers.kicks import KickAction
from parbec.solvers.schemes import Drift, Kick, Scheme


@dataclass
class _HomePass:
    """Z, Y, N, Y in this order: one visit to each slab of the y-pencils."""

    z: Drift | None = None
    leading: Drift | None = None
    kick: Kick | None = None
    trailing: Drift | None = None


class Propagator:
    """Advances `field` in place. Every method is collective.

    The last substeps are held back, to merge with the first of the next step. That halves the
    transforms, and the field is only meaningful after `synchronise`.
    """

    def __init__(self, field: Field, potential: Potential, scheme: Scheme) -> None:
        self._field, self._potential, self._scheme = field, potential, scheme
        self._equation, self._decomposition = potential.equation, field.decomposition
        self._drifts = Drifts(field.decomposition)
        self._may_jump = self._equation.may_jump
        damping = self._equation.damping
        self._rate = 1 / (1 + 1j * damping)
        self._mu = [0.0] * field.components
        self._home = _HomePass()
        self._x: Drift | None = None
        self._z: Drift | None = None

    def step(self, t: float, dt: float) -> None:
        if self._equation.damping:
            self._damped_step(t, dt)
        else:
            self._queue_step(t, dt)

    def synchronise(self) -> None:
        self._run_home()
        self._run_x()
        self._home.z, self._z = self._z, None
        self._run_home()

    def _queue_step(self, t: float, dt: float) -> None:
        for substep in list(self._scheme.substeps(t, dt, self._equation.omega, self._rate)):
            if isinstance(substep, Kick):
                self._queue_kick(substep)
            else:
                self._queue_drift(substep)

    def _damped_step(self, t: float, dt: float) -> None:
        """Step with mu frozen, then correct for the change of mu, which the norm reveals."""
        groups = self._equation.conserved_groups
        start = measure(self._field, self._potential, t).by_component
        norms = groups @ start["norm"]
        empty = norms == 0
        self._mu = list(groups @ start["chemical_potential"] / (norms + empty))
        self._queue_step(t, dt)
        self.synchronise()
        shortfall = np.log((norms + empty) / (groups @ self._field.norms() + empty)) / 2
        self._field.scale(np.exp(shortfall * (1 + 1j / self._equation.damping)))

    def _queue_drift(self, drift: Drift) -> None:
        if drift.axis == Axis.Z:
            self._z = _merged(self._z, drift)
        elif drift.axis == Axis.X:
            self._run_home()
            self._x = _merged(self._x, drift)
        else:
            self._run_x()
            if self._home.kick:
                self._home.trailing = _merged(self._home.trailing, drift)
            else:
                self._home.leading = _merged(self._home.leading, drift)

    def _queue_kick(self, kick: Kick) -> None:
        self._run_x()
        if self._home.kick and (self._home.trailing or self._z or self._may_jump):
            self._run_home()
        if self._home.kick:
            held = self._home.kick
            self._home.kick = Kick((held.t + kick.t) / 2, held.duration + kick.duration)
        else:
            self._home.kick, self._home.z, self._z = kick, self._z, None

    def _run_x(self) -> None:
        drift, self._x = self._x, None
        if drift:
            self._drifts.sweep(drift, self._field)

    def _run_home(self) -> None:
        (z, leading, kick, trailing), self._home = vars(self._home).values(), _HomePass()
        actions = []
        if z and self._equation.coupling is not None:
            actions.append(mixing(self._equation.coupling, z.kinetic, self._field))
        if leading:
            actions.append(self._drifts.on_home_lines(leading, self._field))
        if kick:
            self._potential.set_time(kick.t)
            action = KickAction(self._potential, self._field, self._rate * kick.duration, self._mu)
            if self._potential.dipolar:
                self._visit_slabs(z, actions)
                z, actions = None, []
                action.convolve()
            actions.append(action)
        if trailing:
            actions.append(self._drifts.on_home_lines(trailing, self._field))
        self._visit_slabs(z, actions)
        if kick:
            self._potential.check()

    def _visit_slabs(self, z: Drift | None, actions: list[Callable[[slice], None]]) -> None:
        along_z = z if Axis.Z in self._decomposition.axes else None
        if not along_z and not actions:
            return
        for planes in self._decomposition.slabs:
            if along_z:
                self._drifts.sweep(along_z, self._field, planes)
            for lines in self._decomposition.home.blocks_of(planes):
                for action in actions:
                    action(lines)


def _merged(first: Drift | None, second: Drift) -> Drift:
    if first is None:
        return second
    return Drift(second.axis, first.kinetic + second.kinetic, first.shear + second.shear)
