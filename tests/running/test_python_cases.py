"""`run_case` with tables, callables and the user's own columns."""

import numpy as np
import pytest

import parbec
from tests.support import (
    PLANE,
    assert_same_run,
    finish,
    kill,
    mesh,
    started,
    stored,
    table,
    wait_for,
)

SCRIPT = """
import sys, numpy as np, parbec
def observe(frame):
    right = abs(frame.state.gather()[24:]) ** 2
    return {"right": right.sum() * frame.state.grid.cell_volume, "step": frame.step}
case = {
    "grid": {"shape": (48, 40), "box": ((-7, 8), (-7.5, 6.5))},
    "model": {
        "beta": lambda t: 20 + np.sin(t), "omega": 0.4,
        "potential": lambda x, y, t: np.exp(-((x - np.cos(t)) ** 2) - y**2),
    },
    "initial": {"psi": lambda x, y: (x + 1j * y) * np.exp(-((x - 0.5) ** 2 + y**2) / 3)},
    "time": {"dt": 0.004, "end": 2},
    "output": {"observables_every": 0.1, "snapshot_every": 0.5, "checkpoint_every": 0.1},
}
parbec.run_case(case, output=sys.argv[1], resume=True, observe=observe)
"""


def test_killed_and_resumed_on_other_ranks(here, monkeypatch):
    rows = here / "run/observables.csv"
    with started("run", ranks=2, script=SCRIPT) as process:
        wait_for(lambda: rows.exists() and rows.read_text().count("\n") > 7, process)
        kill(process)
    assert len(table("run")) < 21
    with started("run", ranks=3, script=SCRIPT) as process:
        assert "resuming at t = " in finish(process).out
    monkeypatch.setattr("sys.argv", ["", "unbroken"])
    exec(SCRIPT, {})
    assert_same_run("run", "unbroken", 1e-11)
    last = table("run")[-1]
    psi = stored("run/snapshots/000004.h5")
    assert last["step"] == 500
    assert last["right"] == pytest.approx((abs(psi[24:]) ** 2).sum() * PLANE.cell_volume)


def tables(**model):
    return {"grid": PLANE, "model": parbec.Model(beta=5, **model), "time": {"dt": 0.01, "end": 0.1}}


def test_the_loop_is_that_of_a_simulation_and_integrals_are_by_component(here):
    model = parbec.Model(
        components=["a", "b"], beta=[[5, 1], [1, 9]], potential=["x", lambda x, y, t: y * t]
    )
    output = {"integrals": {"mixed": "x*y + t", "own": lambda x, y: x**3}}
    parbec.run_case({**tables(), "model": model, "output": output}, output="run")
    with parbec.Simulation(model, parbec.State.gaussian(model, PLANE), 0.01) as simulation:
        simulation.advance(0.1)
    psi = simulation.state.gather()
    assert np.array_equal(psi, stored("run/snapshots/000001.h5"))
    x, y = mesh(PLANE)
    last = table("run")[-1]
    for name, weight in (("mixed", x * y + 0.1), ("own", x**3)):
        a, b = (abs(psi) ** 2 * weight).sum(axis=(1, 2)) * PLANE.cell_volume
        written = [last[name], last[f"{name}_a"], last[f"{name}_b"]]
        assert written == pytest.approx([a + b, a, b], abs=1e-14)


def test_what_resuming_checks(cli, here):
    def resume(height=1, end=0.1, observe=lambda frame: {"own": 1}):
        case = tables(potential=lambda x, y, t: height * t * np.exp(-((x - 2) ** 2) - y**2))
        options = {"output": "run", "resume": True, "walltime": 0, "observe": observe}
        return parbec.run_case(
            case, settings=[f"time.end={end}", "output.observables_every=0.01"], **options
        )

    assert not resume().finished and not resume(end=50).finished
    with pytest.raises(parbec.InputError, match="model.potential gives other values"):
        resume(height=1.0001)
    with pytest.raises(parbec.InputError, match="same columns.*other, own"):
        resume(observe=lambda frame: {"other": 1})
    assert "was a Python callable" in cli("run", "run/case.toml", "--output", "run", "--resume").err
    assert resume(end=0.03).finished and table("run")["own"].tolist() == [1] * 4


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"norm": 1}, "no other has"),
        ({"a,b": 1}, "made of"),
        ({"a": 1j}, "no real"),
        (3.0, "a dict"),
    ],
)
def test_bad_columns(here, columns, words):
    with pytest.raises(parbec.InputError, match=words):
        parbec.run_case(tables(), output="run", observe=lambda frame: columns)


def test_a_ground_state_is_observed_too(here):
    def observe(frame):
        return {"twice": 2 * frame.observables().energy}

    parbec.run_case(tables(), output="run", ground_state_only=True, observe=observe)
    assert table("run")["twice"] == 2 * table("run")["energy"]
