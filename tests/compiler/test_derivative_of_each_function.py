"""The derivatives of all that can be recorded, against finite differences of NumPy's functions."""

import numpy as np
import pytest
from scipy import special

from parbec.expressions.derivatives import derivative
from parbec.expressions.recording import ComplexExpression, as_expression
from parbec.formulas.operations import FUNCTIONS, OPERATORS
from tests.compiler.loops import compiled
from tests.compiler.test_whole_range import REAL, operand_count

# None of these lies near a jump or a corner of a function, or near a tie between two operands.
POINTS = np.array([-3.37, -1.62, -0.71, -0.23, 0.19, 0.43, 0.83, 1.29, 2.57, 6.31])
STEP = 2e-4

CASES = {name: (function, operand_count(name, function)) for name, function in REAL.items()}
for name, operation in FUNCTIONS.items():
    CASES[f"formula {name}"] = (operation.function, operation.arguments)
for node, operation in OPERATORS.items():
    CASES[f"formula {node.__name__}"] = (operation.function, operation.arguments)


def compiled_slopes(function, points):
    """The first and the second derivative, from one loop."""

    def both(x):
        first = derivative(function(x), x)
        return ComplexExpression(as_expression(first), derivative(first, x))

    slopes = compiled(both, points)
    return slopes.real, slopes.imag


def differences(function, points):
    """The same, from five points."""
    with np.errstate(all="ignore"):
        a, b, c, d, e = (1.0 * function(points + n * STEP) for n in range(-2, 3))
    first = (a - 8 * b + 8 * d - e) / (12 * STEP)
    second = (-a + 16 * b - 30 * c + 16 * d - e) / (12 * STEP**2)
    return first, second


def check(function, points):
    first, second = compiled_slopes(function, points)
    expected_first, expected_second = differences(function, points)
    is_defined = np.isfinite(expected_first)
    assert is_defined.any()
    np.testing.assert_allclose(first[is_defined], expected_first[is_defined], 1e-7, 1e-9)
    np.testing.assert_allclose(second[is_defined], expected_second[is_defined], 1e-5, 1e-5)


@pytest.mark.parametrize("name", CASES)
def test_every_function(name):
    function, count = CASES[name]

    def of_one_variable(x):
        # Each operand changes at a rate of its own, so that every partial derivative counts.
        operands = [x, 0.9 + 0.3 * x, 2.2 - 0.11 * x * x]
        return function(*operands[:count])

    check(of_one_variable, POINTS)


# Each is smooth at 0, where a step on the way to its derivative is not.
SMOOTH_AT_ZERO = {
    "sinc": np.sinc,
    "j0": special.j0,
    "j1": special.j1,
    "exprel": special.exprel,
    "expit": special.expit,
    "softplus": lambda x: np.logaddexp(0.0, x),
    "zeroth power": lambda x: x**0 + x,
    "root of what is cut off": lambda x: np.maximum(x - 1, 0) ** 0.5 + x * x,
    "power of what is cut off": lambda x: np.maximum(x - 1, 0) ** 1.5 + x * x,
    "odd power of what is cut off": lambda x: np.clip(x - 1, 0, 2) ** (2 / 3) + x * x,
    "sqrt of what is cut off": lambda x: np.sqrt(np.maximum(x - 1, 0)) + x * x,
    "dropped choice": lambda x: np.where(x > 1, np.log(x), x * x),
    "masks": lambda x: x * (x < 1) + x * (x < 2) + (x < 3) * x,
    "complex": lambda x: np.abs(np.exp(1j * x) + 2 * x) + np.real(x / (x + 1j) ** 2),
    "polynomial": lambda x: np.polyval([1, -2, 0.5, 3], x),
    "sum of a list": lambda x: sum([x, x**2, np.sin(x)]),
}


@pytest.mark.parametrize("name", SMOOTH_AT_ZERO)
def test_at_and_near_zero(name):
    check(SMOOTH_AT_ZERO[name], np.array([0, 1e-100, -1e-9, 1e-5, 0.009, -0.011, 0.03, 0.2, 1.7]))


@pytest.mark.parametrize(
    "function",
    [np.tanh, special.expit, special.erf, FUNCTIONS["sech"].function],
    ids=["tanh", "expit", "erf", "sech"],
)
def test_a_switch_is_flat_far_from_its_middle(function):
    for slope in compiled_slopes(function, np.array([-1e6, -800, -400, 400, 800, 1e6])):
        assert np.abs(slope).max() < 1e-150
