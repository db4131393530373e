"""Every spelling of a whole turn is treated alike, and only sensible units are taken."""

import math

import numpy as np
import pytest
from scipy import constants

import parbec
from parbec.cases.rewriting import Formulas, Variable
from parbec.cases.values import values_of
from parbec.formulas.formula import Formula
from parbec.units.scales import ENERGY, LENGTH, Scales

MASS = 22.989769 * constants.atomic_mass
SCALES = Scales.of(MASS, 2 * math.pi * 37)
X, T = 1.3e-6, 2.1e-3  # the place and the time at which formulas are evaluated, in the SI
H, HBAR, NK = constants.h, constants.hbar, constants.k * 1e-9
MAGNETON = constants.value("Bohr magneton")
NAMED = {
    "f": "70 Hz",
    "twopi": 6.283185,
    "tau": "2*pi",
    "half": 3.1416,
    "circle": "360 deg",
    "quarter": 1.57,
    "third": "pi/3",
}


def joules(formula, **named):
    """The value of a formula for an energy, at X and T."""
    text = Formulas({**NAMED, **named}, [], SCALES).rewritten(formula, ENERGY, "key").text
    value = Formula(text, "xt", "key")({"x": X / SCALES.length, "t": T / SCALES.time})
    return value * HBAR / SCALES.time


def close_to(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


TURNS = [
    "2*pi",
    "2*3.14159",
    "2*3.14",
    "6.28",
    "6.2832",
    "44/7",
    "360 deg",
    "2*180 deg",
    "36*10 degrees",
    "1 turn",
    "1 cycle",
    "6.283 rad",
    "(pi + pi)",
    "(3*pi - pi)",
    "8*atan(1)",
    "2*acos(-1)",
    "sqrt(39.48)",
    "4*1.57",
    "1/0.15915",
    "twopi",
    "TAU",
    "2*half",
    "circle",
    "4*quarter",
    "6*third",
]


@pytest.mark.parametrize("turn", TURNS)
def test_a_whole_turn_is_never_doubled(turn):
    # The roughest spellings are 0.05% short of a turn.
    expected = close_to(NK * math.sin(2 * math.pi * 70 * T), rel=1e-3)
    for phase in (f"{turn} * 70 Hz * t", f"f * t * {turn}", f"t * ({turn}) * (f + 0)"):
        assert joules(f"1 nK * sin({phase})") == expected
    assert joules(f"1 nK * imag(exp(1j * {turn} * f * t))") == expected
    period = joules(f"1 nK * t/({turn}/f)")
    assert period == close_to(NK * 70 * T, rel=1e-3)

    for doubled in (f"{turn} * 70 Hz", f"f * {turn}", f"mass * ({turn} * f)^2 * x^2"):
        with pytest.raises(parbec.InputError, match="already includes the 2 pi"):
            joules(doubled)


@pytest.mark.parametrize(
    "formula",
    [
        "0.5 * 39.48 * mass * f^2 * x^2",
        "19.74 * mass * f^2 * x^2",
        "twopi^2 * mass * f^2 * x^2/2",
        "4 * f * 1.57",
        "f/0.159155",
        "70 * 6.28318 Hz",
        "70 * 2 * 3.14159 Hz",
        "2*pi * 70 cycle/s",
        "360 deg Hz",
        "2*pi * f * x/(2*pi * 1 um)",
        "1 nK * x/sqrt(hbar/mass/f/(2*pi))",
        "2*pi * 0.7 MHz/G * 1 mG",
        "2*pi * h * f",
        "h/(2*pi) * f",
    ],
)
def test_other_ways_to_double_it_are_refused(formula):
    with pytest.raises(parbec.InputError, match="already includes the 2 pi"):
        joules(formula)


def test_a_scan_does_not_double_it():
    assert values_of(["6.28 Hz", "2*35 Hz"]).numbers == [6.28, 70]
    with pytest.raises(parbec.InputError, match="already includes the 2 pi"):
        values_of(["2*pi*50 Hz"])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        # Numbers that are only near pi, and frequencies that happen to equal it.
        ("6.3 * f", 6.3 * 70 * H),
        ("6.28 Hz", 6.28 * H),
        ("0.5 * mass * (3.14 kHz)^2 * x^2", 0.5 * MASS * (2 * math.pi * 3140 * X) ** 2),
        ("f * cos(180 deg)", -70 * H),
        ("f * 30 deg/(90 deg)", 70 * H / 3),
        ("1 nK * sin(3 * f * t)", NK * math.sin(6 * math.pi * 70 * T)),
        # Shares of a turn, and a turn in every term.
        ("1 nK * sin(60 deg * f * t)", NK * math.sin(math.pi / 3 * 70 * T)),
        ("1 nK * sin(f * (tau*t - tau*1 ms))", NK * math.sin(2 * math.pi * 70 * (T - 1e-3))),
        ("1 nK * sin(2*pi * 70 turn/s * t)", NK * math.sin(2 * math.pi * 70 * T)),
        ("1 nK * imag(exp(6.283185307j * f * t))", NK * math.sin(2 * math.pi * 70 * T)),
        # Boltzmann's constant.
        ("3 kB * 7 nK", 21 * NK),
        ("K_B * 7 nK", 7 * NK),
        ("1.380649e-23 J/K * 7 nK", 7 * NK),
        # Planck's constant.
        ("h * 31 Hz", 31 * H),
        ("H * 31/s", 31 * H),
        ("(f + 5 Hz * cos(2*pi*f*t)) * h", H * (70 + 5 * math.cos(2 * math.pi * 70 * T))),
        ("6.62607015e-34 J s * f", 70 * H),
        ("h/(2*pi) * 400 rad/s", 400 * HBAR),
        ("h^2/(2 * mass * (589 nm)^2)", H**2 / (2 * MASS * 589e-9**2)),
        ("h * f * (x/sqrt(hbar/(mass*f)))^2", H * 70 * X**2 * MASS * 2 * math.pi * 70 / HBAR),
        ("1 nK * exp(-h * f/(k_B * 9 nK))", NK * math.exp(-70 * H / (9 * NK))),
        ("1 nK * sin(h * f * t/hbar)", NK * math.sin(2 * math.pi * 70 * T)),
        ("1 nK * sin(2*pi * 3 nK/h * t)", NK * math.sin(3 * NK * T / HBAR)),
        ("3 nK/h + f", 3 * NK + 70 * H),
        # Magnetic fields.
        ("mu_B * 3 mG", MAGNETON * 3e-7),
        ("0.5 mu_B * 40 uG", MAGNETON * 2e-9),
        ("MU_B * 2e-7 T", MAGNETON * 2e-7),
        ("mu_B * 30 nT", MAGNETON * 3e-8),
        ("mu_B * 3 * mG", MAGNETON * 3e-7),
        ("mu_B * 2 mG/h", MAGNETON * 2e-7),
        ("mu_B * 15 G/cm * x", MAGNETON * 0.15 * X),
        ("mu_B * 0.15 T/m * x", MAGNETON * 0.15 * X),
        ("14 GHz/T * 2 mG", 2800 * H),
        ("h * 1.4 MHz/G * 2 mG", 2800 * H),
        ("277 Hz/G^2 * (0.3 G + 10 G/s * t)^2", 277 * H * (0.3 + 10 * T) ** 2),
        ("1 nK * sin(2*pi * 0.7 MHz/G * 0.1 mG * t)", NK * math.sin(2 * math.pi * 70 * T)),
    ],
)
def test_what_formulas_mean(formula, expected):
    assert joules(formula) == close_to(expected)


@pytest.mark.parametrize(
    "formula",
    [
        "h/(2 * mass * (589 nm)^2)",
        "h * f * f * t",
        "h * f * exp(-f * t)",
        "1 nK * sin(3 nK * t/h)",
        "1 nK * x/sqrt(h/(mass * f))",
        "1 nK * sin(2*pi * f/(2*pi) * t)",
        "mu_B * 1 mG * f * t",
    ],
)
def test_what_could_be_cycles_or_radians_is_refused(formula):
    with pytest.raises(parbec.InputError, match="cycles or radians"):
        joules(formula)


@pytest.mark.parametrize(
    ("formula", "named", "expected"),
    [
        ("h * x/(1 um)", {"h": "2 nK"}, 2.6 * NK),
        ("k_B * 1 nK", {"k_b": 3}, 3 * NK),
        ("70 Hz/G", {"g": 2}, 35 * H),
        ("70 Hz/K", {"k": 2}, 35 * H),
        ("mu_B * G * x", {"g": "15 G/cm"}, MAGNETON * 0.15 * X),
        ("mass*g*x + mu_B * 0.01 G", {"g": "9.8 m/s^2"}, MASS * 9.8 * X + MAGNETON * 1e-6),
        ("g * 1.4 MHz/(1 G) * 1 mG", {"g": 0.5}, 700 * H),
        ("h * f", {"h": "6.62607015e-34 J s"}, 70 * H),
        ("1 nK * sin(larmor * t)", {"larmor": "3 nK/h"}, NK * math.sin(3 * NK * T / HBAR)),
        ("1 nK * exp(-1 ms/T)", {}, NK * math.exp(-1e-3 / T)),
    ],
)
def test_own_names_win(formula, named, expected):
    assert joules(formula, **named) == close_to(expected)


def test_a_constant_that_hides_the_gauss_is_pointed_out():
    with pytest.raises(parbec.InputError, match=r"G is your own g.*/\(1 G\)"):
        joules("g * 1.4 MHz/G * 1 mG", g=0.5)


SURPRISES = "a at mil mS Ms Gs Mm km c k nk MK mg mu ha pc b B MB dB grad rads eVs yr hr Nm pt"


@pytest.mark.parametrize("unit", SURPRISES.split())
def test_a_unit_that_makes_no_sense_is_never_guessed(unit):
    with pytest.raises(parbec.InputError, match="no unit of this equation") as refusal:
        joules(f"1 nK * 2 {unit}/(1 {unit})")
    assert refusal.value.key == "key"
    assert refusal.value.value == f"1 nK * 2 {unit}/(1 {unit})"


@pytest.mark.parametrize(
    ("quantity", "same"),
    [
        ("1 micron", "1000 nm"),
        ("1 µm", "1e4 angstrom"),
        ("2 microns", "0.002 millimeters"),
        ("1 AU", "1 bohr"),
        ("1 a_0", "52.9177210544 pm"),
        ("3 msec", "3000 microseconds"),
        ("1 GHz", "1e12 mHz"),
        ("1 uK", "1e6 pK"),
        ("1 peV", "1.602176634e-31 J"),
        ("87 amu", "87 Da"),
        ("1e-25 kg", "1e-22 g"),
        ("5 percent", "50 mrad"),
        ("1 mW", "1000 uW"),
        ("1 g0", "9.80665 m/s^2"),
        ("1 gauss", "1e-4 tesla"),
        ("1 mT", "0.01 kG"),
    ],
)
def test_sensible_units(quantity, same):
    assert joules(f"1 nK * ({quantity})/({same})") == close_to(NK)


def test_further_variables_have_a_dimension_and_a_factor():
    formulas = Formulas({"rho": 5, "strength": "3 Hz um^2"}, [], SCALES)
    variables = {"rho": Variable(LENGTH.to_the(-2), factor=1000)}
    wanted = ENERGY.times(LENGTH, -2)

    plain = formulas.rewritten("2*rho^2", wanted, "key", variables)
    assert (plain.text, plain.has_unit, plain.uses_variables) == ("2*rho^2", False, True)

    for text in ("strength * RHO^2", "h * strength * rho^2"):
        result = formulas.rewritten(text, wanted, "key", variables)
        value = Formula(result.text, ["rho"], "key")({"rho": np.float64(0.2)})
        atoms_per_area = 1000 * 0.2 / SCALES.length**2
        assert value * SCALES.unit_of(wanted) == close_to(3 * H * 1e-12 * atoms_per_area**2)

    with pytest.raises(parbec.InputError, match="is not in kg s"):
        formulas.rewritten("strength * rho", wanted, "key", variables)
