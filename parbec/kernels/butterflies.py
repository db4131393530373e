"""The stages of a Fourier transform on a tile. No instruction moves a number between lanes.

Decimation in frequency leaves the spectrum in digit-reversed order, and decimation in time takes
it from there, so a transform and its inverse need no sorting between them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from parbec.kernels.compiler import address_of
from parbec.kernels.elementary import cis, exp
from parbec.kernels.emitter import POINTER, WORD, Code, Pair, Value
from parbec.kernels.pointwise import Recipe
from parbec.kernels.program import operation


class Stage(NamedTuple):
    """Butterflies on the points from `start` to `stop`, in runs of `span`. All are words."""

    function: int
    start: int
    stop: int
    span: int
    table: int  # the address of its twiddles, or of the harmonic at each point


@operation
def run_stages(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    size: Value,
    length: Value,
    stages: Value,
    words: Value,
    factor: Value,
) -> None:
    with code.loop(0, count) as slot, code.loop(0, words, len(Stage._fields)) as entry:
        stage = stages + entry
        code.call(
            "void", stage.pointer(0), tiles + slot * size, stage, factor, first + slot, length
        )


def _begin(width: int) -> tuple[Code, Value, Value, Value, Value, Value]:
    code = Code(width, (POINTER, POINTER, POINTER, WORD, WORD))
    tile, stage, *_ = code.parameters
    return code, tile, stage.word(1), stage.word(2), stage.word(3), stage.pointer(4)


def dft(values: Sequence[Pair], sign: int) -> list[Pair]:
    """In registers: sum_j values[j] exp(sign 2 pi i j k/n)."""
    n = len(values)
    if n <= 2:
        return [values[0] + values[1], values[0] - values[1]] if n == 2 else list(values)
    factor = 4 if n > 4 and n % 4 == 0 else next(f for f in range(2, n + 1) if n % f == 0)
    if factor == n:
        return _odd_dft(values, sign)
    rest = n // factor
    parts = [dft(values[j::factor], sign) for j in range(factor)]
    columns = [
        dft([_turned(part[k], sign * j * k, n) for j, part in enumerate(parts)], sign)
        for k in range(rest)
    ]
    return [columns[k % rest][k // rest] for k in range(n)]


def _turned(value: Pair, steps: int, n: int) -> Pair:
    """Times exp(2 pi i steps/n). The last scaling is left where it can fuse with the next sum."""
    quarters = round(4 * steps / n)
    for _ in range(quarters % 4):
        value = value.times_i()
    if 4 * steps == quarters * n:
        return value
    angle = 2 * math.pi * (4 * steps - quarters * n) / (4 * n)
    if abs(8 * steps - 2 * quarters * n) == n:
        return (value + value.times_i() if angle > 0 else value - value.times_i()).scaled(0.5**0.5)
    return (value + value.times_i().scaled(math.tan(angle))).scaled(math.cos(angle))


def _odd_dft(values: Sequence[Pair], sign: int) -> list[Pair]:
    """Terms j and n - j share a cosine, and their sines differ in sign."""
    n, first = len(values), values[0]
    half = range(1, n // 2 + 1)
    sums, gaps = [values[j] + values[-j] for j in half], [values[j] - values[-j] for j in half]
    result = [sum(sums, first)] * n
    for k in half:
        angles = [sign * 2 * math.pi * math.remainder(j * k, n) / n for j in half]
        even = sum((part.scaled(math.cos(a)) for part, a in zip(sums, angles, strict=True)), first)
        odd = [part.scaled(math.sin(a)) for part, a in zip(gaps, angles, strict=True)]
        turned = sum(odd[1:], odd[0]).times_i()
        result[k], result[-k] = even + turned, even - turned
    return result


def twiddled_stage(width: int, radix: int, *, forward: bool, innermost: bool) -> int:
    """The address of a stage. The innermost has no twiddles."""

    def write() -> Code:
        code, tile, start, stop, span, twiddles = _begin(width)
        part = code.constant(WORD, 1) if innermost else span.apply("udiv", radix)
        with code.loop(start, stop, span) as run, code.loop(0, part) as offset:
            corner = tile + (run + offset) * (2 * width)
            places = [corner + part * (2 * width * j) for j in range(radix)]
            row = twiddles + offset * (2 * radix - 2)

            def twiddled(j: int, value: Pair) -> Pair:
                if innermost or j == 0:
                    return value
                twiddle = Pair(row.broadcast(2 * j - 2), row.broadcast(2 * j - 1))
                return value * (twiddle if forward else twiddle.conjugate())

            if forward:
                for j, value in enumerate(dft(list(map(Pair.load, places)), -1)):
                    twiddled(j, value).store(places[j])
            else:
                values = [twiddled(j, Pair.load(place)) for j, place in enumerate(places)]
                for place, value in zip(places, dft(values, 1), strict=True):
                    value.store(place)
        return code

    return address_of(("stage", width, radix, forward, innermost), write)


def multiplying_stage(width: int, radix: int, factor: Recipe, shears: Recipe) -> int:
    """The innermost forward stage, a product, and the innermost backward stage, all in registers.

    The product is with `factor`, real or complex, and with exp((i s0 + s1) harmonic) for the none,
    one or two `shears` s, which are known by line. The radix must be even: a harmonic is then the
    sum of its butterfly's first and a fixed step for each place, and the exponential factorises.
    """

    def write() -> Code:
        code, tile, start, stop, _, harmonics = _begin(width)
        _, _, words, number, length = code.parameters
        read = factor.reader(words, number, number, length)
        rates = shears.reader(words + len(factor.arguments), number, number, length)(start)

        def sheared(harmonic: Value) -> Pair:
            phase = cis(rates[0] * harmonic)
            return phase.scaled(exp(rates[1] * harmonic)) if rates[1:] else phase

        steps = {
            j: sheared(harmonics.broadcast(j))
            for j in range(1, radix)
            if rates and (rates[1:] or 2 * j <= radix)
        }
        with code.loop(start, stop, radix) as run:
            places = [tile + (run + j) * (2 * width) for j in range(radix)]
            lowest = sheared(harmonics.broadcast(run)) if rates else None
            products = []
            for j, value in enumerate(dft(list(map(Pair.load, places)), -1)):
                real, *imag = read(run + j)
                value = value * Pair(real, *imag) if imag else value.scaled(real)
                if lowest:
                    step = steps.get(j) or (steps[radix - j].conjugate() if j else None)
                    value = value * (lowest * step if step else lowest)
                products.append(value)
            for place, value in zip(places, dft(products, 1), strict=True):
                value.store(place)
        return code

    return address_of(("multiplying", width, radix, factor.key, shears.key), write)
