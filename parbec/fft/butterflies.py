"""Writes the code for the stages of a Fourier transform. transform.py explains what a stage does.

Each line of a tile stays in its own lane, so this code reads as if it were for a single line.

Every stage is a function of the same five parameters, so `run_stages` can call one after the other
from a table. The code of a stage depends on its radix, but not on the length of the line.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from parbec.compiler import switches
from parbec.compiler.emitter import POINTER, VOID, WORD, Code, Pair, Value
from parbec.compiler.listing import show
from parbec.compiler.machine_code import address_of
from parbec.compiler.prefetching import Prefetcher
from parbec.compiler.program import operation
from parbec.compiler.reader import CurrentTile, RecipeReader
from parbec.compiler.recipe import Recipe
from parbec.compiler.series import cis_of_moderate, exp
from parbec.fft.dft import BACKWARD, FORWARD, LARGEST_UNROLLED_PRIME, dft, looped_dft


class Stage(NamedTuple):
    """A row of the table that `run_stages` works through. Each field is one word."""

    function: int  # the address of its code
    start: int  # It works on the points from `start` up to `stop`,
    stop: int
    span: int  # which it takes as separate runs of this many points.
    table: int  # the address of its twiddle factors, or of the harmonic at each point
    prime_table: int = 0  # the address of the table for `looped_dft`


@operation
def run_stages(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    slot_size: Value,
    length: Value,
    stages: Value,
    stages_size: Value,
    factor_words: Value,
) -> None:
    """Takes each tile through the table of `stages`.

    `factor_words` are the arguments for a `multiplying_stage`, if there is one.
    """
    with code.loop(0, count) as slot, code.loop(0, stages_size, len(Stage._fields)) as row:
        stage = stages + row
        tile = tiles + slot * slot_size
        code.call(VOID, stage.pointer(0), tile, stage, factor_words, first + slot, length)


class _StageCode:
    """The empty code of a stage, with what `run_stages` passes to it, and its `Stage` unpacked."""

    def __init__(self, width: int) -> None:
        self.code = Code(width, (POINTER, POINTER, POINTER, WORD, WORD))
        self._tile, row, self.factor_words, self.tile_number, self.length = self.code.parameters

        column = Stage._fields.index
        self.start = row.word(column("start"))
        self.stop = row.word(column("stop"))
        self.span = row.word(column("span"))
        self.table = row.pointer(column("table"))
        self.prime_table = row.pointer(column("prime_table"))
        self.prefetcher = Prefetcher(self._tile, self.length)

    def place_of(self, point: Value) -> Value:
        return self._tile + point * (2 * self.code.width)

    def butterfly(self, values: Sequence[Pair], sign: int) -> list[Pair]:
        radix = len(values)
        if radix % 2 == 1 and radix > LARGEST_UNROLLED_PRIME:
            return looped_dft(values, sign, self.prime_table)
        return dft(values, sign)


def twiddled_stage(width: int, radix: int, *, forward: bool, innermost: bool) -> int:
    """The address of the code for an ordinary stage.

    A forward stage makes a small transform and then applies the twiddle factors. A backward stage
    undoes that, in the opposite order. In the innermost stage all twiddle factors are 1.
    """

    def write() -> Code:
        stage = _StageCode(width)
        code = stage.code
        # The points of one butterfly lie this far apart.
        distance = code.constant(WORD, 1) if innermost else stage.span.apply("udiv", radix)

        def twiddled(value: Pair, offset: Value, j: int) -> Pair:
            if innermost or j == 0:
                return value
            # The table is [offset, j - 1, real or imaginary].
            row = stage.table + offset * (2 * (radix - 1))
            twiddle = Pair(row.broadcast(2 * j - 2), row.broadcast(2 * j - 1))
            if forward:
                return value * twiddle
            return value * twiddle.conjugate()

        with (
            code.loop(stage.start, stage.stop, stage.span) as run,
            code.loop(0, distance) as offset,
        ):
            stage.prefetcher.ask(radix // 2 if innermost else radix // 4)
            first_place = stage.place_of(run + offset)
            places = [first_place + distance * (2 * width * j) for j in range(radix)]
            if forward:
                values = [Pair.load(place) for place in places]
                for j, value in enumerate(stage.butterfly(values, FORWARD)):
                    twiddled(value, offset, j).store(places[j])
            else:
                values = [twiddled(Pair.load(places[j]), offset, j) for j in range(radix)]
                for j, value in enumerate(stage.butterfly(values, BACKWARD)):
                    value.store(places[j])
        return code

    return address_of(("stage", width, radix, forward, innermost), write)


def multiplying_stage(width: int, radix: int, factor: Recipe, rates: Recipe) -> int:
    """The address of the code that stands at the turning point of a filter.

    It makes the innermost forward stage, multiplies, and makes the innermost backward stage, so
    the spectrum exists only in registers. The radix must be even.

    Parameters
    ----------
    factor
        What to multiply by. It has one result if that is real, and two if it is complex.
    rates
        Those of a `_Shear`, by which the spectrum is also multiplied. With no results there is no
        shear. Its arguments follow those of the factor.
    """

    def write() -> Code:
        stage = _StageCode(width)
        # Neither recipe reads from a batch, so the tile's slot and its thread are never used.
        unused = stage.code.constant(WORD, 0)
        tile = CurrentTile(stage.tile_number, unused, stage.length, unused)
        factor_reader = RecipeReader(factor, stage.factor_words, tile)
        rates_reader = RecipeReader(rates, stage.factor_words + len(factor.arguments), tile)

        shear = None
        if rates.results:
            (rates_of_lines,) = rates_reader.at([stage.start])  # Any point gives the same.
            shear = _Shear(rates_of_lines, stage.table, radix)

        with stage.code.loop(stage.start, stage.stop, radix) as run:
            stage.prefetcher.ask(radix // 2)
            places = [stage.place_of(run + j) for j in range(radix)]
            if shear is not None:
                shear_at_first = shear.at(run)
            spectrum = dft([Pair.load(place) for place in places], FORWARD)

            products = []
            for j, value in enumerate(spectrum):
                (factor_here,) = factor_reader.at([run + j])
                product = _multiplied(value, factor_here)
                if shear is not None:
                    product = product * shear.stepped(shear_at_first, j)
                products.append(product)

            for place, value in zip(places, dft(products, BACKWARD), strict=True):
                value.store(place)
        return stage.code

    if switches.shows_code():
        _show(factor, rates, write)
    return address_of(("multiplying", width, radix, factor.key, rates.key), write)


def _multiplied(value: Pair, factor: Sequence[Value]) -> Pair:
    """The product with a factor that has a real part, and perhaps an imaginary one."""
    if len(factor) == 1:
        return value.scaled(factor[0])
    return value * Pair(factor[0], factor[1])


def _show(factor: Recipe, rates: Recipe, write: Callable[[], Code]) -> None:
    where = "on a spectrum, inside the FFT"
    if rates.results:
        where += ", beside a shear"
    if len(factor.results) == 1:
        show(where, factor, ["factor ="], write)
    else:
        show(where, factor, ["factor.real =", "factor.imag ="], write)


class _Shear:
    """The factor exp((i a + b) m) at the harmonic m, with rates a and b that differ by line.

    A sine and a cosine at every point would cost more than the transform. But with an even radix,
    the harmonics of every butterfly lie at the same steps from its first one. For 16 points and
    radix 4, the butterflies hold

        0  4 -8 -4      1  5 -7 -3      2  6 -6 -2      3  7 -5 -1

    and the steps are 0, 4, -8 and -4. So the exponential is the product of one factor for the
    butterfly and one for the step, and those for the steps are worked out once for a tile.
    """

    def __init__(self, rates: Sequence[Value], harmonics: Value, radix: int) -> None:
        """`rates` holds a, and b too unless that is zero. `harmonics` points to m at each point."""
        self._rates = rates
        self._harmonics = harmonics
        self._is_pure_phase = len(rates) == 1

        self._steps: dict[int, Pair] = {}
        for j in range(1, radix):
            if self._is_pure_phase and 2 * j > radix:
                self._steps[j] = self._steps[radix - j].conjugate()  # the opposite step
            else:
                self._steps[j] = self.at(j)

    def stepped(self, at_first: Pair, j: int) -> Pair:
        """The factor at point j of a butterfly, from that at its first point."""
        if j == 0:
            return at_first
        return at_first * self._steps[j]

    def at(self, point: Value | int) -> Pair:
        """The factor at one point, worked out in full."""
        harmonic = self._harmonics.broadcast(point)
        phase = cis_of_moderate(self._rates[0] * harmonic)
        if self._is_pure_phase:
            return phase
        return phase.scaled(exp(self._rates[1] * harmonic))
