"""The two passes over memory that every scheme is made of, each built once for its form."""

from typing import NamedTuple

from parbec.arrays import Complex
from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import RuntimeParameter
from parbec.measurement.meter import Meter
from parbec.measurement.observables import Measurement
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Routine, Sweep, in_one_pass, run
from parbec.physics.grid import Axis
from parbec.stepping.drifts import DriftAction
from parbec.stepping.kicks import KickAction
from parbec.stepping.schemes import Drift, Kick


class YPass(NamedTuple):
    """Z, Y, N, Y, Z in this order: one visit to each slab of the y-pencils."""

    z: Drift | None = None
    leading: Drift | None = None
    trailing: Drift | None = None
    closing_z: Drift | None = None
    kicks: tuple[Kick, ...] = ()  # two, where a term may jump between them


class Passes:
    """Every method is collective. Damping multiplies H - `mu` by the complex `rate`."""

    def __init__(self, field: Field, potential: Potential, meter: Meter, rate: complex) -> None:
        self._potential, self._meter, self._rate = potential, meter, rate
        self._decomposition, self._port = field.decomposition, ArrayReference(field.values)
        self.mu = [RuntimeParameter(0.0) for _ in range(field.components)]
        # Z commutes with the drifts in the plane, so Z Y N Y Z is also Y (Z N Z) Y.
        equation, is_split = potential.equation, field.decomposition.process_grid[1] > 1
        self.kicks_on_z = is_split and equation.z_commutes and equation.is_local
        self._on_z: Potential | None = None
        omega = equation.omega
        shear = None if omega.is_constant and not omega(0) else complex if rate.imag else float
        self._x, *self._drifts = (
            DriftAction(field.decomposition, axis, shear, equation)
            for axis in (Axis.X, Axis.Z, Axis.Y, Axis.Y, Axis.Z)
        )
        self._x_routines: dict[bool, Routine] = {}
        self._home_routines: dict[tuple[int, ...], tuple[Routine, list[KickAction]]] = {}

    def along_x(self, drift: Drift, *, summing: bool = False) -> None:
        """If `summing`, it also takes the meter's sums along x."""

        def sums(component: int, tiles: Tiles) -> list[Step]:
            return self._meter.spectral_sums(Axis.X, component, tiles) if summing else []

        if summing not in self._x_routines:
            sweeps = self._x.sweeps(self._port, sums)
            self._x_routines[summing] = [in_one_pass(sweeps)]
        self._x.set(drift)
        run(self._x_routines[summing])

    def correct(
        self, t: float, factors: Complex, following: list[Drift | Kick]
    ) -> tuple[Measurement, list[Drift | Kick]]:
        """Scales and measures the field. Returns the rest of `following`, having taken on its
        first substep if that is cheap.
        """
        drift, equation = following[0], self._potential.equation
        is_plain = not (equation.velocities or not equation.is_local or self.kicks_on_z)
        if not (
            is_plain
            and equation.dimensions == 3
            and isinstance(drift, Drift)
            and drift.axis == Axis.Z
        ):
            return self._meter.finish(t, factors), following
        self._drifts[0].set(drift)
        return self._meter.finish(t, factors, self._drifts[0].factors), following[1:]

    def at_home(self, home: YPass) -> None:
        form = *map(bool, home[:4]), len(home.kicks)
        if form not in self._home_routines:
            self._home_routines[form] = self._built(home)
        routine, kicks = self._home_routines[form]
        for action, drift in zip(self._drifts, home[:4], strict=True):
            if drift:
                action.set(drift)
        for kick_action, kick in zip(kicks, home.kicks, strict=True):
            kick_action.set(kick)
        run(routine)

    def _built(self, home: YPass) -> tuple[Routine, list[KickAction]]:
        potential, port = self._potential, self._port
        z, leading, trailing, closing_z = (
            action if drift else None for action, drift in zip(self._drifts, home[:4], strict=True)
        )
        first, last = _on_each(leading, potential), _on_each(trailing, potential)
        if self.kicks_on_z and z and closing_z and home.kicks:
            before, after = self._along_y(first), self._along_y(last)
            potential = self._potential_on_z(home.kicks[0].t)
            first, last = _on_each(z, potential), _on_each(closing_z, potential)
        else:
            before, after = (action.sweeps(port) if action else [] for action in (z, closing_z))
        if not home.kicks:
            return [in_one_pass([*before, *self._along_y([*first, *last]), *after])], []
        kicks = [KickAction(potential, kick, self._rate, self.mu) for kick in home.kicks]
        stores = potential.moves(port, "set")
        routine = potential.routine(
            port, *(kick.stage for kick in kicks),
            before=before, leading=first, trailing=[*last, *stores], after=after,
        )  # fmt: skip
        return routine, kicks

    def _along_y(self, steps: list[Step]) -> list[Sweep]:
        loads, stores = (self._potential.moves(self._port, mode) for mode in ("take", "set"))
        return [Sweep(self._potential.pencils, [*loads, *steps, *stores])] if steps else []

    def _potential_on_z(self, t: float) -> Potential:
        self._on_z = self._on_z or Potential(
            self._potential.equation, self._decomposition, t, Axis.Z
        )
        return self._on_z


def _on_each(action: DriftAction | None, potential: Potential) -> list[Step]:
    return action.steps(potential.tiles) if action else []
