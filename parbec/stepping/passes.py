"""The two passes over memory that every scheme is made of.

A large field does not fit into the cache, so a step's time goes into reading and writing it. Hence
we do as much as possible with each piece while it is loaded. There are two kinds of pass:

    the x pass    X            needs whole lines along x, for which the ranks exchange data
    the y pass    Z Y N Y Z    works on slabs at fixed x, in the layout in which the field is kept

X, Y and Z are drifts and N is a kick. Any part of a y pass may be absent. The code for each form of
pass is built when it is first needed. After that, a pass only sets some numbers and runs it.
"""

from typing import NamedTuple

from parbec.arrays import Complex
from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import RuntimeParameter
from parbec.measurement.meter import Meter
from parbec.measurement.row import Measurement
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Routine, Sweep, Pass, run
from parbec.physics.grid import Axis
from parbec.stepping.drifts import DriftAction, Shear, no_further_steps
from parbec.stepping.kicks import KickAction
from parbec.stepping.schemes import Drift, Kick, Substep


class YPass(NamedTuple):
    """The substeps of one y pass. They run as: `z`, `leading`, `kicks`, `trailing`, `closing_z`."""

    z: Drift | None = None
    leading: Drift | None = None  # along y
    trailing: Drift | None = None  # along y
    closing_z: Drift | None = None
    kicks: tuple[Kick, ...] = ()  # two, where a term may jump between them


class _BuiltPass(NamedTuple):
    """The code for one form of y pass, and the actions through which its kicks are set."""

    routine: Routine
    kicks: list[KickAction]


# Which of its four drifts a y pass lacks, and how many kicks it has.
_Form = tuple[bool, bool, bool, bool, int]


class Passes:
    """Runs passes over `field`, in place. Every method is collective.

    Damping multiplies H - mu by the complex `rate`, which is 1 without it.

    Attributes
    ----------
    mu
        For each component, the chemical potential that a damped kick subtracts.
    kicks_on_z
        Whether a y pass with both drifts along z does its kick on the lines along z. Where z is
        split among the ranks, each visit to those lines costs an exchange. But Z commutes with Y,
        so Z Y N Y Z is also Y (Z N Z) Y, which needs only one visit.
    """

    def __init__(self, field: Field, potential: Potential, meter: Meter, rate: complex) -> None:
        decomposition = field.decomposition
        equation = potential.equation
        self._decomposition = decomposition
        self._values = ArrayReference(field.values)
        self._potential = potential
        self._potential_on_z: Potential | None = None
        self._meter = meter
        self._rate = rate

        self.mu = [RuntimeParameter(0.0) for _ in range(field.components)]
        is_z_split = decomposition.process_grid[1] > 1
        self.kicks_on_z = is_z_split and equation.z_commutes and equation.is_local
        self._meter_can_drift = (
            equation.dimensions == 3
            and equation.is_local
            and not equation.velocities
            and not self.kicks_on_z
        )

        # Each place in a pass has its own action, so that its tables last from step to step.
        shear = Shear.of(equation)
        self._x = DriftAction(decomposition, Axis.X, shear, equation)
        self._z = DriftAction(decomposition, Axis.Z, shear, equation)
        self._leading = DriftAction(decomposition, Axis.Y, shear, equation)
        self._trailing = DriftAction(decomposition, Axis.Y, shear, equation)
        self._closing_z = DriftAction(decomposition, Axis.Z, shear, equation)

        self._x_passes: dict[bool, Routine] = {}  # by whether it takes the meter's sums
        self._y_passes: dict[_Form, _BuiltPass] = {}

    def along_x(self, drift: Drift, *, summing: bool = False) -> None:
        """Run an x pass. If `summing`, it also takes the meter's sums along x."""
        if summing not in self._x_passes:
            then = self._sums_along_x if summing else no_further_steps
            self._x_passes[summing] = [Pass(self._x.sweeps(self._values, then))]
        self._x.set(drift)
        run(self._x_passes[summing])

    def along_y(self, substeps: YPass) -> None:
        """Run a y pass."""
        form = (
            substeps.z is None,
            substeps.leading is None,
            substeps.trailing is None,
            substeps.closing_z is None,
            len(substeps.kicks),
        )
        if form not in self._y_passes:
            self._y_passes[form] = self._build_y_pass(substeps)
        built = self._y_passes[form]

        if substeps.z:
            self._z.set(substeps.z)
        if substeps.leading:
            self._leading.set(substeps.leading)
        if substeps.trailing:
            self._trailing.set(substeps.trailing)
        if substeps.closing_z:
            self._closing_z.set(substeps.closing_z)
        for action, kick in zip(built.kicks, substeps.kicks, strict=True):
            action.set(kick)
        run(built.routine)

    def scale_and_measure(
        self, t: float, factors: Complex, following: list[Substep]
    ) -> tuple[Measurement, list[Substep]]:
        """Multiply each component by its factor, and finish the measurement that an x pass began.

        The meter transforms along z anyway. So if the substeps `following` begin with a drift
        along z, it may apply that for nothing. The substeps that remain are returned too.
        """
        first = following[0]
        if self._meter_can_drift and isinstance(first, Drift) and first.axis == Axis.Z:
            self._z.set(first)
            return self._meter.finish(t, factors, self._z.factors), following[1:]
        return self._meter.finish(t, factors), following

    def _sums_along_x(self, component: int, tiles: Tiles) -> list[Step]:
        return self._meter.spectral_sums(Axis.X, component, tiles)

    def _build_y_pass(self, substeps: YPass) -> _BuiltPass:
        """The code for every y pass that has the same parts as this one."""
        tiles = self._potential.tiles
        leading = self._leading.steps(tiles) if substeps.leading else []
        trailing = self._trailing.steps(tiles) if substeps.trailing else []

        if self.kicks_on_z and substeps.z and substeps.closing_z and substeps.kicks:
            # Y (Z N Z) Y
            before = self._sweep_along_y(leading)
            after = self._sweep_along_y(trailing)
            potential = self._terms_on_z(substeps.kicks[0].t)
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

        kicks = [KickAction(potential, kick, self._rate, self.mu) for kick in substeps.kicks]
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

    def _terms_on_z(self, t: float) -> Potential:
        """The terms on the lines along z. Their tables take memory, so they are made on demand."""
        if self._potential_on_z is None:
            equation = self._potential.equation
            self._potential_on_z = Potential(equation, self._decomposition, t, Axis.Z)
        return self._potential_on_z
