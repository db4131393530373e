"""Compiled formulas against NumPy's."""

import numpy as np
import pytest

import parbec
from parbec.compiler import machine_code as compiler
from parbec.expressions.recording import ComplexExpression, exprel
from parbec.formulas.formula import FUNCTIONS, Formula
from tests.compiler.loops import compiled
from tests.support import PLANE, VOLUME, evolved, lopsided, mesh

SPECIAL = [0.0, 1.0, -1.0, 2.0, 1e-100, 705.0, -705.0, 720.0, -800.0, np.inf, np.nan]


@pytest.mark.parametrize("width", compiler.WIDTHS)
@pytest.mark.parametrize("size", [1e-9, 0.25, 1, 10, 1e4, 1e8, 1e12])
def test_phases_are_exact_to_round_off(size, width):
    angles = np.r_[
        np.random.default_rng(0).uniform(-size, size, 20001), np.arange(-9, 10) * np.pi / 4
    ]
    phases = compiled(ComplexExpression.turned, angles, width=width)
    assert np.abs(phases - np.exp(1j * angles)).max() < 4e-16


def test_absurd_phases_keep_the_modulus():
    phases = compiled(ComplexExpression.turned, [1e15, -3e18, 1e30, 1e300])
    assert np.abs(np.abs(phases) - 1).max() < 4e-16


def test_non_finite_phases_show():
    assert np.isnan(compiled(ComplexExpression.turned, [np.nan, np.inf, -np.inf])).all()


CALLS = [
    f"{name}({', '.join('xyz'[: operation.arguments])})" for name, operation in FUNCTIONS.items()
]
OPERATORS = ["x % y", "x**y", "x^7", "x^-2", "x^1.5", "2^x", "x^0", "-x/y", "(x < y) + 2*(x >= z)"]


@pytest.mark.parametrize("text", [*CALLS, *OPERATORS])
def test_every_function_of_a_formula(text):
    random, formula = np.random.default_rng(1), Formula(text, "xyz", "test")
    scales = np.repeat([1e-8, 0.015, 0.5, 3, 40], 160)
    x, y, z = (np.r_[scales * random.normal(size=800), random.permutation(SPECIAL)] for _ in "xyz")
    result = compiled(lambda x, y, z: formula({"x": x, "y": y, "z": z}), x, y, z)
    # Near their zeros, SciPy's Bessel functions are right only to this absolute error.
    atol = 3e-15 if text.startswith("bessel") else 1e-300
    np.testing.assert_allclose(result, formula({"x": x, "y": y, "z": z}), rtol=2e-15, atol=atol)


def test_exprel():
    x = np.r_[np.geomspace(1e-18, 600, 500), -np.geomspace(1e-18, 1e5, 500)]
    np.testing.assert_allclose(compiled(exprel, np.r_[x, 0]), np.r_[np.expm1(x) / x, 1], rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "3*exp(-((x - cos(9*t))^2 + (y + t)^2 + z^2)/2)",
        "cos(2*atan2(y, x + 0.1) - 30*t)*hypot(x, z)",
        "abs(exp(1j*(x - 20*t)) + y/9)",  # complex at every point
        "real(exp(40j*t))*x*y",
        "y*sin(20*t)",
        "50*t",
        " + ".join(f"sin({n / 99}*x + y*t)/99" for n in range(150)),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_acts_like_its_callable(text):
    formula = Formula(text, "xyzt", "test")
    results = [
        evolved(
            parbec.Model(beta=9, omega=0.4, potential=given), VOLUME, lopsided(VOLUME), 0.01, 0.05
        )
        for given in (text, lambda x, y, z, t: formula({"x": x, "y": y, "z": z, "t": t}))
    ]
    assert np.abs(results[0] - results[1]).max() < 1e-13


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"potential": "sqrt(1 - 30*t*(x > 7)*(y > 6))"}, r"potential is not finite at x = 7\.06"),
        ({"loss": "1 - 30*t*(x + y > 13.5)"}, "model.loss must never be negative"),
        ({"potential": "(t > 0.03)*1j*x"}, "must be real"),
    ],
)
def test_a_bad_value_in_mid_run_is_named(terms, words):
    assert (mesh(PLANE)[0] > 7).any()
    with pytest.raises(parbec.InputError, match=words):
        evolved(parbec.Model(**terms), PLANE, lopsided(PLANE), 0.01, 0.1)


def test_new_values_need_no_new_code():
    def run(a, b):
        model = parbec.Model(beta=a, omega=b, potential=f"{a}*exp(-(x - {b}*t)^2 - y^2)", lhy=b)
        evolved(model, PLANE, lopsided(PLANE), b / 100, b / 20)
        return len(compiler._addresses)

    assert run(3.5, 0.3) == run(1, 2)


NEAR = "exp(-1.3*((x - t)^2 + y^2))"
FAR = "exp(-1.3*((x + t - 0.7)^2 + (y - 0.2)^2))"


@pytest.mark.parametrize(
    "text",
    [
        f"{NEAR}/hypot({NEAR}, {FAR})",
        f"imag({FAR}/({NEAR} - 1j*{FAR}))",
        f"log(abs({NEAR} + 1j*{FAR}))",
        f"log({NEAR}*exp(-1.3*(x - t)^2)^0.5 + exp(-1.7*((x - t)^2 + y^2)))",
        f"sign({NEAR} % -{FAR})",
        "sin(1e17*(x + t + y))",
    ],
    ids=["hypot", "quotient", "modulus", "subnormal", "remainder", "huge angle"],
)
def test_the_tails_of_moving_gaussians_keep_their_digits(text):
    """In the corners of this box the Gaussians are about 1e-240, and their squares would be 0."""
    grid = parbec.Grid((24, 20), ((-15, 14), (-14, 15)))
    uniform = parbec.State.from_function(grid, "1 + 0*x")
    energy = uniform.observables(parbec.Model(trap=(0, 0), potential=text)).potential_energy

    place = {"x": grid.points(0)[:, None], "y": grid.points(1), "t": 0.0}
    assert energy == pytest.approx(Formula(text, "xyt", "test")(place).mean(), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "(x + y + t)^2 - (x - y)^2 > 0",
        "sign((x + t)*y - y*x)",
        "sqrt(max(abs(x + t), abs(y))^2 - min(abs(x + t), abs(y))^2)",
        "where((x + t)*y - y*x, 5, 1)",
        "floor(((x + t)*y - y*x)*exp(x*y/99))",
    ],
)
@pytest.mark.filterwarnings("ignore::parbec.ParbecWarning")
def test_equal_products_cancel_exactly_where_that_decides_the_result(text):
    grid = parbec.Grid((30, 30), ((-7.1, 7.1), (-7.1, 7.1)))  # square, so that x = y at points
    uniform = parbec.State.from_function(grid, "1 + 0*x")
    energy = uniform.observables(parbec.Model(trap=(0, 0), potential=text)).potential_energy

    place = {"x": grid.points(0)[:, None], "y": grid.points(1), "t": 0.0}
    assert energy == pytest.approx(Formula(text, "xyt", "test")(place).mean(), abs=1e-13)
