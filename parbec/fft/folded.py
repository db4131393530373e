"""The transform of a single line that is folded into all lanes of a tile, for 1D grids.

A tile is meant for several lines, so a lone line would leave all lanes but one idle. Instead its
points are dealt out among the lanes, as cards are. With four lanes:

    lane         0   1   2   3
    point 0      0   1   2   3
    point 1      4   5   6   7        the index along the line
    point 2      8   9  10  11

The lanes then hold just the parts into which Cooley and Tukey split a transform. Each is
transformed as any line is. One last stage turns the results by twiddle factors, and makes the
butterflies across the lanes.

A length that cannot be split so, such as a prime, is padded with zeros. To multiply a spectrum is
to convolve the line with a kernel, and a padded line of twice the length gives the same
convolution. So the padded transform serves, if it multiplies by the spectrum of that kernel.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.compiler.emitter import Code, Pair, Value
from parbec.compiler.moves import transposed
from parbec.compiler.program import CompiledCall, Step, Tiles, aligned_zeros, operation
from parbec.expressions.recording import ComplexExpression, Storage, derived, stored_as
from parbec.fft.dft import BACKWARD, FORWARD, dft, root_of_unity
from parbec.fft.radices import quick_length, radices_of
from parbec.fft.transform import Shear, Transform, transform_of


class Fold(NamedTuple):
    """How a line lies in a tile. If lanes times points exceeds its length, it is padded."""

    lanes: int
    points: int


def fold_of(length: int, width: int) -> Fold:
    """The fold with the fewest points, since idle lanes cost as much as busy ones."""
    padded_points = quick_length(math.ceil((2 * length - 1) / width))
    for lanes in range(width, 0, -1):
        points, left_over = divmod(length, lanes)
        if left_over == 0 and points <= padded_points and radices_of(points, width):
            return Fold(lanes, points)
    return Fold(width, padded_points)


class FoldedTransform(Transform):
    """For one line of `line_length` points. It takes the same factors as a plain `Transform`.

    Attributes
    ----------
    fold
        How the line lies in the tile.
    tile_length
        The points that the tile needs. The last stage works on squares, so it is rounded up.
    """

    def __init__(self, line_length: int, width: int) -> None:
        self.fold = fold_of(line_length, width)
        lanes, points = self.fold
        super().__init__(points, width)
        self.tile_length = width * math.ceil(points / width)
        self._plain_order = transform_of(line_length, width).order

        self._twiddles = aligned_zeros((self.tile_length, 2, width))
        roots = root_of_unity(-np.outer(self.order, range(lanes)), lanes * points)
        self._twiddles[:points, 0, :lanes] = roots.real
        self._twiddles[:points, 1, :lanes] = roots.imag

        # The last stage leaves each square transposed. These are the harmonics of the spectrum as
        # [square, point, lane], with -1 for a place that holds none.
        harmonics = np.full((self.tile_length, width), -1)
        harmonics[:points, :lanes] = self.order[:, None] + points * np.arange(lanes)
        self._harmonic_at = harmonics.reshape(-1, width, width).transpose(0, 2, 1).ravel()

    def forward(self, tiles: Tiles) -> list[Step]:
        return [*super().forward(tiles), self._across_lanes(tiles, FORWARD)]

    def backward(self, tiles: Tiles) -> list[Step]:
        return [self._across_lanes(tiles, BACKWARD), *super().backward(tiles)]

    def filter(self, tiles: Tiles, factor: Any, shear: Shear = None) -> list[Step]:
        return self.filter_together([tiles], [[factor]], shear)

    def filter_together(
        self, tiles: list[Tiles], matrix: Sequence[Sequence[Any]], shear: Shear = None
    ) -> list[Step]:
        assert shear is None, "a line cannot rotate"
        arranged = [[self.arranged(entry) for entry in row] for row in matrix]
        return self._filter_in_three_steps(tiles, arranged, None)

    def arranged(self, factor: Any) -> Any:
        """The factor must be known by point. It becomes a table with an entry for each lane."""
        if isinstance(factor, ComplexExpression):
            return ComplexExpression(self.arranged(factor.real), self.arranged(factor.imag))
        return stored_as(Storage.TABLE, derived(self._table_of, factor))

    def _table_of(self, factor: Real) -> Real:
        spectrum = np.empty(len(self._plain_order))
        spectrum[self._plain_order] = factor
        padded_length = math.prod(self.fold)
        if padded_length > len(spectrum):
            spectrum = _for_padded_line(spectrum.tobytes(), padded_length)
        return np.append(spectrum, 0.0)[self._harmonic_at]

    def _across_lanes(self, tiles: Tiles, sign: int) -> CompiledCall:
        return _butterflies_across_lanes(
            tiles.width,
            tiles.by_thread,
            self.tile_length,
            self._twiddles,
            lanes=self.fold.lanes,
            sign=sign,
        )


@functools.lru_cache(16)
def folded_transform_of(line_length: int, width: int) -> FoldedTransform:
    """A `FoldedTransform` that is shared, so that its tables are made only once."""
    return FoldedTransform(line_length, width)


@functools.lru_cache(4)  # A run keeps changing between half a drift and a whole one, of two parts.
def _for_padded_line(factor_bytes: bytes, padded_length: int) -> Real:
    """The factor that does to a padded line what this factor does to the periodic one.

    Two points of the line are less than its length apart, in either direction. So the kernel is
    laid out for just those distances.
    """
    factor = np.frombuffer(factor_bytes)
    length = len(factor)
    kernel = np.fft.ifft(factor) * (length / padded_length)
    distances = np.arange(1 - length, length)
    padded_kernel = np.zeros(padded_length, complex)
    padded_kernel[distances] = kernel[distances]
    return np.fft.fft(padded_kernel).real  # A real factor has a Hermitian kernel.


@operation
def _butterflies_across_lanes(
    code: Code,
    first: Value,
    count: Value,
    tile: Value,
    length: Value,
    twiddles: Value,
    *,
    lanes: int,
    sign: int,
) -> None:
    """The last stage forwards, or the first backwards. There is only one tile.

    A butterfly adds whole vectors. So each square of points and lanes is transposed, which puts
    what was one lane into one vector.
    """
    width = code.width
    zero = code.constant(code.vector, 0.0)
    idle = [Pair(zero, zero)] * (width - lanes)

    with code.loop(0, length, width) as square:
        offsets = [(square + point) * (2 * width) for point in range(width)]
        values = [Pair.load(tile + offset) for offset in offsets]
        factors = [Pair.load(twiddles + offset) for offset in offsets]
        if sign == FORWARD:
            values = [value * factor for value, factor in zip(values, factors, strict=True)]
            values = dft(_transposed_pairs(values)[:lanes], FORWARD) + idle
        else:
            values = _transposed_pairs(dft(values[:lanes], BACKWARD) + idle)
            pairs = zip(values, factors, strict=True)
            values = [value * factor.conjugate() for value, factor in pairs]
        for offset, value in zip(offsets, values, strict=True):
            value.store(tile + offset)


def _transposed_pairs(rows: Sequence[Pair]) -> list[Pair]:
    reals = transposed([row.real for row in rows])
    imags = transposed([row.imag for row in rows])
    return [Pair(real, imag) for real, imag in zip(reals, imags, strict=True)]
