"""The user's functions of space on a set of pencils: tabulated, compiled, or called in Python."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Step, Tiles, aligned_zeros
from parbec.errors import InputError
from parbec.expressions.recording import (
    ComplexExpression,
    Expression,
    NotCompilableError,
    Storage,
    as_expression,
    by_line,
    by_point,
    derived,
    require_real,
    tabulated,
)
from parbec.parallel.collective import agreed
from parbec.parallel.decomposition import Decomposition
from parbec.physics.grid import Axis
from parbec.physics.quantities import Parameter, Profile


class Sampler:
    """Collective. A bad value may lie on one rank alone, in the middle of a sweep, where raising
    would strand the others. So it is only noted, until `check` lets the ranks agree on it.
    """

    def __init__(
        self, profiles: Sequence[Profile], decomposition: Decomposition, along: Axis, t: float
    ) -> None:
        self.pencils, self._comm = decomposition.pencils[along], decomposition.comm
        self._along, self._profiles = along, profiles
        self.coordinates = [
            decomposition.grid.points(axis)
            if axis == along
            else decomposition.line_positions(along, axis)
            for axis in Axis
        ]
        self._fault: InputError | None = None
        self.tables: dict[Profile, Real] = {}
        pencils = self.pencils
        arrays = (a for p in profiles if not p.is_constant for a in p.arrays.values())
        profiles = [*profiles, *dict.fromkeys(array for array in arrays if not array.is_complex)]
        for profile in profiles:
            count = (
                len(pencils.used) // pencils.width if profile.is_constant else pencils.python_batch
            )
            self.tables[profile] = aligned_zeros((count, pencils.length, pencils.width))
        self._evaluate_everywhere([p for p in profiles if p.is_constant or not p.signed], t)
        self._raise_fault()

    def fill(self, profile: Profile, t: float, first: int, count: int) -> None:
        """The profile's table, for a batch of tiles."""
        lanes = slice(first * self.pencils.width, (first + count) * self.pencils.width)
        places = [
            x[None] if axis == self._along else x[lanes, None]
            for axis, x in enumerate(self.coordinates)
        ]
        if self._along != Axis.Y and not profile.formula:
            # A callable may rely on x + y having the shape of its result, as it has on y lines.
            places = [x.copy() for x in np.broadcast_arrays(*places)]
        table = self.tables[profile][first if profile.is_constant else 0 :][:count]
        try:
            table[...] = self.pencils.as_table(profile(places, t))
        except InputError as error:
            self._fault = self._fault or error

    def check(self, t: float, *, suspect: bool) -> None:
        """Collective. Raises on every rank if a moving profile has given a bad value on any."""
        if suspect:  # NumPy finds the name and the place
            self._evaluate_everywhere([p for p in self._profiles if not p.is_constant], t)
        self._raise_fault()

    def _evaluate_everywhere(self, profiles: Sequence[Profile], t: float) -> None:
        tiles, batch = len(self.pencils.used) // self.pencils.width, self.pencils.python_batch
        for profile in profiles:
            for first in range(0, tiles, batch):
                self.fill(profile, t, first, min(batch, tiles - first))

    def _raise_fault(self) -> None:
        fault, self._fault = self._fault, None
        with agreed(self._comm):
            if fault:
                raise fault


class SampledPoints:
    """The sampler's points at the time on `clock`, as terms see them. It serves one loop."""

    convolved: Sequence[Expression] = ()

    def __init__(self, sampler: Sampler, clock: Expression) -> None:
        self._sampler, self.t = sampler, clock
        along = sampler.pencils.axis
        self.x, self.y, self.z = (
            (by_point if axis == along else by_line)(x)
            for axis, x in enumerate(sampler.coordinates)
        )
        self._values: dict[Parameter | Profile, Expression] = {}
        self._fillers: list[Step] = []
        self._alarm: Any = 0
        self._flags = np.zeros(0)  # by line; not zero where a compiled formula is bad

    def value(self, quantity: Parameter | Profile) -> Any:
        if isinstance(quantity, Parameter) and quantity.is_constant:
            return quantity(0)
        if quantity not in self._values:
            self._values[quantity] = (
                self._sampled(quantity)
                if isinstance(quantity, Profile)
                else derived(lambda t: quantity(float(t)), self.t)
            )
        return self._values[quantity]

    def check(self) -> None:
        """Collective. Call after the loop has run."""
        if self._fillers or len(self._flags):
            self._sampler.check(float(self.t.data), suspect=bool(self._flags.any()))

    def _sampled(self, profile: Profile) -> Expression:
        sampler = self._sampler
        if profile.is_constant:
            return tabulated(sampler.tables[profile])
        if profile.formula and not any(array.is_complex for array in profile.arrays.values()):
            try:
                place = {"x": self.x, "y": self.y, "z": self.z, "t": self.t}
                place |= {name: self.value(array) for name, array in profile.arrays.items()}
                values: Any = require_real(as_expression(profile.recorded(place)))
            except NotCompilableError:
                pass
            else:
                with np.errstate(invalid="ignore"):  # zero times what is not finite is NaN
                    alarm = values * 0.0 + (0 if profile.signed else np.minimum(values, 0.0))
                    self._alarm = self._alarm + alarm
                return values
        clock = self.t
        self._fillers.append(lambda *batch: sampler.fill(profile, float(clock.data), *batch))
        return Expression(Storage.BATCH, sampler.tables[profile])

    def pointwise(
        self,
        results: Mapping[Tiles, ComplexExpression],
        *,
        line_sums: Sequence[tuple[Real, Any]] = (),
        point_sums: Sequence[tuple[Real, Any]] = (),
    ) -> list[Step]:
        """The loop, with what its samples need."""
        sampler = self._sampler
        alarms = []
        if isinstance(self._alarm, Expression):
            self._flags = np.zeros(len(sampler.pencils.used))
            alarms = [(self._flags, self._alarm)]
        loop = pointwise(
            sampler.pencils.tiles(), results, line_sums=[*line_sums, *alarms], point_sums=point_sums
        )
        return [*self._fillers, loop]
