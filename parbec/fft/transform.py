"""The one operation on lines: transform, multiply, transform back. Nothing is normalised."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Complex, Integer
from parbec.compiler.pointwise import Recipe, pointwise
from parbec.compiler.program import Operation, Step, Tiles, address
from parbec.expressions.matrices import product
from parbec.expressions.recording import ComplexExpression, Expression, by_point
from parbec.fft.butterflies import Stage, multiplying_stage, run_stages, twiddled_stage
from parbec.fft.dft import prime_table, root_of_unity
from parbec.fft.planned import planned_transform

_LARGEST_PRIME = 61
_FIRST_CACHE = 2**11  # points, over all lanes; a longer run of stages is finished part by part


class Transform:
    """For one length. A spectrum is unsorted: `order` has each point's place in FFT order."""

    def __init__(self, length: int, width: int) -> None:
        self.length, self._width = length, width
        self._radices = radices = _radices(length, width)
        self.order: Integer = np.arange(length).reshape(radices[::-1] or length).T.ravel()
        self._harmonics = (self.order - length * (2 * self.order >= length)).astype(np.float64)
        self._spans = [math.prod(radices[level:]) for level in range(len(radices))]
        self._twiddles = [_twiddles(r, span) for r, span in zip(radices, self._spans, strict=True)]
        self._prime_tables = list(map(prime_table, radices))
        self._schedule = functools.cache(self._schedule_of)

    def forward(self, tiles: Tiles) -> list[Step]:
        if not self._radices:
            return planned_transform(tiles, -1) if self.length > 1 else []
        return [self._run(tiles, self._schedule(True, 0, False))]

    def backward(self, tiles: Tiles) -> list[Step]:
        if not self._radices:
            return planned_transform(tiles, 1) if self.length > 1 else []
        return [self._run(tiles, self._schedule(False, 0, True))]

    def filter(
        self, tiles: Tiles, factor: Any, shear: Expression | ComplexExpression | None = None
    ) -> list[Step]:
        """Multiplies the spectrum by `factor` and by exp(-i shear harmonic).

        Each is real, or a ComplexExpression. `shear` is known by line.
        """
        if not self._radices or self._radices[-1] % 2:
            return self._unfused([tiles], [[factor]], shear)
        parts = Recipe(
            [factor.real, factor.imag] if isinstance(factor, ComplexExpression) else [factor]
        )
        shears = Recipe(_rates(shear))
        middle = multiplying_stage(self._width, self._radices[-1], parts, shears)
        given = Operation(middle, [*parts.arguments, *shears.arguments])
        fused = self._run(tiles, self._schedule(True, middle, True), given)
        fused.updates += parts.updater(given.words)
        fused.updates += shears.updater(given.words[len(parts.arguments) :])
        return [fused]

    def filter_together(
        self,
        tiles: list[Tiles],
        matrix: Sequence[Sequence[Any]],
        shear: Expression | ComplexExpression | None = None,
    ) -> list[Step]:
        """The same for several components, whose spectra a matrix of such factors mixes."""
        if len(tiles) == 1:
            return self.filter(tiles[0], matrix[0][0], shear)
        return self._unfused(tiles, matrix, shear)

    def _unfused(
        self,
        tiles: list[Tiles],
        matrix: Sequence[Sequence[Any]],
        shear: Expression | ComplexExpression | None,
    ) -> list[Step]:
        spectra = product(matrix, list(map(ComplexExpression.within, tiles)))
        for rate, function in zip(_rates(shear), (ComplexExpression.turned, np.exp), strict=False):
            factor = function(rate * by_point(self._harmonics))  # type: ignore[operator]
            spectra = [spectrum * factor for spectrum in spectra]
        return [
            *(step for one in tiles for step in self.forward(one)),
            pointwise(tiles[0], dict(zip(tiles, spectra, strict=True))),
            *(step for one in tiles for step in self.backward(one)),
        ]

    def _run(self, tiles: Tiles, schedule: Integer, factor: Operation | None = None) -> Operation:
        words = schedule if factor is None else factor.words
        run = run_stages(
            self._width, tiles.values, tiles.size, self.length, schedule, schedule.size, words
        )
        return run.keeping(self, factor)

    def _schedule_of(self, down: bool, middle: int, up: bool) -> Integer:
        """`middle` is the address of a stage that replaces both innermost ones, or 0."""
        last = len(self._radices) - 1

        def stages(level: int, start: int, stop: int) -> Iterator[Stage]:
            radix, span = self._radices[level], self._spans[level]
            if level == last and middle:
                yield Stage(middle, start, stop, span, address(self._harmonics))
                return

            def stage(forward: bool) -> Stage:
                function = twiddled_stage(
                    self._width, radix, forward=forward, innermost=level == last
                )
                tables = self._twiddles[level], self._prime_tables[level]
                return Stage(function, start, stop, span, *map(address, tables))

            yield from [stage(True)] if down else []
            if level < last:
                inner = span // radix
                step = inner * max(1, _FIRST_CACHE // self._width // inner)
                for at in range(start, stop, step):
                    yield from stages(level + 1, at, min(at + step, stop))
            yield from [stage(False)] if up else []

        return np.array(list(stages(0, 0, self.length)), np.int64)


transform_of = functools.lru_cache(64)(Transform)


def _rates(shear: Expression | ComplexExpression | None) -> list[Any]:
    """For each harmonic: that of the phase, and then that of the modulus."""
    if isinstance(shear, ComplexExpression):
        return [-shear.real, shear.imag]
    return [] if shear is None else [-shear]


def _twiddles(radix: int, span: int) -> Complex:
    steps = np.outer(np.arange(span // radix), np.arange(1, radix))
    return np.asarray(root_of_unity(-steps, span), np.complex128)


def _radices(length: int, width: int) -> list[int]:
    """The stages from the outermost in; none if the length has a large prime factor."""
    largest = 12 if width == 8 else 8  # what the registers nearly hold

    @functools.cache
    def cheapest(n: int) -> tuple[float, list[int]]:
        """The fewest stages, and among those the most equal."""
        allowed = (r for r in range(2, 1 + max(largest, _LARGEST_PRIME)) if n % r == 0)
        options = [
            (cheapest(n // r)[0] + 1 + r**2 / 1000, [r, *cheapest(n // r)[1]])
            for r in allowed
            if r <= largest or all(r % f for f in range(2, r))
        ]
        return min(options, default=(math.inf if n > 1 else 0.0, []))

    innermost = [r for r in (8, 10, 6, 4, 2) if length % r == 0][:1]
    cost, outer = cheapest(length // math.prod(innermost))
    return [*outer, *innermost] if cost < math.inf else []
