"""Many steps in one call do all that single steps do."""

import signal
import threading
import time

import numpy as np
import pytest

import parbec
from parbec.simulation.callbacks import SelfTimed
from parbec.stepping.replay import Replay
from parbec.stepping.schemes import SCHEMES
from tests.support import PLANE, calls_of, evolved, lopsided, pair, table, treat_as_large

LINE = parbec.Grid([90], [(-8, 9)])
DT = 0.002
TWO = {"components": ("a", "b"), "beta": ((9, 7), (7, 8))}
MODELS = {
    "plain": {"beta": 9},
    "moving": {"beta": 9, "potential": "2*exp(-(x - sin(5*t))^2) + (x > 1)*t"},
    "ramped": {"beta": lambda t: 9 + 4 * t},
    "own term": {"energy_density": "rho^2*cos(x - 3*t)"},
    "lossy": {"beta": 9, "loss": "t*exp(-x^2)", "three_body_loss": 0.5},
    "coupled": {**TWO, "coupling": [[0, "cos(4*t)"], ["cos(4*t)", 0.3]]},
    "damped": {"beta": "9 + t", "damping": 0.1},
    "non-local": {"interaction_kernel": "4*exp(-k^2)"},
}


@pytest.fixture
def replays(monkeypatch):
    """For each replay from now on, whether it has taken its steps."""
    return calls_of(monkeypatch, Replay, "take_steps")


def simulation_of(model, dt=DT):
    return parbec.Simulation(model, parbec.State.from_array(LINE, lopsided(LINE)), dt)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", MODELS)
def test_replayed_steps_match_single_ones(name, scheme, replays, monkeypatch):
    if name == "damped" and SCHEMES[scheme].has_backward_flows:
        scheme = "bao-wang"
    grid = PLANE if scheme == "bao-wang" else LINE
    model = parbec.Model(**MODELS[name], omega=0.5 if grid is PLANE else 0)
    psi = pair(grid) if model.components else lopsided(grid)
    end = 230.4 * DT

    replayed = evolved(model, grid, psi, DT, end, scheme)
    assert len(replays) >= 3
    assert all(replays)

    treat_as_large(monkeypatch)
    replays.clear()
    assert np.abs(replayed - evolved(model, grid, psi, DT, end, scheme)).max() < 1e-12
    assert not replays


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("direction", [1, -1])
def test_jumps_within_steps_and_at_the_end(scheme, direction, replays):
    """A uniform potential only turns the phase, by its integral. It is not finite past the end."""
    grid = parbec.Grid([16], [(0, 4)])
    model = parbec.Model(trap=[0], potential="3*(abs(t) > 20.0123) + 0*sqrt(50 - abs(t)) + 0*x")
    psi = evolved(model, grid, np.ones(16), direction * 0.002, direction * 50, scheme)
    assert psi == pytest.approx(np.exp(-3j * direction * (50 - 20.0123)), abs=1e-10)
    assert sum(replays) > 200


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"potential": "sqrt(0.3 - t + 0*x)"}, r"model.potential is not finite.* t = 0\.301"),
        ({"loss": "(0.3 - t)*(0.31 - t)*exp(-x^2)"}, r"model.loss must never be .* t = 0\.301"),
        ({"beta": "sqrt(0.3 - t)"}, r"t = 0\.301, model.beta"),
    ],
)
def test_a_bad_value_is_reported_at_its_own_step(keys, message, replays):
    simulation = simulation_of(parbec.Model(**keys))
    with pytest.raises(parbec.InputError, match=message):
        simulation.advance(1)
    assert replays[0]
    assert 0.3 - 1e-9 < simulation.t < 0.303


def test_a_bad_value_in_a_kick_that_was_held_back_is_not_lost():
    """The first step is a single one, and its kick runs only as the replay is about to begin."""
    model = parbec.Model(loss="(1e-3*t - 1.5e-6)*(t + 1e-9)*t*exp(-x^2)")
    simulation = simulation_of(model)
    simulation.attach(PausingOnce(), passive=True)
    with pytest.raises(parbec.InputError, match=r"must never be negative.* t = 0\.001"):
        simulation.advance(1)


class PausingOnce(SelfTimed):
    def __call__(self, frame):
        pass

    def steps_to_wait(self, position):
        return 1 if position == 0 else 1000


def test_callbacks_come_at_their_steps_and_may_write_or_stop(replays):
    seen = []

    def halve(frame):
        seen.append(frame.step)
        frame.state.local[...] *= 0.5

    def stop(frame):
        raise parbec.Stop

    with simulation_of(parbec.Model(beta=9)) as simulation:
        simulation.attach(halve, every=70 * DT)
        simulation.attach(stop, every=223 * DT, passive=True)
        simulation.advance(10.5 * DT)
        simulation.advance(1)
        assert seen == [71, 141, 211]  # The stop at 10.5 has added a step.
        assert simulation.t == pytest.approx(223 * DT)
        assert simulation.observables().norm == pytest.approx(0.25**3)
    assert sum(replays) >= 5


def test_a_run_writes_its_rows_and_snapshots_at_their_steps(cli, here, replays):
    output = ["output.observables_every=0.085", "output.snapshot_times=[0.035]"]
    assert cli("run", "case.toml", "--output", "run", settings=output).status == 0
    assert table(here / "run")["t"] == pytest.approx([0, 0.085, 0.17, 0.2])
    times = [parbec.State.load(path).t for path in parbec.open_run("run").snapshots]
    assert times == pytest.approx([0, 0.035, 0.1, 0.2])
    assert sum(replays) >= 4


@pytest.mark.parametrize("is_replayed", [True, False])
def test_after_ctrl_c_a_simulation_goes_on_as_if_nothing_had_happened(is_replayed, monkeypatch):
    if not is_replayed:
        treat_as_large(monkeypatch)
    model = parbec.Model(beta=1)
    simulation = simulation_of(model, dt=1e-5)
    simulation.advance(1e-3)

    for _ in range(5):
        threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            simulation.advance(1e6)
        expected = evolved(model, LINE, lopsided(LINE), 1e-5, simulation.t)
        assert np.abs(simulation.state.gather() - expected).max() < 1e-10
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_does_not_wait_for_a_slow_callback():
    has_finished = []

    def slow(frame):
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.01)
        has_finished.append(True)

    simulation = simulation_of(parbec.Model())
    simulation.attach(slow)
    with pytest.raises(KeyboardInterrupt):
        simulation.advance(1)
    assert not has_finished
