"""The stages of a Fourier transform on a tile. No instruction moves a number between lanes.

Decimation in frequency leaves the spectrum in digit-reversed order, and decimation in time takes
it from there, so a transform and its inverse need no sorting between them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from parbec.compiler.elementary import cis, exp
from parbec.compiler.emitter import POINTER, WORD, Code, Pair, Value
from parbec.compiler.machine_code import address_of
from parbec.compiler.pointwise import Recipe
from parbec.compiler.program import operation
from parbec.fft.dft import LARGEST_UNROLLED_PRIME, dft, looped_dft


class Stage(NamedTuple):
    """Butterflies on the points from `start` to `stop`, in runs of `span`. All are words."""

    function: int
    start: int
    stop: int
    span: int
    table: int  # the address of its twiddles, or of the harmonic at each point
    prime_table: int = 0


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

            def transformed(values: Sequence[Pair], sign: int) -> list[Pair]:
                if radix % 2 and radix > LARGEST_UNROLLED_PRIME:
                    return looped_dft(values, sign, code.parameters[1].pointer(5))
                return dft(values, sign)

            if forward:
                for j, value in enumerate(transformed(list(map(Pair.load, places)), -1)):
                    twiddled(j, value).store(places[j])
            else:
                values = [twiddled(j, Pair.load(place)) for j, place in enumerate(places)]
                for place, value in zip(places, transformed(values, 1), strict=True):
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
        rates = shears.reader(words + len(factor.arguments), number, number, length)([start])[0]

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
                real, *imag = read([run + j])[0]
                value = value * Pair(real, *imag) if imag else value.scaled(real)
                if lowest:
                    step = steps.get(j) or (steps[radix - j].conjugate() if j else None)
                    value = value * (lowest * step if step else lowest)
                products.append(value)
            for place, value in zip(places, dft(products, 1), strict=True):
                value.store(place)
        return code

    return address_of(("multiplying", width, radix, factor.key, shears.key), write)
