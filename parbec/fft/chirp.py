"""Transforms of a length with a large prime factor, by Bluestein's method.

Since 2 j k = j^2 + k^2 - (k - j)^2, a transform of any length n is a convolution:

    X[k] = w[k] sum over j of (x[j] w[j]) conj(w[k - j]),      w[j] = exp(sign i pi j^2/n)

The factor w is called a chirp. A convolution can be done on a line that is padded with zeros to any
length from 2 n - 1 up, so we choose one that is transformed quickly. The spectra come out sorted.
Nothing here is collective.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.arrays import Integer
from parbec.compiler.emitter import Code, Pair, Value
from parbec.compiler.program import Step, Tiles, operation
from parbec.expressions.recording import ComplexExpression, by_point
from parbec.fft.dft import root_of_unity

# For each set of tiles, the longer ones in which its lines are padded.
_padded_tiles: weakref.WeakKeyDictionary[Tiles, Tiles] = weakref.WeakKeyDictionary()


class Chirp:
    """The transform of `length` points with this `sign`.

    `filter_padded` and `padded_order` are `filter` and `order` of the padded line's `Transform`.
    """

    def __init__(
        self,
        length: int,
        sign: int,
        filter_padded: Callable[[Tiles, Any], list[Step]],
        padded_order: Integer,
    ) -> None:
        self._length = length
        self._filter_padded = filter_padded
        self._padded_length = len(padded_order)

        # The tables are made in extended precision, as their errors would recur in every step.
        chirp = root_of_unity(sign * np.arange(length) ** 2, 2 * length)
        distances = np.arange(1 - length, length)
        kernel = np.zeros(self._padded_length, chirp.dtype)
        kernel[distances] = chirp[np.abs(distances)].conj()
        spectrum = np.fft.fft(kernel)[padded_order] / self._padded_length

        self._chirp = chirp.astype(np.complex128)
        self._factor = ComplexExpression.of(by_point(spectrum.astype(np.complex128)))

    def steps(self, tiles: Tiles) -> list[Step]:
        if tiles not in _padded_tiles:
            threads = len(tiles.by_thread.array)
            _padded_tiles[tiles] = Tiles(tiles.batch, self._padded_length, tiles.width, threads)
        padded = _padded_tiles[tiles]
        convolving = self._filter_padded(padded, self._factor)
        return [self._chirping(padded, tiles), *convolving, self._chirping(tiles, padded)]

    def _chirping(self, target: Tiles, source: Tiles) -> Step:
        return _times_chirp(
            target.width,
            target.by_thread,
            target.size,
            target.length,
            source.by_thread,
            source.size,
            self._chirp,
            self._length,
        )


@operation
def _times_chirp(
    code: Code,
    first: Value,
    count: Value,
    target: Value,
    target_slot_size: Value,
    target_length: Value,
    source: Value,
    source_slot_size: Value,
    chirp: Value,
    length: Value,
) -> None:
    """target = source * chirp for the first `length` points, and zero for any beyond them."""
    point_size = 2 * code.width
    zero = code.constant(code.vector, 0.0)
    with code.loop(0, count) as slot:
        target_tile = target + slot * target_slot_size
        with code.loop(0, length) as point:
            value = Pair.load(source + slot * source_slot_size + point * point_size)
            factor = Pair(chirp.broadcast(point * 2), chirp.broadcast(point * 2 + 1))
            (value * factor).store(target_tile + point * point_size)
        with code.loop(length, target_length) as point:
            Pair(zero, zero).store(target_tile + point * point_size)
