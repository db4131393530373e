import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parbec import InputError
from parbec.formulas.formula import MAX_LENGTH, Formula
from parbec.physics.quantities import Profile
from parbec.physics.values import number

X = 0.7


def value(text):
    return Formula(text, "xt", "key")({"x": X, "t": 2})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 1.98),
        ("-x^2", -0.49),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("−x² × 2", -0.98),
        ("SIN(π/2) + T", 3),
        ("1/640", 1 / 640),
        ("(x > 0) + (t >= 2)", 2),
        ("where(x < 0, 1, max(t, 3)) % 2", 1),
        ("(0 < x <= 1 < t) + 2*(0 < t < 1) + 4*(1 > x > 0.8)", 1),
        ("sech(x) + erf(x)", 1 / math.cosh(X) + math.erf(X)),
        ("ramp(x, 0.2, 1.2) + ramp(t, 0, 1) + ramp(x, 1, 2)", 1.5),
        ("bessel_j0(2.404825557695773) + bessel_j1(1)", 0.4400505857449335),
        ("atan2(1, -1)", 0.75 * math.pi),
        ("abs(3 + 4j)\n + 1", 6),
        ("+".join(["x"] * 900), 900 * X),
    ],
    ids=lambda item: str(item)[:20],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "character"),
        ("open(x)", "unknown function"),
        ("x.real", "only numbers"),
        ("x if t else 1", "only numbers"),
        ("0 < x == 1", "only numbers"),
        ("x # + 1", "character"),
        ("sine(x)", "Did you mean sin"),
        ("sin(x, t)", "takes 1"),
        ("y", "unknown name 'y'"),
        ("i*x", "1j"),
        ("2x", "products"),
        ("1,5", "comma"),
        ("", "not a number"),
        ("floor(1j)", "complex"),
        ("(" * 61 + "1" + ")" * 61, "nested"),
        ("1" * (MAX_LENGTH + 1), "characters long"),
        ("-" * 15000 + "1", "chained"),
    ],
    ids=lambda item: item[:20],
)
def test_refusals_name_the_key_and_the_cause(text, words):
    with pytest.raises(InputError, match=f"^key = .*{words}"):
        value(text)


@pytest.mark.timeout(10)
@pytest.mark.parametrize(
    "text", ["9**9**9", "1/0", "sqrt(-1)", "9" * 400, "0x" + "f" * 9000], ids=range(5)
)
def test_huge_and_undefined_numbers_are_refused_at_once(text):
    with pytest.raises(InputError, match="not finite"):
        number(text, "key")


def combined(inner):
    def binary(parts):
        (a, u), (symbol, function), (b, v) = parts
        return f"({a} {symbol} {b})", function(u, v)

    operations = st.sampled_from(
        [("+", np.add), ("-", np.subtract), ("−", np.subtract), ("*", np.multiply)]
    )
    return st.one_of(
        st.tuples(inner, operations, inner).map(binary),
        inner.map(lambda item: (f"Cos({item[0]})", math.cos(item[1]))),
        inner.map(lambda item: (f"(-tanh({item[0]})^2)", -(math.tanh(item[1]) ** 2))),
    )


LEAVES = st.just(("x", X)) | st.floats(0, 3).map(lambda leaf: (repr(abs(leaf)), leaf))


@given(st.recursive(LEAVES, combined, max_leaves=12))
def test_any_formula_has_the_value_of_its_tree(formula):
    assert value(formula[0]) == pytest.approx(formula[1], abs=1e-9)


@settings(max_examples=1000)
@given(st.text("xtje019.+-*/^%()<>=, _", max_size=14) | st.text(max_size=10))
def test_any_text_gives_a_number_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert np.asarray(value(text)).dtype.kind in "fc"


@pytest.mark.parametrize(
    ("function", "constant", "expected"),
    [
        (lambda x, y: x - y, True, -1),
        (lambda x, y, t: x - y + t, False, 9),
        (lambda t, y: t * y, False, 20),
        (lambda a, b, time: a - b + time, False, 9),
        (lambda x, y, height=3: height * x, True, 3),
    ],
)
def test_callables_get_the_arguments_that_they_name(function, constant, expected):
    profile = Profile(function, "xy", "key")
    assert profile.is_constant == constant
    assert profile([np.array([1.0]), np.array([2.0]), np.array([0.0])], 10) == expected


def test_a_callable_of_z_is_refused_in_2d():
    with pytest.raises(InputError, match="must take"):
        Profile(lambda x, y, z: z, "xy", "key")
