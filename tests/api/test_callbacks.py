"""`Simulation.attach` and `parbec.Stop` on one rank."""

import numpy as np
import pytest

import parbec
from parbec.stepping.stepper import Stepper
from tests.support import assert_same_run, mesh, stored, table

pytestmark = pytest.mark.filterwarnings("error::parbec.ParbecWarning")

LINE = parbec.Grid((96,), ((-9, 10),))
MODEL = parbec.Model(beta=4, trap=(1,))
PSI = "exp(-(x - 0.7)^2/2 + 0.3j*x)"


def simulation_of(model=MODEL, dt=0.01, t=0.0):
    psi = parbec.State.from_function(LINE, PSI).gather()
    return parbec.Simulation(model, parbec.State.from_array(LINE, psi, t=t), dt)


def times_called(simulation, every=None):
    """Attaches a callback, and returns the list that it fills."""
    times = []
    simulation.attach(lambda frame: times.append(frame.t), every)
    return times


def stop_at_step(step):
    def callback(frame):
        if frame.step == step:
            raise parbec.Stop

    return callback


def test_intervals_are_whole_steps_and_run_on_through_short_steps():
    simulation = simulation_of(t=2.0)
    each_step = times_called(simulation)
    too_often = times_called(simulation, 1e-5)
    rounded = times_called(simulation, 0.032)
    for until in (2.02, 2.025, 2.028, 2.06, 2.06, 2.075):
        simulation.advance(until)

    whole = 2 + 0.01 * np.arange(1, 8)
    assert each_step == pytest.approx(sorted([*whole, 2.025, 2.028, 2.075]))
    assert too_often == pytest.approx(whole)
    assert rounded == pytest.approx([2.03, 2.06])


@pytest.mark.parametrize("every", [0.03, -0.03])
def test_intervals_backwards_in_time(every):
    simulation = simulation_of(dt=-0.01, t=0.05)
    times = times_called(simulation, every)
    simulation.advance(-0.065)
    assert times == pytest.approx([0.02, -0.01, -0.04])


def test_a_late_callback_counts_from_when_it_was_attached():
    simulation = simulation_of()
    steps = []

    def attach_another(frame):
        if frame.step == 4:
            simulation.attach(lambda later: steps.append(later.step), every=0.03)

    simulation.attach(attach_another)
    simulation.advance(0.11)
    assert steps == [7, 10]


@pytest.mark.parametrize("model", [MODEL, MODEL.replace(damping=0.1, potential="x*sin(9*t)")])
def test_a_callback_sees_the_state_of_its_own_time(model):
    simulation = simulation_of(model)
    seen = {}

    def look(frame):
        seen[frame.t] = frame.state.local.copy(), frame.observables().energy

    simulation.attach(look, every=0.04)
    simulation.advance(0.1)

    assert len(seen) == 2
    for t, (psi, energy) in seen.items():
        plain = simulation_of(model)
        plain.advance(t)
        assert np.abs(psi - plain.state.gather()).max() < 1e-13
        assert energy == pytest.approx(plain.observables().energy, abs=1e-12)


def test_a_kick_in_a_callback_moves_the_cloud_as_newton_says_and_is_no_drift():
    (x,) = mesh(LINE)
    simulation = simulation_of(dt=0.002)
    gains = []

    def kick(frame):
        before = frame.observables().energy
        frame.state.local *= np.exp(0.8j * x)
        gains.append(frame.observables().energy - before)

    simulation.attach(kick, every=0.6)
    simulation.advance(1)
    simulation.close()

    # In a harmonic trap the centre of mass is a classical oscillator, whatever the interaction.
    centre = (x * abs(simulation.state.gather()) ** 2).sum() * LINE.cell_volume
    assert centre == pytest.approx(0.7 * np.cos(1) + 0.3 * np.sin(1) + 0.8 * np.sin(0.4), abs=1e-5)
    momentum = 0.3 * np.cos(0.6) - 0.7 * np.sin(0.6)
    assert gains == pytest.approx([0.8 * momentum + 0.8**2 / 2], abs=1e-5)


def test_a_write_through_an_old_view_is_no_drift_either():
    simulation = simulation_of()
    view = simulation.state.local
    simulation.advance(0.05)
    view *= 1.2
    simulation.advance(0.2)
    assert simulation.observables().norm == pytest.approx(1.44)


def test_reading_the_state_does_not_hide_a_real_drift():
    simulation = simulation_of(MODEL.replace(trap=(1.5,)), dt=0.1)
    simulation.attach(lambda frame: frame.state.local.max())
    simulation.attach(lambda frame: frame.observables())
    with pytest.warns(parbec.ParbecWarning, match="energy has drifted"):
        simulation.advance(1)


def test_a_damped_run_sees_a_write_in_a_callback():
    model = MODEL.replace(damping=0.2)

    def double(frame):
        frame.state.local *= 2

    with_callback = simulation_of(model)
    with_callback.attach(double, every=0.04)
    with_callback.advance(0.07)

    first = simulation_of(model)
    first.advance(0.04)
    doubled = parbec.State.from_array(LINE, 2 * first.state.gather(), t=0.04)
    second = parbec.Simulation(model, doubled, 0.01)
    second.advance(0.07)
    assert np.abs(with_callback.state.gather() - second.state.gather()).max() < 1e-13


@pytest.mark.parametrize("passive", [False, True])
def test_stop_lets_the_step_finish_and_the_simulation_go_on(passive):
    simulation = simulation_of()
    simulation.attach(stop_at_step(3), passive=passive)
    steps = []
    simulation.attach(lambda frame: steps.append(frame.step), passive=True)
    plain = simulation_of()

    for end in (0.03, 0.08):
        simulation.advance(0.08)
        plain.advance(end)
        assert simulation.t == pytest.approx(end)
        assert np.abs(simulation.state.gather() - plain.state.gather()).max() < 1e-13
    assert steps == [1, 2, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize(("step", "expected"), [(6, [0, 4, 6]), (8, [0, 4, 8])])
def test_stop_gives_evolve_one_last_frame(step, expected):
    simulation = simulation_of()
    simulation.attach(stop_at_step(step))
    assert [frame.state.copy().step for frame in simulation.evolve(0.2, every=0.04)] == expected
    assert [frame.step for frame in simulation.evolve(0.2)] == [step, 20]


def test_another_exception_passes_through_and_leaves_a_sound_state():
    simulation = simulation_of()
    simulation.attach(lambda frame: 1 / (frame.step - 2))
    with pytest.raises(ZeroDivisionError):
        simulation.advance(0.05)

    plain = simulation_of()
    plain.advance(0.02)
    assert np.abs(simulation.state.gather() - plain.state.gather()).max() < 1e-13
    simulation.advance(0.05)
    assert simulation.t == 0.05


@pytest.mark.parametrize(
    "mistake",
    [
        lambda simulation: simulation.advance(1),
        lambda simulation: list(simulation.evolve(1)),
        lambda simulation: simulation.close(),
    ],
)
def test_a_callback_cannot_drive_its_own_simulation(mistake):
    simulation = simulation_of()
    simulation.attach(lambda frame: mistake(simulation))
    with pytest.raises(parbec.ParbecError, match="a callback cannot .* parbec.Stop"):
        simulation.advance(0.05)
    assert simulation.t == 0.01


def test_a_passive_callback_changes_no_bit_and_gets_no_lagging_state():
    simulation, plain = simulation_of(), simulation_of()

    def look(frame):
        for holder in (frame, simulation):
            with pytest.raises(parbec.ParbecError, match="lags behind"):
                holder.state.gather()
        if frame.step == 5:
            frame.observables()
            assert np.array_equal(frame.state.gather(), plain.state.gather())

    plain.advance(0.05)
    simulation.attach(look, passive=True)
    simulation.advance(0.05)
    assert simulation.t == 0.05


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.1, print), "callback = 0.1 must be a function"),
        ((lambda: None,), r"This one takes \(\)"),
        ((lambda frame, more: None,), "one argument"),
        ((print, 0), "every must not be zero"),
        ((print, -0.1), "every = -0.1 must be positive"),
        ((print, float("nan")), "every"),
        ((print, [1]), "every"),
        ((print, True), "every"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(parbec.InputError, match=words):
        simulation_of().attach(*arguments)


def test_a_closed_simulation_takes_no_callback():
    with simulation_of() as simulation:
        pass
    with pytest.raises(parbec.ParbecError, match="closed"):
        simulation.attach(print)


CASE = {
    "grid": LINE,
    "model": MODEL,
    "initial": {"psi": PSI},
    "time": {"dt": 0.01, "end": 0.12},
    "output": {"observables_every": 0.03, "snapshot_every": 0.06},
}


def step_column(frame):
    return {"step": frame.step}


@pytest.mark.parametrize("step", [0, 6, 12])
def test_stop_from_observe_leaves_a_run_that_can_be_resumed(here, capsys, step):
    def observe(frame):
        stop_at_step(step)(frame)
        return step_column(frame)

    assert not parbec.run_case(CASE, output="run", observe=observe).finished
    assert f"stopped by observe at t = {step / 100:g};" in capsys.readouterr().out
    assert parbec.State.load("run/checkpoint.h5").step == step

    assert parbec.run_case(CASE, output="run", resume=True, observe=step_column).finished
    parbec.run_case(CASE, output="unbroken", observe=step_column)
    assert_same_run("run", "unbroken", tolerance=0)


def test_stop_from_observe_of_a_ground_state(here):
    options = {"output": "run", "resume": True, "ground_state_only": True}
    assert not parbec.run_case(CASE, observe=stop_at_step(0), **options).finished
    assert parbec.run_case(CASE, observe=step_column, **options).finished
    assert table("run")["step"].tolist() == [0]


def test_a_write_in_observe_takes_effect(here):
    def halve(frame):
        if frame.step == 6:
            frame.state.local *= 0.5

    parbec.run_case(CASE, output="run", observe=halve)
    assert table("run")["norm"] == pytest.approx([1, 1, 1, 0.25, 0.25])
    psi = stored("run/snapshots/000001.h5")
    assert (abs(psi) ** 2).sum() * LINE.cell_volume == pytest.approx(0.25)


def test_a_run_copies_no_field_and_synchronises_only_for_its_output(here, monkeypatch):
    synchronised = []
    synchronise = Stepper.field

    def noting(stepper):
        synchronised.append(stepper.step)
        return synchronise(stepper)

    monkeypatch.setattr(Stepper, "field", noting)
    monkeypatch.delattr("parbec.parallel.field.Field.copy")
    parbec.run_case(CASE, output="run")
    assert synchronised == [3, 6, 9, 12]
