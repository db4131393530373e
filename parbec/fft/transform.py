"""The one operation on lines: transform, multiply, transform back. Nothing is normalised.

The FFT splits a transform of n points into r transforms of n/r points. Such a split is a stage,
and r is its radix. A stage takes r points that lie n/r apart, makes a small transform of them (a
butterfly), and turns the results by roots of unity (the twiddle factors). The line then consists
of r runs. Run j has all that is needed for the harmonics j, j + r, j + 2r and so on, and the next
stage splits each run in the same way. For 12 points, with the radices 3, 2 and 2, the runs stand
for these harmonics:

    at the start     | 0   1   2   3   4   5   6   7   8   9  10  11 |
    after radix 3    | 0   3   6   9 | 1   4   7  10 | 2   5   8  11 |
    after radix 2    | 0   6 | 3   9 | 1   7 | 4  10 | 2   8 | 5  11 |
    after radix 2    | 0 | 6 | 3 | 9 | 1 | 7 | 4 |10 | 2 | 8 | 5 |11 |

So the spectrum comes out unsorted. A library would now sort it, which takes another pass. But to
multiply a spectrum it is enough to know which harmonic lies where, and the last row, called
`Transform.order`, says that. The backward transform undoes the stages from the last to the first,
so it starts from this very order, and ends with the points where they belong.

Textbooks call the way down decimation in frequency, and the way up decimation in time.
Nothing here is collective.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Complex, Integer, Real
from parbec.compiler import switches
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import CompiledCall, Step, Tiles, address
from parbec.compiler.recipe import Recipe
from parbec.expressions.matrices import product
from parbec.expressions.recording import ComplexExpression, Expression, by_point, named
from parbec.fft.butterflies import Stage, multiplying_stage, run_stages, twiddled_stage
from parbec.fft.chirp import Chirp
from parbec.fft.dft import BACKWARD, FORWARD, prime_table, root_of_unity
from parbec.fft.radices import quick_length, radices_of

Shear = Expression | ComplexExpression | None

# This many complex numbers, which take 32 KiB, fit into the processor's fastest cache.
_POINTS_IN_FIRST_CACHE = 2**11


class _Level(NamedTuple):
    """What the forward and the backward stage at one depth have in common."""

    radix: int
    span: int  # the length of the runs that it splits
    twiddles: Complex
    prime_table: Real


class _Route(NamedTuple):
    """Which stages a schedule has."""

    forward: bool
    backward: bool
    turning_point: int | None = None  # the address of a stage in place of the two innermost ones


class Transform:
    """The Fourier transform for lines of one `length`, in tiles of one `width`.

    Its methods return steps for a program. Point p of a spectrum holds what np.fft.fft would put
    at the index `order[p]`, so whatever multiplies a spectrum must be listed in that order.
    """

    def __init__(self, length: int, width: int) -> None:
        self.length = length
        self._width = width

        radices = radices_of(length, width)
        self._levels = []
        for depth, radix in enumerate(radices):
            span = math.prod(radices[depth:])
            self._levels.append(_Level(radix, span, _twiddles(radix, span), prime_table(radix)))

        self.order = _spectrum_order(length, radices)
        # The upper half of the indices stands for negative wavenumbers.
        harmonics = np.where(2 * self.order < length, self.order, self.order - length)
        self._harmonics = harmonics.astype(np.float64)
        self._schedules: dict[_Route, Integer] = {}
        self._chirps: dict[int, Chirp] = {}  # by their sign

    def forward(self, tiles: Tiles) -> list[Step]:
        """Replaces the lines by their unsorted spectra."""
        if not self._levels:
            return self._without_stages(tiles, FORWARD)
        return [self._operation(tiles, _Route(forward=True, backward=False))]

    def backward(self, tiles: Tiles) -> list[Step]:
        """Undoes `forward`, but for a factor of the length."""
        if not self._levels:
            return self._without_stages(tiles, BACKWARD)
        return [self._operation(tiles, _Route(forward=False, backward=True))]

    def filter(self, tiles: Tiles, factor: Any, shear: Shear = None) -> list[Step]:
        """Transforms, multiplies by `factor` and by exp(-i shear harmonic), and transforms back.

        Each of the two is real, or a ComplexExpression. `shear` must be known by line. It shifts
        each line along itself, which is how a rotation is made.
        """
        can_fuse = bool(self._levels) and self._levels[-1].radix % 2 == 0
        if not can_fuse or switches.interprets():
            return self._filter_in_three_steps([tiles], [[factor]], shear)

        if isinstance(factor, ComplexExpression):
            factor_recipe = Recipe([factor.real, factor.imag])
        else:
            factor_recipe = Recipe([factor])
        rates_recipe = Recipe(_rates(shear))

        innermost_radix = self._levels[-1].radix
        function = multiplying_stage(self._width, innermost_radix, factor_recipe, rates_recipe)
        # This is never called as a step. It only holds the stage's arguments.
        turning_point = CompiledCall(function, [*factor_recipe.arguments, *rates_recipe.arguments])
        rates_words = turning_point.words[len(factor_recipe.arguments) :]

        route = _Route(forward=True, backward=True, turning_point=function)
        fused = self._operation(tiles, route, turning_point)
        fused.updates.extend(factor_recipe.updates(turning_point.words))
        fused.updates.extend(rates_recipe.updates(rates_words))
        return [fused]

    def filter_together(
        self, tiles: list[Tiles], matrix: Sequence[Sequence[Any]], shear: Shear = None
    ) -> list[Step]:
        """As `filter`, for several components, whose spectra are mixed by a matrix of factors."""
        if len(tiles) == 1:
            return self.filter(tiles[0], matrix[0][0], shear)
        return self._filter_in_three_steps(tiles, matrix, shear)

    def arranged(self, factor: Any) -> Any:
        """A factor as a pointwise loop needs it, to multiply what `forward` has left."""
        return factor

    def _filter_in_three_steps(
        self, components: list[Tiles], matrix: Sequence[Sequence[Any]], shear: Shear
    ) -> list[Step]:
        """The general way: the spectra are stored, and a pointwise loop multiplies them."""
        spectra = [named(ComplexExpression.within(tiles), "spectrum") for tiles in components]
        spectra = product(matrix, spectra)

        harmonic = named(by_point(self._harmonics), "harmonic")
        rates = _rates(shear)
        if len(rates) >= 1:
            phase = ComplexExpression.turned(rates[0] * harmonic)
            spectra = [spectrum * phase for spectrum in spectra]
        if len(rates) == 2:
            gain = np.exp(rates[1] * harmonic)
            spectra = [spectrum * gain for spectrum in spectra]

        steps: list[Step] = []
        for tiles in components:
            steps.extend(self.forward(tiles))
        steps.append(pointwise(components[0], dict(zip(components, spectra, strict=True))))
        for tiles in components:
            steps.extend(self.backward(tiles))
        return steps

    def _without_stages(self, tiles: Tiles, sign: int) -> list[Step]:
        if self.length == 1:  # A single point is its own transform.
            return []
        if sign not in self._chirps:
            # The length is even, so that its filter can be fused.
            padded = transform_of(2 * quick_length(self.length), self._width)
            self._chirps[sign] = Chirp(self.length, sign, padded.filter, padded.order)
        return self._chirps[sign].steps(tiles)

    def _operation(
        self, tiles: Tiles, route: _Route, turning_point: CompiledCall | None = None
    ) -> CompiledCall:
        """The operation that takes the tiles through all the stages of a route."""
        if route not in self._schedules:
            stages = self._stages(route, 0, 0, self.length)
            self._schedules[route] = np.array(stages, np.int64)
        schedule = self._schedules[route]

        factor_words = np.zeros(0, np.int64) if turning_point is None else turning_point.words
        run = run_stages(
            self._width,
            tiles.by_thread,
            tiles.size,
            tiles.length,
            schedule,
            schedule.size,
            factor_words,
        )
        return run.keeping(self, turning_point)

    def _stages(self, route: _Route, depth: int, start: int, stop: int) -> list[Stage]:
        """The stages from this depth inwards and out again, for the points from start to stop.

        The runs that a stage leaves do not affect each other. So a long line is finished part by
        part, and each part stays in the fastest cache all the way down and up again.
        """
        level = self._levels[depth]
        is_innermost = depth == len(self._levels) - 1
        if is_innermost and route.turning_point is not None:
            return [Stage(route.turning_point, start, stop, level.span, address(self._harmonics))]

        def stage(forward: bool) -> Stage:
            function = twiddled_stage(
                self._width, level.radix, forward=forward, innermost=is_innermost
            )
            return Stage(
                function,
                start,
                stop,
                level.span,
                address(level.twiddles),
                address(level.prime_table),
            )

        stages = []
        if route.forward:
            stages.append(stage(forward=True))
        if not is_innermost:
            inner_span = level.span // level.radix
            runs_in_cache = _POINTS_IN_FIRST_CACHE // self._width // inner_span
            part_length = inner_span * max(1, runs_in_cache)
            for part_start in range(start, stop, part_length):
                part_stop = min(part_start + part_length, stop)
                stages.extend(self._stages(route, depth + 1, part_start, part_stop))
        if route.backward:
            stages.append(stage(forward=False))
        return stages


@functools.lru_cache(64)
def transform_of(length: int, width: int) -> Transform:
    """A `Transform` that is shared, so that its tables are made only once."""
    return Transform(length, width)


def _spectrum_order(length: int, radices: Sequence[int]) -> Integer:
    """The last row of the diagram at the top of this file.

    Write a point's index with one digit for each radix. Its harmonic has the same digits in
    reverse, and transposing an array reverses the order of its indices.
    """
    indices = np.arange(length)
    if not radices:  # A `Chirp` sorts its spectra.
        return indices
    return indices.reshape(radices[::-1]).T.ravel()


def _twiddles(radix: int, span: int) -> Complex:
    """exp(-2 pi i offset j/span), for each offset of a butterfly in its run, and j from 1."""
    steps = np.outer(np.arange(span // radix), np.arange(1, radix))
    return np.asarray(root_of_unity(-steps, span), np.complex128)


def _rates(shear: Shear) -> list[Any]:
    """a and b in exp(-i shear m) = exp((i a + b) m). Those that are surely zero are left out."""
    if shear is None:
        return []
    if isinstance(shear, ComplexExpression):
        return [-shear.real, shear.imag]
    return [-shear]
