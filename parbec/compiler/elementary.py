"""Elementary functions on vectors, to round-off. The C library's take one number at a time."""

import functools
import math
from collections.abc import Callable, Sequence

from parbec.compiler.emitter import Pair, Value

_SHIFT = 1.5 * 2**52  # adding it rounds to a whole number, which the low bits then hold
# Each constant as the sum of two doubles.
_HALF_PI = math.pi / 2, 6.123233995736766e-17
_LOG_2 = math.log(2), 2.3190468138462996e-17
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 8)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
_EXPREL = [1 / math.factorial(n + 1) for n in range(13)]
_SMALL, _SHORT_EXPREL = 0.04, _EXPREL[:8]


def _series(coefficients: Sequence[float], x: Value) -> Value:
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _reduced(x: Value, period: tuple[float, float]) -> tuple[Value, Value]:
    """The nearest whole number of periods, as integers, and the rest."""
    code = x.code
    shifted = code.intrinsic("fma", x, 1 / period[0], _SHIFT)
    periods = shifted - _SHIFT
    for part in period:
        x = code.intrinsic("fma", periods, -part, x)
    return shifted.as_bits(code.words), x


def _clipped(x: Value, lowest: float, highest: float) -> Value:
    """NaN stays NaN."""
    x = (x > highest).select(highest, x)
    return (x < lowest).select(lowest, x)


def _if_small(
    x: Value,
    limit: float,
    short: Callable[[Value], Sequence[Value]],
    general: Callable[[Value], Sequence[Value]],
) -> list[Value]:
    """A time step's phases and gains are mostly small in every lane, and a short series will do."""
    code, bits = x.code, f"i{x.code.width}"
    large = code.intrinsic("fabs", x).compare("ugt", limit).as_bits(bits)
    places = [code.scratch(code.vector) for _ in range(2)]
    for relation, function in (("eq", short), ("ne", general)):
        with code.when(code.value("i1", f"icmp {relation} {large}, 0")):
            results = function(x)
            for place, result in zip(places, results, strict=False):
                place.store(result)
    return [place.load() for place in places[: len(results)]]


@functools.lru_cache(16)  # a sine and a cosine of one angle share it
def cis(angle: Value) -> Pair:
    """exp(i angle)."""
    return Pair(*_if_small(angle, 0.25, lambda small: _cosine_and_sine(small, 6), _any_cis))


def _cosine_and_sine(x: Value, order: int) -> tuple[Value, Value]:
    square = x * x
    return _series(_COSINE[: order + 1], square), x * square * _series(
        _SINE[: order - 1], square
    ) + x


def _any_cis(angle: Value) -> tuple[Value, Value]:
    code = angle.code
    quarters, rest = _reduced(angle, _HALF_PI)
    # Past 1e14 an angle has no digits left, but the factor must still have modulus 1.
    rest = _clipped(rest, -0.8, 0.8)
    cosine, sine = _cosine_and_sine(rest, 8)
    is_odd = quarters.apply("shl", 63) < 0

    def signed(value: Value, turns: Value) -> Value:
        sign = turns.apply("shl", 62).apply("and", -(2**63))
        return value.as_bits(code.words).apply("xor", sign).as_bits(code.vector)

    return (
        signed(is_odd.select(sine, cosine), quarters + 1),
        signed(is_odd.select(cosine, sine), quarters),
    )


def _exponential(x: Value) -> tuple[Value, Value, Value]:
    """s, r and q with exp(x) = 2 s (1 + r q). Halving s keeps it finite wherever exp(x) is."""
    doublings, rest = _reduced(_clipped(x, -707.0, 710.0), _LOG_2)
    scale = (doublings + 1022).apply("shl", 52).as_bits(x.code.vector)
    square = rest * rest  # two short chains of sums in place of one long one
    return scale, rest, _series(_EXPREL[1::2], square) * rest + _series(_EXPREL[::2], square)


def exp(x: Value) -> Value:
    """What would be subnormal, and so very slow, is 0."""

    def general(x: Value) -> list[Value]:
        scale, rest, series = _exponential(x)
        return [(x < -707.0).select(0.0, (rest * series + 1.0) * 2.0 * scale)]

    return _if_small(x, _SMALL, lambda x: [_series([1.0, *_SHORT_EXPREL], x)], general)[0]


def exprel(x: Value) -> Value:
    """(exp(x) - 1)/x."""

    def general(x: Value) -> list[Value]:
        scale, rest, series = _exponential(x)
        return [
            scale.compare("oeq", 0.5).select(
                series, ((rest * series + 1.0) * 2.0 * scale - 1.0) / x
            )
        ]

    return _if_small(x, _SMALL, lambda x: [_series(_SHORT_EXPREL, x)], general)[0]


def _tanh(x: Value) -> Value:
    twice = _clipped(x + x, -40.0, 40.0)
    growth = exprel(twice) * twice
    return growth / (growth + 2.0)


def _cosh(x: Value) -> Value:
    growth = exp(x.code.intrinsic("fabs", x))
    return (growth + x.code.constant(x.kind, 1.0) / growth) * 0.5


def _remainder(x: Value, divisor: Value) -> Value:
    """With the divisor's sign, as in Python."""
    rest = x.apply("frem", divisor)
    return (rest * divisor < 0.0).select(rest + divisor, rest)


def _extremum(relation: str) -> Callable[[Value, Value], Value]:
    """NaN wins, as in NumPy."""
    return lambda a, b: a.compare(relation, b).apply("or", a.compare("uno", a)).select(a, b)


def _comparison(relation: str) -> Callable[[Value, Value], Value]:
    return lambda a, b: a.compare(relation, b).select(1.0, 0.0)


def _lane_by_lane(name: str) -> Callable[..., Value]:
    def call(*vectors: Value) -> Value:
        code, result = vectors[0].code, vectors[0]
        for lane in range(code.width):
            numbers = (code.value("double", f"extractelement {v}, i32 {lane}") for v in vectors)
            number = code.call("double", name, *numbers)
            result = code.value(code.vector, f"insertelement {result}, {number}, i32 {lane}")
        return result

    return call


def _intrinsic(name: str) -> Callable[[Value], Value]:
    return lambda x: x.code.intrinsic(name, x)


SERIES = {"exp", "exprel", "cosh", "tanh", "cos", "sin", "tan"}
# By NumPy's names.
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "add": Value.__add__,
    "subtract": Value.__sub__,
    "multiply": Value.__mul__,
    "divide": Value.__truediv__,
    "negative": Value.__neg__,
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "real": lambda x: x,
    "remainder": _remainder,
    "absolute": _intrinsic("fabs"),
    "sqrt": _intrinsic("sqrt"),
    "floor": _intrinsic("floor"),
    "hypot": lambda a, b: a.code.intrinsic("sqrt", a * a + b * b),
    "sign": lambda x: (x > 0.0).select(1.0, (x < 0.0).select(-1.0, x)),
    "minimum": _extremum("olt"),
    "maximum": _extremum("ogt"),
    "less": _comparison("olt"),
    "less_equal": _comparison("ole"),
    "greater": _comparison("ogt"),
    "greater_equal": _comparison("oge"),
    "where": lambda condition, a, b: condition.compare("une", 0.0).select(a, b),
    "exp": exp,
    "exprel": exprel,
    "cosh": _cosh,
    "tanh": _tanh,
    "cos": lambda x: cis(x).real,
    "sin": lambda x: cis(x).imag,
    "tan": lambda x: cis(x).imag / cis(x).real,
    "power": _lane_by_lane("pow"),
    **{name: _lane_by_lane(name) for name in ("log", "sinh", "erf")},
    **{f"arc{name}": _lane_by_lane(f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
}
