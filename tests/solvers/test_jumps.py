"""Pulses and ramps, against the closed form for a forced oscillator's centre."""

import math

import numpy as np
import pytest

import parbec
from parbec.stepping.schemes import SCHEMES, palindrome, strang_steps

pytestmark = pytest.mark.filterwarnings("error::parbec.ParbecWarning")
GRID = parbec.Grid((48, 40), ((-8, 9), (-7, 7)))


def row_after(model, dt, end, scheme="bao-wang", start=0.0):
    psi = parbec.State.gaussian(parbec.Model(), GRID).gather()
    simulation = parbec.Simulation(
        model, parbec.State.from_array(GRID, psi, t=start), dt, scheme=scheme
    )
    simulation.advance(end)
    return simulation.observables()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("as_callable", [False, True])
@pytest.mark.parametrize(("on", "off"), [(0.3, 0.7), (0.3137, 0.6921)], ids=["on steps", "between"])
def test_a_square_pulse_keeps_the_order(scheme, on, off, as_callable):
    potential = (
        (lambda x, t: -3 * x * (on < t <= off)) if as_callable else f"-3*x*(t >= {on})*(t < {off})"
    )
    exact = 3 * (math.cos(1.2 - off) - math.cos(1.2 - on))
    coarse, fine = (
        abs(row_after(parbec.Model(potential=potential), dt, 1.2, scheme).centre_x - exact)
        for dt in (0.05, 0.0125)
    )
    # Beside a jump no step has more than the fourth order, and higher ones soon reach round-off.
    assert math.log(coarse / fine, 4) > min(SCHEMES[scheme].order, 4) - 0.2


LINE = parbec.Grid((60,), ((-8, 9),))
SWITCHES = [
    "where(max(u, 0), 1, 0)",
    "(1 + abs(u)/u)/2",
    "(1 + tanh(1e20*u))/2",
    "min(1, max(0, 1e30*u))",
    "(1 - imag(log(u + 0j))/pi)",
]


def centre_on_line(potential, scheme, dt=0.02):
    state = parbec.State.gaussian(parbec.Model(), LINE)
    simulation = parbec.Simulation(parbec.Model(potential=potential), state, dt, scheme=scheme)
    simulation.advance(0.8)
    return simulation.observables().centre_x


@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize("on", [0.3, 0.31, 0.3137], ids=["on a step", "half way", "between"])
def test_a_jump_keeps_the_order_however_it_is_written(switch, on):
    potential = "-1.5*x*" + switch.replace("u", f"(t - {on})")
    exact = 1.5 * (1 - math.cos(0.8 - on))
    assert centre_on_line(potential, "blanes-moan") == pytest.approx(exact, abs=1e-10)
    with_comparison = centre_on_line(f"-1.5*x*(t > {on})", "strang")
    assert centre_on_line(potential, "strang") == pytest.approx(with_comparison, abs=1e-12)


def test_a_small_jump_against_a_steep_slope_is_landed_on():
    def potential(x, t):
        return -x * (4 * t - 0.002 * (t > 0.3137))

    exact = 4 * (0.8 - math.sin(0.8)) - 0.002 * (1 - math.cos(0.8 - 0.3137))
    assert centre_on_line(potential, "blanes-moan") == pytest.approx(exact, abs=1e-10)


def test_a_jump_just_where_a_call_ends_keeps_the_order():
    model = parbec.Model(potential="where(max(t - 0.3, 0), -1.5*x, 0)")
    simulation = parbec.Simulation(
        model, parbec.State.gaussian(model, LINE), 0.02, scheme="blanes-moan"
    )
    simulation.advance(0.3)
    simulation.advance(0.8)
    assert simulation.observables().centre_x == pytest.approx(1.5 * (1 - math.cos(0.5)), abs=1e-10)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("pulse", "middles"),
    [
        ("(s > 0.4031)*(s < 0.4033)", [0.4032]),
        ("(abs(s - 0.4032) < 1e-4)", [0.4032]),
        ("((s + 0.1) % 0.3141 < 2e-4)", [0.2142, 0.5283, 0.8424]),
    ],
)
def test_a_square_pulse_far_shorter_than_a_step_is_landed_on(pulse, middles, direction):
    timed = pulse.replace("(s", f"({direction}*t")
    row = row_after(parbec.Model(potential=f"-2000*x*{timed}"), 0.01 * direction, direction)
    assert row.centre_x == pytest.approx(sum(0.4 * math.sin(1 - t) for t in middles), rel=1e-4)


def test_a_jump_in_a_parameter_is_landed_on():
    row = row_after(parbec.Model(trap=(lambda t: 1 + (t > 0.2345), 1)), 0.01, 1, "blanes-moan")
    angle = 2 * (1 - 0.2345)
    assert row.x2 == pytest.approx(math.cos(angle) ** 2 / 2 + math.sin(angle) ** 2 / 8, abs=1e-8)


@pytest.mark.parametrize(
    "terms",
    [
        {"potential": "x*50*exp(-((t - 0.4032)/1e-4)^2)"},
        {"potential": "30*exp(-x^2 - ((t - 0.4)/0.004)^2)"},
        {"potential": lambda x, y, t: 30 * x * np.exp(-(((t - 0.4032) / 0.002) ** 2))},
        {"beta": "5*sin(500*t)"},
        # A whole number of periods in each step, which evenly spaced samples could not see.
        {"beta": "2*cos(2*pi*800*t)"},
        {"beta": "2*cos(2*pi*900*t)"},
        {"beta": "20*t + 5*cos(2*pi*7200*t)"},
        {"trap": (lambda t: 1 + math.cos(2 * math.pi * 1800 * t) / 2, 1)},
        {"potential": lambda x, t: x * np.cos(2 * np.pi * 1600 * t)},
        # Behind a jump, and with more jumps than can be landed on.
        {"beta": "5*cos(2*pi*2400*t)*(0.4031 < t < 0.4087)"},
        {"beta": lambda t: 5.0 * (0.4 < t < 0.42 and t * 1e5 % 1 < 0.5)},
    ],
)
def test_what_is_too_quick_for_the_step_is_warned_of(terms):
    with pytest.warns(parbec.ParbecWarning, match=f"model.{next(iter(terms))} changes faster"):
        row_after(parbec.Model(**terms), 0.01, 0.6)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("dt", [0.01, 0.007, 0.1 / 3])
def test_ordinary_ramps_pass_and_nothing_is_evaluated_outside_the_run(scheme, dt):
    seen = []
    model = parbec.Model(
        beta=lambda t: seen.append(t) or 0.1 / t,
        loss="0.3*(1.3 - t)",
        trap=("sqrt(1.3 - t)", "1 + min(t, 0.777)/5"),
        potential="exp(-(x - 2*cos(3*t))^2 - y^2)/9",
    )
    norm = row_after(model, dt, 1.3, scheme, 0.6).norm
    if SCHEMES[scheme].order >= 2:  # then it integrates a rate that is linear in time exactly
        assert norm == pytest.approx(math.exp(-0.3 * 0.49), abs=1e-9)
    assert min(seen) >= 0.6 and max(seen) <= 1.3


@pytest.mark.parametrize(("on", "off"), [(0.3, 0.7), (0.3137, 0.6921)], ids=["on steps", "between"])
def test_a_scheme_whose_clock_leaves_the_step_keeps_its_order_too(on, off, monkeypatch):
    triple_jump = strang_steps(palindrome(1 / (2 - 2 ** (1 / 3)), middle=1), order=4)
    assert triple_jump.overshoot == pytest.approx(0.3512, abs=1e-4)
    monkeypatch.setitem(SCHEMES, "new", triple_jump)
    test_a_square_pulse_keeps_the_order("new", on, off, as_callable=False)
    test_ordinary_ramps_pass_and_nothing_is_evaluated_outside_the_run("new", 0.007)


class Push(parbec.LocalTerm):
    """A uniform force, whose strength is any function of time."""

    name = "push"

    def __init__(self, force):
        self.force = force

    def energy_density(self, densities, at):
        energy = -self.force(at.t)
        energy *= at.x * densities[0]
        return energy


def final_row(dt=0.02, scheme="blanes-moan", **terms):
    state = parbec.State.gaussian(parbec.Model(), LINE)
    simulation = parbec.Simulation(parbec.Model(**terms), state, dt, scheme=scheme)
    simulation.advance(0.8)
    return simulation.observables()


@pytest.mark.parametrize(
    ("on", "off"), [(0.3, 0.6), (0.3137, 0.6921), (0.4031, 0.4032)], ids=["on", "between", "short"]
)
def test_a_users_term_is_switched_at_full_order(on, off):
    exact = 3 * (math.cos(0.8 - off) - math.cos(0.8 - on))
    for terms in (
        {"energy_density": f"-3*x*rho*({on} < t < {off})"},
        {"terms": [Push(lambda t: np.where((t > on) & (t < off), 3.0, 0.0))]},
        {"terms": [Push(lambda t: 3 * np.maximum(np.sign((off - on) - abs(2 * t - on - off)), 0))]},
    ):
        assert final_row(**terms).centre_x == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("on", [0.03, 0.03137])
def test_a_jump_of_a_term_that_is_zero_at_usual_densities(on):
    # In a narrow cloud the density exceeds 2. The reference stops at the jump, and changes models.
    grid = parbec.Grid((120,), ((-2, 2.2),))
    state = parbec.State.from_function(grid, "exp(-12*x^2)")
    term = "30*max(rho - 2, 0)^5"

    def evolved(start, end, **terms):
        model = parbec.Model(trap=(24,), **terms)
        simulation = parbec.Simulation(model, start, 0.0002, scheme="blanes-moan")
        simulation.advance(end)
        return simulation.state

    switched = evolved(state, 0.033, energy_density=f"{term}*(t > {on})")
    in_two_parts = evolved(evolved(state, on), 0.033, energy_density=term)
    assert np.abs(switched.gather() - in_two_parts.gather()).max() < 1e-7


@pytest.mark.parametrize("on", [0.3, 0.3137])
def test_a_gain_and_a_two_body_loss_are_switched_at_full_order(on):
    assert final_row(gain=f"0.7*(t > {on})").norm == pytest.approx(
        math.exp(1.4 * (0.8 - on)), rel=1e-11
    )

    # In a uniform gas of length L, the norm n obeys dn/dt = -K n^2/L.
    model = parbec.Model(trap=(0,), two_body_loss=f"20*(t > {on})")
    uniform = parbec.State.from_function(LINE, "1")
    simulation = parbec.Simulation(model, uniform, 0.02, scheme="strang")
    simulation.advance(0.8)
    assert simulation.observables().norm == pytest.approx(1 / (1 + 20 * (0.8 - on) / 17), rel=1e-11)


@pytest.mark.parametrize(
    "terms",
    [
        {"energy_density": "rho^2*cos(2*pi*400*t)"},
        {"energy_density": "50*x*rho*exp(-((t - 0.4032)/1e-4)^2)"},
        {"terms": [Push(lambda t: 50 * np.exp(-(((t - 0.4032) / 1e-4) ** 2)))]},
        {"gain": "0.2*cos(2*pi*400*t)^2"},
        {"two_body_loss": "cos(2*pi*400*t)^2"},
    ],
)
def test_a_users_term_that_is_too_quick_is_warned_of(terms):
    with pytest.warns(parbec.ParbecWarning, match=f"model.{next(iter(terms))}.* changes faster"):
        final_row(**terms)


def test_a_smooth_term_of_the_user_passes_and_keeps_the_order():
    exact = (3 * math.sin(0.8) - math.sin(2.4)) / 8
    push = Push(lambda t: np.sin(3 * t))
    row = final_row(dt=0.01, terms=[push], energy_density="(2 + cos(t))*rho^2/10")
    assert row.centre_x == pytest.approx(exact, abs=1e-9)
