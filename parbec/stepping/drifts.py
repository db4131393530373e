"""The kinetic and rotation substeps, as compiled steps on tiles of lines.

A drift transforms each line along its axis, multiplies the spectrum by a phase, and transforms
back. The code is built once. The drift's duration and shear are runtime parameters, so the same
code serves every drift along that axis, and the phases are worked out again only when they change.
"""

import enum
import functools
from typing import Any

import numpy as np

from parbec.arrays import Complex, Integer, Real
from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.recording import (
    ComplexExpression,
    RuntimeParameter,
    Storage,
    by_line,
    derived,
    stored_as,
)
from parbec.operators.dispersion import Dispersion, Factors, FurtherSteps
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.sweeps import Pass, Sweep
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis
from parbec.stepping.schemes import Drift

# NumPy fills a plane's table whenever the shear changes, which may be in every pass. That takes
# as long as the table saves on so many lines.
_FEWEST_LINES_FOR_A_TABLE = 96


class Shear(enum.Enum):
    """What kind of shears the drifts have. The simpler kinds compile to faster code."""

    NONE = enum.auto()  # the frame does not rotate
    REAL = enum.auto()  # it does, and each shear is a pure phase
    COMPLEX = enum.auto()  # with damping a shear changes the amplitude too

    @classmethod
    def of(cls, equation: Equation) -> "Shear":
        if equation.omega.is_constant and not equation.omega(0):
            return cls.NONE
        if equation.damping:
            return cls.COMPLEX
        return cls.REAL


class DriftAction:
    """Steps that apply whichever drift along `axis` was last `set`.

    Along an axis that the grid lacks there are no steps. Without an `equation` they are for one
    component of mass 1.
    """

    def __init__(
        self, decomposition: Decomposition, axis: Axis, shear: Shear, equation: Equation | None
    ) -> None:
        self._decomposition = decomposition
        self._axis = axis
        self._shear_kind = shear
        self._equation = equation
        self._drift = Drift(axis, 0.0)
        self._kinetic = RuntimeParameter(0j)
        self._shear = RuntimeParameter(0j)

    def set(self, drift: Drift) -> None:
        # Setting a parameter makes its tables stale, so an unchanged one is left alone.
        if drift.kinetic != self._drift.kinetic:
            self._kinetic.set(drift.kinetic)
        if drift.shear != self._drift.shear:
            self._shear.set(drift.shear)
        self._drift = drift

    @functools.cached_property
    def _factors(self) -> Factors:
        """What the kinetic part multiplies the spectrum by."""
        return self._dispersion.flow(self._kinetic)

    def steps(self, tiles: list[Tiles]) -> list[Step]:
        """The drift on tiles that are loaded already, and hold every component."""
        if self._axis not in self._decomposition.axes:
            return []
        if self._factors_by_plane is not None:
            return self._dispersion.steps(tiles, self._factors_by_plane)
        return self._dispersion.steps(tiles, self._factors, self._shear_phases())

    def sweeps(self, values: ArrayReference, then: FurtherSteps | None = None) -> list[Sweep]:
        """The drift as sweeps that load and store `values`. The steps `then` see the result."""
        if self._axis not in self._decomposition.axes:
            return []
        phases = self._shear_phases()
        return self._dispersion.sweeps(values, values, self._factors, phases, then=then)

    @functools.cached_property
    def _dispersion(self) -> Dispersion:
        return Dispersion(self._decomposition, self._axis, self._equation)

    def _planes_of_tiles(self) -> Integer | None:
        """The x plane of each tile along y, if it pays to tabulate the shear for each plane.

        All lines of such a plane have the same shear. A table saves a fifth of the drift's time.
        """
        decomposition = self._decomposition
        x, _, z = decomposition.ranges
        if self._axis != Axis.Y or self._shear_kind is Shear.NONE:
            return None
        is_mixed = any(len(group) > 1 for group in self._dispersion.groups)
        if is_mixed or len(z) < _FEWEST_LINES_FOR_A_TABLE:
            return None
        planes = decomposition.y_pencils.indices[Axis.X].reshape(-1, decomposition.width) - x.start
        if (planes != planes[:, :1]).any():
            return None
        return planes[:, 0].copy()

    @functools.cached_property
    def _factors_by_plane(self) -> Factors | None:
        """The kinetic factors times that of the shear, if they are to be tabulated."""
        planes = self._planes_of_tiles()
        if planes is None:
            return None
        decomposition = self._decomposition
        x = decomposition.grid.points(Axis.X)[decomposition.ranges[Axis.X]]
        k = decomposition.wavenumbers(Axis.Y)

        # As one function, since a recorded formula would keep a table for each of its steps.
        def table(kinetic_real: Real, kinetic_imag: Real, shear: complex) -> Complex:
            return (kinetic_real + 1j * kinetic_imag) * np.exp(-1j * shear * np.outer(x, k))

        factors: Factors = []
        for ((kinetic,),) in self._factors:
            both = ComplexExpression.of(derived(table, kinetic.real, kinetic.imag, self._shear))
            real = stored_as(Storage.PLANE, both.real, planes)
            imag = stored_as(Storage.PLANE, both.imag, planes)
            factors.append([[ComplexExpression(real, imag)]])
        return factors

    def _shear_phases(self) -> Any:
        """For each line, the shear's phase, shear u k, at the smallest wavenumber k = 2 pi/length.

        The phase at any other wavenumber is a whole multiple of it.
        """
        if self._shear_kind is Shear.NONE or self._axis == Axis.Z:
            return None
        other_axis = Axis.Y if self._axis == Axis.X else Axis.X
        u = self._decomposition.line_positions(self._axis, other_axis)
        smallest_k = 2 * np.pi / self._decomposition.grid.lengths[self._axis]
        phases = ComplexExpression.of(self._shear) * by_line(smallest_k * u)
        if self._shear_kind is Shear.COMPLEX:
            return phases
        return phases.real


def apply_drift(drift: Drift, field: Field) -> None:
    """Collective. Apply one drift with a real shear, as if every mass were 1.

    It builds its sweeps anew on each call, so it is not for use in every step.
    """
    shear = Shear.REAL if drift.shear else Shear.NONE
    action = DriftAction(field.decomposition, drift.axis, shear, equation=None)
    action.set(drift)
    for values in field.values:
        one_component = ArrayReference(values[None])
        run_pass = Pass(action.sweeps(one_component))
        run_pass()
