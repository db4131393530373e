"""Pulses and ramps, against the closed form for a forced oscillator's centre."""

import math

import numpy as np
import pytest

import parbec

pytestmark = pytest.mark.filterwarnings("error::parbec.ParbecWarning")
GRID = parbec.Grid((48, 40), ((-8, 9), (-7, 7)))
ORDERS = {"bao-wang": 2, "strang": 2, "blanes-moan": 4}


def row_after(model, dt, end, scheme="bao-wang", start=0.0):
    psi = parbec.State.gaussian(parbec.Model(), GRID).gather()
    simulation = parbec.Simulation(
        model, parbec.State.from_array(GRID, psi, t=start), dt, scheme=scheme
    )
    simulation.advance(end)
    return simulation.observables()


@pytest.mark.parametrize("scheme", ORDERS)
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
    assert math.log(coarse / fine, 4) > ORDERS[scheme] - 0.2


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
    ],
)
def test_what_is_too_quick_for_the_step_is_warned_of(terms):
    with pytest.warns(parbec.ParbecWarning, match=f"model.{next(iter(terms))} changes faster"):
        row_after(parbec.Model(**terms), 0.01, 0.6)


@pytest.mark.parametrize("scheme", ORDERS)
@pytest.mark.parametrize("dt", [0.01, 0.007, 0.1 / 3])
def test_ordinary_ramps_pass_and_nothing_is_evaluated_outside_the_run(scheme, dt):
    seen = []
    model = parbec.Model(
        beta=lambda t: seen.append(t) or 0.1 / t,
        loss="0.3*(1.3 - t)",
        trap=("sqrt(1.3 - t)", "1 + min(t, 0.777)/5"),
        potential="exp(-(x - 2*cos(3*t))^2 - y^2)/9",
    )
    assert row_after(model, dt, 1.3, scheme, 0.6).norm == pytest.approx(
        math.exp(-0.3 * 0.49), abs=1e-9
    )
    assert min(seen) >= 0.6 and max(seen) <= 1.3
