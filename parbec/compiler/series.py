"""exp, log, sine and cosine for whole vectors, correct to round-off.

A processor can only add, multiply and divide, so each function is a Taylor series. A series is
short only near zero. An identity therefore first brings the argument there:

    exp(n log 2 + r) = 2^n exp(r)                   |r| <= log(2)/2
    exp(i (n pi/2 + r)) = i^n exp(i r)              |r| <= pi/4
    log(2^n m) = n log 2 + log(m)                   1/sqrt(2) <= m < sqrt(2)

Powers of two cost next to nothing, because of how a double is stored. Its 64 bits are

    | sign: 1 bit | e: 11 bits | f: 52 bits |       for the number +-2^(e - 1023) (1 + f/2^52)

so 2^n is made by writing n + 1023 into the field e, and is read from there as easily.

Each function has up to three paths, which are chosen for a whole vector at once:

    short      In one time step, phases and gains are mostly tiny. A few terms will do.
    general    The identity, and then the full series.
    rare       Lanes at the ends of the range of doubles are put right afterwards.
"""

import functools
import math
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from parbec.compiler.c_library import corrected, lane_by_lane
from parbec.compiler.emitter import Pair, Value

_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_SIGN_BIT = -(2**63)
_SMALLEST_NORMAL = 2.0**-1022  # Below it lie the subnormal numbers, which have fewer digits.

# Doubles of this size lie exactly 1 apart. Adding it therefore rounds a number to a whole one,
# which can then be read as an integer from the lowest bits of the sum.
_ROUNDER = 1.5 * 2**_FRACTION_BITS


class _Constant(NamedTuple):
    """A number to 32 digits: the nearest double, and what that misses."""

    nearest: float
    correction: float


_HALF_PI = _Constant(math.pi / 2, 6.123233995736766e-17)
_LOG_2 = _Constant(math.log(2), 2.3190468138462996e-17)

# Each series has just enough terms that the first one left out is below round-off.
# cos(x) = sum _COSINE[n] x^2n, and sin(x) = x + x^3 sum _SINE[n] x^2n.
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 8)]
_SMALL_ANGLE = 0.25
_SHORT_COSINE = _COSINE[:7]
_SHORT_SINE = _SINE[:5]
_HUGE_ANGLE = 1e9  # Far beyond this, 32 digits of pi are too few to take off the whole turns.

# (exp(x) - 1)/x = sum _EXPREL[n] x^n.
_EXPREL = [1 / math.factorial(n + 1) for n in range(13)]
_SMALL_EXPONENT = 0.04
_SHORT_EXPREL = _EXPREL[:8]
_EXP_OVERFLOWS = 710.0
_EXP_NEARLY_SUBNORMAL = -707.0
_EXP_UNDERFLOWS = -746.0

# log((1 + s)/(1 - s)) = 2 s + s^3 sum _LOG[n] s^2n.
_LOG = [2 / (2 * n + 3) for n in range(10)]


def clipped(x: Value, lowest: float, highest: float) -> Value:
    """np.clip. NaN stays NaN."""
    x = (x > highest).select(highest, x)
    return (x < lowest).select(lowest, x)


def _polynomial(coefficients: Sequence[float], x: Value) -> Value:
    """c0 + x (c1 + x (c2 + ...)), by Horner's rule."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def _reduced(x: Value, period: _Constant) -> tuple[Value, Value]:
    """Splits x into n periods and a rest of at most half a period. Returns n and the rest.

    n comes as words, of which only the low bits count. Most digits cancel in x - n period, so this
    uses fma(a, b, c), which gives a b + c without rounding the product.
    """
    code = x.code
    rounded = code.intrinsic("fma", x, 1 / period.nearest, _ROUNDER)
    periods = rounded - _ROUNDER
    rest = code.intrinsic("fma", periods, -period.nearest, x)
    rest = code.intrinsic("fma", periods, -period.correction, rest)
    return rounded.reinterpreted(code.words), rest


_Path = Callable[[Value], Sequence[Value]]  # writes the code for one or more functions of x


def _short_if_small(x: Value, limit: float, short: _Path, general: _Path) -> list[Value]:
    """The results of `short` if |x| is within the limit in every lane, and else of `general`."""
    code = x.code
    is_large = abs(x).compare("ugt", limit).any()

    with code.when(is_large ^ 1):  # if it is not large
        places = [code.variable(result) for result in short(x)]
    with code.when(is_large):
        for place, result in zip(places, general(x), strict=True):
            place.store(result)
    return [place.load() for place in places]


# Sine and cosine.


@functools.lru_cache(16)  # so that the sine and the cosine of one angle share their code
def cis(angle: Value) -> Pair:
    """cos(angle) + i sin(angle), for any angle."""
    return Pair(*_short_if_small(angle, _SMALL_ANGLE, _cis_of_small, _cis_of_any))


def cis_of_moderate(angle: Value) -> Pair:
    """As `cis`, but without the rare path, for the FFT, which has no registers to spare.

    Past 1e14 an angle has no digits left within a turn. The result then has only the right modulus.
    """

    def general(angle: Value) -> tuple[Value, Value]:
        quarter_turns, rest = _reduced(angle, _HALF_PI)
        limit = 0.8  # just above pi/4
        return _cis_of_reduced(quarter_turns, clipped(rest, -limit, limit))

    return Pair(*_short_if_small(angle, _SMALL_ANGLE, _cis_of_small, general))


def _cosine_and_sine(
    x: Value, cosine_terms: Sequence[float], sine_terms: Sequence[float]
) -> tuple[Value, Value]:
    square = x * x
    cosine = _polynomial(cosine_terms, square)
    cube = x * square + 0.0  # The zero costs nothing, and makes sin(-0) come out as -0.
    sine = cube * _polynomial(sine_terms, square) + x
    return cosine, sine


def _cis_of_small(angle: Value) -> tuple[Value, Value]:
    return _cosine_and_sine(angle, _SHORT_COSINE, _SHORT_SINE)


def _cis_of_any(angle: Value) -> tuple[Value, Value]:
    code = angle.code
    quarter_turns, rest = _reduced(angle, _HALF_PI)
    quick_cosine, quick_sine = _cis_of_reduced(quarter_turns, rest)

    # This is what `corrected` does, for two results at once.
    cosine = code.variable(quick_cosine)
    sine = code.variable(quick_sine)
    is_huge = abs(angle) > _HUGE_ANGLE
    with code.when(is_huge.any(), is_rare=True):
        cosine.store(is_huge.select(lane_by_lane("cos", angle), quick_cosine))
        sine.store(is_huge.select(lane_by_lane("sin", angle), quick_sine))
    return cosine.load(), sine.load()


def _cis_of_reduced(quarter_turns: Value, rest: Value) -> tuple[Value, Value]:
    """The cosine and the sine of n pi/2 + rest, from c = cos(rest) and s = sin(rest).

    n mod 4     0     1     2     3
    cosine      c    -s    -c     s
    sine        s     c    -s    -c
    """
    c, s = _cosine_and_sine(rest, _COSINE, _SINE)
    is_odd = (quarter_turns << 63) < 0  # The lowest bit is moved to where the sign is.
    cosine = _negated_in_lower_half(is_odd.select(s, c), quarter_turns + 1)
    sine = _negated_in_lower_half(is_odd.select(c, s), quarter_turns)
    return cosine, sine


def _negated_in_lower_half(value: Value, quarter_turns: Value) -> Value:
    """-value where n mod 4 is 2 or 3. The second bit of n says so, and flips the sign bit."""
    code = value.code
    sign = (quarter_turns << 62) & _SIGN_BIT
    return (value.reinterpreted(code.words) ^ sign).reinterpreted(code.vector)


# The exponential.


class _Exponential:
    """The pieces of exp(x) = 2^n exp(r), for an x whose exponential is not far out of range."""

    def __init__(self, x: Value) -> None:
        self._doublings, rest = _reduced(x, _LOG_2)
        # The odd and the even terms are two short chains of sums, which can run side by side.
        square = rest * rest
        odd_terms = _polynomial(_EXPREL[1::2], square)
        even_terms = _polynomial(_EXPREL[::2], square)
        self.exprel_of_rest = odd_terms * rest + even_terms
        self._exp_of_rest = rest * self.exprel_of_rest + 1.0

    def power_of_two(self, extra_doublings: int) -> Value:
        """2^(n + extra_doublings), which must be a normal number."""
        exponent_field = self._doublings + (_EXPONENT_BIAS + extra_doublings)
        return (exponent_field << _FRACTION_BITS).reinterpreted(exponent_field.code.vector)

    def value(self) -> Value:
        """exp(x), where that is no subnormal number."""
        # 2^n overflows a little sooner than exp(x) does, but 2^(n - 1) does not.
        return self._exp_of_rest * 2.0 * self.power_of_two(-1)

    def subnormal_value(self) -> Value:
        """exp(x), where 2^n is too small to be written down. It is applied as two factors."""
        return self._exp_of_rest * self.power_of_two(64) * 2.0**-64


def exp(x: Value) -> Value:
    def short(x: Value) -> list[Value]:
        return [_polynomial([1.0, *_SHORT_EXPREL], x)]

    def general(x: Value) -> list[Value]:
        # Far below the range the pieces are nonsense, but those lanes are set to zero anyway.
        exponential = _Exponential((x > _EXP_OVERFLOWS).select(_EXP_OVERFLOWS, x))
        is_tiny = x < _EXP_NEARLY_SUBNORMAL
        quick = is_tiny.select(0.0, exponential.value())
        # Subnormal numbers slow a processor down, so they are worked out only where they arise.
        is_subnormal = is_tiny & (x > _EXP_UNDERFLOWS)
        return [corrected(quick, is_subnormal, exponential.subnormal_value)]

    (result,) = _short_if_small(x, _SMALL_EXPONENT, short, general)
    return result


def exprel(x: Value) -> Value:
    """(exp(x) - 1)/x."""

    def short(x: Value) -> list[Value]:
        return [_polynomial(_SHORT_EXPREL, x)]

    def general(x: Value) -> list[Value]:
        x = (x > _EXP_OVERFLOWS).select(_EXP_OVERFLOWS, x)  # The result is infinite all the same.
        is_tiny = x < _EXP_NEARLY_SUBNORMAL
        exponential = _Exponential(is_tiny.select(_EXP_NEARLY_SUBNORMAL, x))
        # Where n = 0, x is its own rest, and the series spares the loss of digits in exp(x) - 1.
        is_own_rest = exponential.power_of_two(-1).compare("oeq", 0.5)
        quotient = (exponential.value() - 1.0) / x
        return [is_own_rest.select(exponential.exprel_of_rest, quotient)]

    (result,) = _short_if_small(x, _SMALL_EXPONENT, short, general)
    return result


def expm1(x: Value) -> Value:
    """exp(x) - 1. Below -64 that is -1 to round-off."""
    x = clipped(x, -64.0, _EXP_OVERFLOWS)
    return exprel(x) * x


# The logarithm.


def log(x: Value) -> Value:
    """n log 2 + log(m), for x = 2^n m.

    With f = m - 1 and s = f/(2 + f), m is (1 + s)/(1 - s), and |s| is below 0.18. The series of
    that logarithm starts with 2 s. This is written as f - s f, since f has no rounding error.
    """
    doublings, mantissa = _exponent_and_mantissa(x)
    f = mantissa - 1.0
    s = f / (f + 2.0)
    square = s * s
    log_of_mantissa = f - s * (f - square * _polynomial(_LOG, square))
    quick = doublings * _LOG_2.nearest + (doublings * _LOG_2.correction + log_of_mantissa)

    # Zero, negative and subnormal numbers, NaN and infinity have other patterns of bits.
    is_rare = x.compare("ult", _SMALLEST_NORMAL) | x.compare("oeq", math.inf)
    return corrected(quick, is_rare, lambda: lane_by_lane("log", x))


def _exponent_and_mantissa(x: Value) -> tuple[Value, Value]:
    """n and m in x = 2^n m with 1/sqrt(2) <= m < sqrt(2), for a positive normal x."""
    code = x.code
    # The field e steps up at 1, 2, 4 and so on. After this shift it does so at sqrt(2) times those.
    least_mantissa = _bits_of(math.sqrt(0.5))
    shifted = x.reinterpreted(code.words) + (_bits_of(1.0) - least_mantissa)

    fraction = shifted & (2**_FRACTION_BITS - 1)
    mantissa = (fraction + least_mantissa).reinterpreted(code.vector)

    # This is the trick of _ROUNDER backwards: it makes a double of the integer e.
    exponent_field = shifted >> _FRACTION_BITS
    rounded = (exponent_field + _bits_of(_ROUNDER)).reinterpreted(code.vector)
    return rounded - (_ROUNDER + _EXPONENT_BIAS), mantissa


def _bits_of(number: float) -> int:
    return int.from_bytes(struct.pack(">d", number), "big")
