"""Every function that can be recorded against NumPy's, over the whole range of doubles."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from parbec.compiler.elementary import FUNCTIONS
from parbec.expressions.complex_functions import COMPLEX_FUNCTIONS
from parbec.expressions.kinds import KINDS
from parbec.expressions.rewrites import REWRITES
from tests.compiler.loops import compiled

LARGEST = np.finfo(float).max
EPSILON = np.finfo(float).eps
SMALLEST = 5e-324

EDGES = [0, SMALLEST, 3e-310, 2.3e-308, 1e-162, 1e-150, 0.5, 1, 2, 3, np.pi / 2, np.pi, 1e9, 1e22]
EDGES += [707.5, 709.7, 709.9, 710.4, 710.6, 745.0, 745.2, 1000, 1e154, 2e154, LARGEST, np.inf]
SPECIAL = np.array([*EDGES, *np.negative(np.array(EDGES, float)), np.nan])


def namesake(name):
    """The function of this name in NumPy or else in SciPy, found without parbec's own tables."""
    return getattr(np, name, None) or getattr(special, name)


# Every kind and every rewrite is tested below, and so is any that is added later.
REAL = {name: namesake(name) for name in [*KINDS, *REWRITES]}
REAL.update(square=np.square, reciprocal=np.reciprocal, float_power=np.float_power, clip=np.clip)
OPERANDS = {"where": 3, "clip": 3}

# The sign of a zero from these is not defined. NumPy's own depends on the processor.
EITHER_ZERO = {"minimum", "maximum", "fmin", "fmax", "clip", "xlogy"}


def operand_count(name, function):
    return OPERANDS.get(name, getattr(function, "nin", 1))


def scattered(random, count):
    """Numbers of either sign: of every size, of ordinary size, near 1, and near exp's limits."""
    sizes = np.concatenate(
        [
            10 ** random.uniform(-323, 308, 3 * count),
            10 ** random.uniform(-3, 3, count),
            10 ** random.uniform(3, 18, count),
            np.sort(10 ** random.uniform(-9, 0, count)),  # sorted, so that whole vectors are small
            1 + random.normal(size=count) * 10 ** random.uniform(-16, -1, count),
            random.uniform(700, 750, count),
        ]
    )
    return sizes * random.choice([-1, 1], len(sizes))


def samples(operands, edges=SPECIAL, count=300):
    """For each operand: scattered numbers, and then every combination of the special ones."""
    random = np.random.default_rng(operands)
    combinations = np.array(list(itertools.product(edges, repeat=operands))).T
    return [np.concatenate([scattered(random, count), column]) for column in combinations]


def numpy_of(function, *arguments):
    with np.errstate(all="ignore"):
        return function(*[np.asarray(values) for values in arguments]) + np.float64(-0.0)


def assert_same(got, expected, arguments, *, ulps=4, scale=None, signed_zeros=True):
    """Equal to some units in the last place, and with the same NaNs, infinities and zeros."""
    with np.errstate(all="ignore"):
        if scale is None:
            scale = np.abs(expected)
        is_close = np.abs(got - expected) <= ulps * (EPSILON * scale + SMALLEST)
    is_right = (is_close & np.isfinite(expected)) | (got == expected)
    is_right |= np.isnan(got) & np.isnan(expected)
    if signed_zeros:
        is_right &= (expected != 0) | (np.signbit(got) == np.signbit(expected))
    wrong = np.column_stack([*arguments, got, expected])[~is_right]
    assert not len(wrong), f"arguments, got, expected:\n{wrong[:8]}"


def check_real(name, arguments, width=4):
    got = compiled(REAL[name], *arguments, width=width)
    expected = numpy_of(REAL[name], *arguments)
    with np.errstate(all="ignore"):
        scale = error_scale(name, expected, *np.asarray(arguments, float))
    assert_same(got, expected, arguments, scale=scale, signed_zeros=name not in EITHER_ZERO)


def error_scale(name, expected, x, *others):
    """The size to whose round-off the reference itself is right. As a rule that is its value."""
    if name in ("j0", "j1"):  # SciPy's have the round-off of x in their phase, and underflow early.
        return np.where(np.abs(x) < 1, np.abs(expected) + 1e-303, np.sqrt(np.abs(x)))
    if name == "erfc":  # SciPy's has the round-off of x^2 in an exponent, and no subnormal results.
        return np.abs(expected) * (3 + np.minimum(x * x, 1e3)) + 1e-293
    if name == "expit":  # SciPy's has no subnormal results.
        return np.abs(expected) + 1e-293
    if name == "logaddexp":  # It is the larger argument plus a positive number, which may cancel.
        return np.abs(expected) + np.abs(np.maximum(x, *others))
    return np.abs(expected)


def test_every_kind_has_machine_code():
    assert set(FUNCTIONS) == set(KINDS)


@pytest.mark.parametrize("name", REAL)
def test_real_functions(name):
    check_real(name, samples(operand_count(name, REAL[name])))


@pytest.mark.parametrize("name", KINDS)
def test_the_interpreter_gives_each_kind_the_meaning_of_its_name(name, monkeypatch):
    monkeypatch.setenv("PARBEC_INTERPRET", "1")
    check_real(name, samples(operand_count(name, REAL[name])))


@pytest.mark.parametrize("width", [2, 8])
@pytest.mark.parametrize("name", ["exp", "log", "tan", "cosh", "hypot"])
def test_rare_lanes_at_the_other_widths(name, width):
    check_real(name, samples(operand_count(name, REAL[name])), width)


@pytest.mark.parametrize("name", REAL)
@settings(max_examples=15)
@given(data=st.data())
def test_any_doubles_side_by_side(name, data):
    numbers = st.lists(st.floats(), min_size=5, max_size=5)
    check_real(name, [data.draw(numbers) for _ in range(operand_count(name, REAL[name]))])


@pytest.mark.parametrize(
    "exponent", [0, 1, 2, 3, 7, 64, 65, -1, -2, -3, -8, 0.5, 1.5, 2.5, 3.5, -0.5, -1.5, -2.5, 0.4]
)
def test_fixed_powers(exponent):
    (x,) = samples(1, count=1500)
    if exponent % 1 == 0.5:
        # A root of -inf is NaN here, like that of any negative number, but C's pow gives inf or 0.
        assert np.isnan(compiled(lambda x: x**exponent, [-np.inf])).all()
        x = x[x != -np.inf]
    got = compiled(lambda x: x**exponent, x)
    expected = numpy_of(np.power, x, np.full(len(x), float(exponent)))
    assert_same(got, expected, [x], ulps=2 + abs(exponent), signed_zeros=exponent % 1 == 0)


def complex_samples(operands):
    edges = SPECIAL if operands == 1 else [0.0, 1e-310, -1e-200, 1.0, -3.0, 1e200, np.inf, np.nan]
    parts = samples(2 * operands, edges)
    # Parts of quite different sizes would hide any fault in the smaller one.
    random = np.random.default_rng(5)
    sizes = 10 ** random.uniform(-300, 300, (operands, 2000))
    parts = [np.r_[part, sizes[n // 2] * random.normal(size=2000)] for n, part in enumerate(parts)]
    pairs = [np.column_stack(parts[2 * n : 2 * n + 2]) for n in range(operands)]
    return [pair.view(complex)[:, 0] for pair in pairs]


def assert_same_complex(got, expected, arguments, ulps=4):
    """Each part is right to the round-off of the larger one, and a fault is never hidden."""
    is_finite = np.isfinite(expected)
    assert not np.isfinite(got[~is_finite]).any()
    got, expected = got[is_finite], expected[is_finite]
    arguments = [values[is_finite] for values in arguments]
    scale = np.maximum(np.abs(expected.real), np.abs(expected.imag))
    for part in (np.real, np.imag):
        assert_same(
            part(got), part(expected), arguments, ulps=ulps, scale=scale, signed_zeros=False
        )


@pytest.mark.parametrize("name", sorted(set(COMPLEX_FUNCTIONS) - {"where"}))
def test_complex_functions(name):
    function = getattr(np, name)
    arguments = complex_samples(operand_count(name, function))
    got = compiled(function, *arguments)
    expected = numpy_of(function, *arguments)
    if np.iscomplexobj(expected):
        assert_same_complex(got, expected, arguments)
    else:
        assert_same(got, expected, arguments)


def test_a_finite_part_of_an_overflowing_exponential_is_kept():
    z = np.array([800 + 0j, 800 + 1e-200j, 709.9 + 1.5j, complex(np.inf, 0)])
    got, expected = compiled(np.exp, z), numpy_of(np.exp, z)
    assert_same(got.real, expected.real, [z])
    assert_same(got.imag, expected.imag, [z])


def test_a_choice_between_complex_values():
    a, b = complex_samples(2)
    got = compiled(lambda a, b: np.where(np.real(a) > 0, a, b), a, b)
    np.testing.assert_array_equal(got.view(float), np.where(a.real > 0, a, b).view(float))


@pytest.mark.parametrize("exponent", [2, 3, 5, -1, -2, -3])
def test_whole_powers_of_complex_values(exponent):
    random = np.random.default_rng(2)
    reach = 300 / abs(exponent)
    z = 10 ** random.uniform(-reach, reach, 2000) * np.exp(1j * random.uniform(-4, 4, 2000))
    assert_same_complex(compiled(lambda z: z**exponent, z), z**exponent, [z], ulps=10)
