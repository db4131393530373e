"""The values of the equation's coefficients on a set of lines.

A coefficient that varies in space reaches the compiled loop in one of three ways:

    constant in time         as a table, filled once
    a formula with t         compiled into the loop itself
    a callable with t        as a small table, which Python refills for each batch of lines
"""

import functools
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
    named,
    require_real,
    tabulated,
)
from parbec.operators.convolution import Convolved
from parbec.parallel.collective import agreed
from parbec.parallel.decomposition import Decomposition
from parbec.physics.grid import Axis
from parbec.physics.quantities import Parameter, Profile, Quantity
from parbec.physics.terms.matrices import Matrix


class Sampler:
    """Collective. The tables of these `profiles`, on this rank's lines `along` an axis.

    A bad value may lie on one rank alone, in the middle of a sweep, where raising an error would
    strand the others. So it is only noted, until `check` lets the ranks agree on it.
    """

    def __init__(
        self, profiles: Sequence[Profile], decomposition: Decomposition, along: Axis, t: float
    ) -> None:
        self.pencils = decomposition.pencils[along]
        self._comm = decomposition.comm
        self._along = along
        self._tile_count = len(self.pencils.used) // self.pencils.width
        self._moving = [profile for profile in profiles if not profile.is_constant]
        self._fault: InputError | None = None

        # Along the lines these are the points' positions, and across them each line's position.
        self.coordinates = []
        for axis in Axis:
            if axis == along:
                self.coordinates.append(decomposition.grid.points(axis))
            else:
                self.coordinates.append(decomposition.line_positions(along, axis))

        # A compiled formula reads the arrays that it names from tables of their own.
        arrays = [array for profile in self._moving for array in profile.arrays.values()]
        real_arrays = [array for array in arrays if not array.is_complex]
        self.tables: dict[Profile, Real] = {}
        for profile in dict.fromkeys([*profiles, *real_arrays]):
            tiles = self._tile_count if profile.is_constant else self.pencils.python_batch
            self.tables[profile] = aligned_zeros((tiles, self.pencils.length, self.pencils.width))
            # A negative rate is refused now, before it has cost any work.
            if profile.is_constant or not profile.signed:
                self._evaluate_everywhere(profile, t)
        self._raise_any_fault()

    def fill(self, profile: Profile, t: float, first: int, count: int) -> None:
        """Fills the profile's table for `count` tiles, from number `first` on."""
        width = self.pencils.width
        lines = slice(first * width, (first + count) * width)
        places = [
            values[None] if axis == self._along else values[lines, None]
            for axis, values in enumerate(self.coordinates)
        ]
        if self._along != Axis.Y and not profile.formula:
            # A callable may rely on x + y having the shape of its result, as it has on y lines.
            places = [values.copy() for values in np.broadcast_arrays(*places)]

        start = first if profile.is_constant else 0
        try:
            self.tables[profile][start : start + count] = self.pencils.as_table(profile(places, t))
        except InputError as error:
            if self._fault is None:
                self._fault = error

    def check(self, t: float, *, suspect: bool) -> None:
        """Collective. Raises on every rank if a moving profile has given a bad value on any.

        Compiled code can only raise a `suspect`. NumPy then finds the key and the place.
        """
        if suspect:
            for profile in self._moving:
                self._evaluate_everywhere(profile, t)
        self._raise_any_fault()

    def _evaluate_everywhere(self, profile: Profile, t: float) -> None:
        batch = self.pencils.python_batch
        for first in range(0, self._tile_count, batch):
            self.fill(profile, t, first, min(batch, self._tile_count - first))

    def _raise_any_fault(self) -> None:
        fault = self._fault
        self._fault = None
        with agreed(self._comm):
            if fault is not None:
                raise fault


class SampledPoints:
    """The `at` that terms are given: the sampler's points, at the time on `clock`.

    It gathers what their values need, and so serves one compiled loop, which `pointwise` makes.
    """

    def __init__(self, sampler: Sampler, clock: Expression) -> None:
        self._sampler = sampler
        self.t = named(clock, "t")
        self.x = self._coordinate(Axis.X, "x")
        self.y = self._coordinate(Axis.Y, "y")
        self.z = self._coordinate(Axis.Z, "z")
        self.convolved: Sequence[Convolved] = ()
        # Whether an `AlarmCheck` must follow the loop. It depends on the model alone, and not on
        # what this rank holds, so that a rank without lines takes that collective too.
        self.needs_check = False

        self._values: dict[Quantity | Matrix, Expression] = {}
        self._fillers: list[Step] = []
        self._alarms: list[Expression] = []  # each is 0 wherever its formula is sound
        self.alarm_sums = np.zeros(len(sampler.pencils.used))  # one for each line

    def _coordinate(self, axis: Axis, name: str) -> Expression:
        values = self._sampler.coordinates[axis]
        if axis == self._sampler.pencils.axis:
            return named(by_point(values), name)
        return named(by_line(values), name)

    def value(self, quantity: Quantity | Matrix) -> Any:
        """A coefficient: a number if it is constant, and else a recorded expression."""
        if isinstance(quantity, Parameter) and quantity.is_constant:
            return quantity(0)
        if quantity not in self._values:
            if isinstance(quantity, Profile):
                value = self._sampled(quantity)
            else:
                value = derived(lambda t: quantity(float(t)), self.t)
            name = quantity.key.removeprefix("model.")
            self._values[quantity] = named(value, name)
        return self._values[quantity]

    def pointwise(
        self,
        results: Mapping[Tiles, ComplexExpression],
        *,
        line_sums: Sequence[tuple[Real, Any]] = (),
        point_sums: Sequence[tuple[Real, Any]] = (),
    ) -> list[Step]:
        """The compiled loop, after the steps that refill the callables' tables."""
        line_sums = list(line_sums)
        if self._alarms:
            with np.errstate(invalid="ignore"):
                line_sums.append((self.alarm_sums, sum(self._alarms)))
        like = self._sampler.pencils.tiles()
        loop = pointwise(like, results, line_sums=line_sums, point_sums=point_sums)
        return [*self._fillers, loop]

    def _sampled(self, profile: Profile) -> Expression:
        table = self._sampler.tables[profile]
        if profile.is_constant:
            return tabulated(table)
        self.needs_check = True
        compiled = self._compiled(profile)
        if compiled is not None:
            return compiled
        self._fillers.append(functools.partial(_refill, self._sampler, profile, self.t))
        return Expression(Storage.BATCH, table)

    def _compiled(self, profile: Profile) -> Expression | None:
        """The profile's formula as a recorded expression, or None if NumPy must evaluate it."""
        if not profile.formula or any(array.is_complex for array in profile.arrays.values()):
            return None
        place = {"x": self.x, "y": self.y, "z": self.z, "t": self.t}
        if self._sampler.pencils.length == 1:
            # On lines of one point, all that depends on x would count as known, and NumPy would
            # work it out at each step. As a table of all points it is compiled.
            place["x"] = named(tabulated(self.x.data), "x")
        for name, array in profile.arrays.items():
            place[name] = self.value(array)
        try:
            values: Any = require_real(as_expression(profile.recorded(place)))
        except NotCompilableError:
            return None

        with np.errstate(invalid="ignore"):
            alarm = values * 0.0  # which is NaN unless the value is finite
            if not profile.signed:
                alarm = alarm + np.minimum(values, 0.0)
        self._alarms.append(alarm)
        return values


class AlarmCheck:
    """The part of a routine that raises if a loop on the points `at` has met a bad value.

    To call it is collective. `alarms` has a sum for each line, which is 0 if all was well.
    """

    def __init__(self, sampler: Sampler, at: SampledPoints) -> None:
        self._sampler = sampler
        self._clock = at.t
        self.alarms = at.alarm_sums

    def __call__(self) -> None:
        self._sampler.check(float(self._clock.data), suspect=bool(self.alarms.any()))


def _refill(sampler: Sampler, profile: Profile, clock: Expression, first: int, count: int) -> None:
    sampler.fill(profile, float(clock.data), first, count)
