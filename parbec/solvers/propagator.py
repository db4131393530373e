"""Runs a scheme's substeps in as few passes over memory as possible."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from parbec.analysis.meter import Meter
from parbec.analysis.observables import Measurement
from parbec.kernels.moves import Port
from parbec.kernels.program import Step
from parbec.operators.potential import Potential, Steps
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Routine, Sweep, run
from parbec.physics.grid import Axis
from parbec.solvers.drifts import drift_steps, drift_sweep, mixing_step
from parbec.solvers.kicks import KickAction
from parbec.solvers.schemes import Drift, Kick, Scheme, just_inside

T = TypeVar("T")
_REMEMBERED = 64  # routines and drifts; a step of any scheme has fewer


class _HomePass(NamedTuple):
    """Z, Y, N, Y, Z in this order: one visit to each slab of the y-pencils."""

    z: Drift | None = None
    leading: Drift | None = None
    kick: Kick | None = None
    trailing: Drift | None = None
    closing_z: Drift | None = None


class Propagator:
    """Advances `field` in place. Every method is collective.

    The last substeps are held back, to merge with the first of the next step. That halves the
    transforms, and the field is only meaningful after `synchronise`.
    """

    def __init__(self, field: Field, potential: Potential, scheme: Scheme) -> None:
        self._field, self._potential, self._scheme = field, potential, scheme
        self._equation, self._decomposition = potential.equation, field.decomposition
        self._port, self._components = Port(field.values), range(field.components)
        self.meter = Meter(field, potential)
        self._rate = 1 / (1 + 1j * self._equation.damping)
        self._may_jump, self._kicks_vary = self._equation.may_jump, self._equation.kicks_vary
        self._mu: list[float] | None = None
        self._measured: Measurement | None = None  # at the end of the last damped step
        self._built: dict[object, object] = {}
        self._home = _HomePass()
        self._x: Drift | None = None
        self._z: Drift | None = None

    def step(self, t: float, dt: float) -> None:
        if self._equation.damping:
            self._damped_step(t, dt)
        else:
            self._queue_step(t, dt)

    def synchronise(self) -> None:
        self._measured = None  # as the caller may now change the field
        self._close_home()
        self._run_x()

    def _queue_step(self, t: float, dt: float) -> None:
        for substep in list(self._scheme.substeps(t, dt, self._equation.omega, self._rate)):
            if isinstance(substep, Kick):
                self._queue_kick(substep)
            else:
                self._queue_drift(substep)

    def _damped_step(self, t: float, dt: float) -> None:
        """Step with mu frozen, then correct for the change of mu, which the norm reveals.

        The last pass along x sums the norm, and the pass that corrects it completes the next mu.
        """
        groups, (first, last) = self._equation.conserved_groups, just_inside(t, t + dt)
        start = (self._measured or self.meter.measure(first)).by_component
        norms = groups @ start["norm"]
        empty = norms == 0
        self._mu = list(groups @ start["chemical_potential"] / (norms + empty))
        self._queue_step(t, dt)
        self._close_home()
        drift, self._x = self._x, None
        self._remembered(("summed", drift), lambda: self._summing_x_pass(drift))()
        shortfall = np.log((norms + empty) / (groups @ self.meter.norms_along_x() + empty)) / 2
        factors = np.exp(shortfall * (1 + 1j / self._equation.damping))
        self._measured = self.meter.finish(last, factors)

    def _queue_drift(self, drift: Drift) -> None:
        if drift.axis == Axis.Z:
            self._z = _merged(self._z, drift)
        elif drift.axis == Axis.X:
            self._x = _merged(self._x, drift)
        else:
            self._run_x()
            if (home := self._home).kick:
                self._home = home._replace(trailing=_merged(home.trailing, drift))
            else:
                self._home = home._replace(leading=_merged(home.leading, drift))

    def _queue_kick(self, kick: Kick) -> None:
        self._run_x()
        if self._home.kick and (self._home.trailing or self._z or self._may_jump):
            self._run_home()
        if held := self._home.kick:
            self._home = self._home._replace(
                kick=Kick((held.t + kick.t) / 2, held.duration + kick.duration)
            )
        else:
            self._home, self._z = self._home._replace(kick=kick, z=self._z), None

    def _close_home(self) -> None:
        self._home, self._z = self._home._replace(closing_z=self._z), None
        self._run_home()

    def _run_x(self) -> None:
        if drift := self._x:
            self._run_home()
            self._x = None
            self._remembered(
                ("pass", drift), lambda: self._decomposition.in_one_pass(self._sweeps(drift))
            )()

    def _run_home(self) -> None:
        home, self._home = self._home, _HomePass()
        if home.kick and (self._kicks_vary or self._mu):
            run(self._routine(home))
        elif any(home):
            timeless = home._replace(kick=home.kick and home.kick._replace(t=0.0))
            run(self._remembered(timeless, lambda: self._routine(home)))

    def _routine(self, home: _HomePass) -> Routine:
        potential, port = self._potential, self._port
        before, after = self._sweeps(home.z), self._sweeps(home.closing_z)
        leading = [*self._mixing(home.z), *self._along_y(home.leading)]
        trailing = [*self._along_y(home.trailing), *self._mixing(home.closing_z)]
        stores = potential.moves(port, "set")
        if home.kick is None:
            steps: Steps = [*potential.moves(port), *leading, *trailing, *stores]
            middle = [Sweep(potential.pencils, steps)] if leading or trailing else []
            return [self._decomposition.in_one_pass([*before, *middle, *after])]
        action = KickAction(potential, self._rate * home.kick.duration, self._mu)
        return potential.routine(
            port, home.kick.t, lambda at: [*action.steps(at), *trailing, *stores],
            before=before, leading=leading, after=after, sources=action.sources,
        )  # fmt: skip

    def _sweeps(self, drift: Drift | None) -> list[Sweep]:
        if drift is None or drift.axis not in self._decomposition.pencils:
            return []
        decomposition, port = self._decomposition, self._port
        return self._remembered(
            drift, lambda: [drift_sweep(decomposition, drift, port[j]) for j in self._components]
        )

    def _along_y(self, drift: Drift | None) -> list[Step]:
        if drift is None:
            return []
        decomposition, components = self._decomposition, self._potential.tiles
        return self._remembered(
            drift,
            lambda: [
                step for tiles in components for step in drift_steps(decomposition, drift, tiles)
            ],
        )

    def _mixing(self, drift: Drift | None) -> list[Step]:
        matrix, components = self._equation.mixing, self._potential.tiles
        if drift is None or matrix is None:
            return []
        return self._remembered(
            ("mixing", drift), lambda: [mixing_step(matrix, drift.kinetic, components)]
        )

    def _summing_x_pass(self, drift: Drift | None) -> Callable[[], None]:
        pencils, sweeps = self._decomposition.pencils[Axis.X], []
        for j in self._components:
            sums = self.meter.spectral_sums(Axis.X, j, pencils.tiles())
            if drift:
                sweeps.append(drift_sweep(self._decomposition, drift, self._port[j], *sums))
            else:
                sweeps.append(Sweep(pencils, [Move(pencils.tiles(), self._port[j]), *sums]))
        return self._decomposition.in_one_pass(sweeps)

    def _remembered(self, key: object, build: Callable[[], T]) -> T:
        if key not in self._built:
            if len(self._built) >= _REMEMBERED:
                self._built.clear()
            self._built[key] = build()
        return cast(T, self._built[key])


def _merged(first: Drift | None, second: Drift) -> Drift:
    if first is None:
        return second
    return Drift(second.axis, first.kinetic + second.kinetic, first.shear + second.shear)
