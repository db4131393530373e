"""A script turns a knob between two steps. It is honoured or refused, and never ignored."""

import numpy as np
import pytest

import parbec

LINE = parbec.Grid((64,), ((-8, 9),))
PAIR = ["a", "b"]

# Each gives the keys of a model from a callable, and the column that is proportional to that.
KNOBS = {
    "beta": (lambda f: {"beta": f}, "interaction_energy"),
    "lhy": (lambda f: {"lhy": f}, "lhy_energy"),
    "matrix": (lambda f: {"components": PAIR, "beta": [[f, f], [f, f]]}, "interaction_energy"),
    "one entry": (lambda f: {"components": PAIR, "beta": [[0, 0], [0, f]]}, "interaction_energy"),
    "coupling": (lambda f: {"components": PAIR, "coupling": [[0, f], [f, 0]]}, "coupling_energy"),
    "detuning": (lambda f: {"components": PAIR, "coupling": [[f, 0], [0, 0]]}, "coupling_energy"),
    "potential": (lambda f: {"potential": lambda x, t: f(t) * x**2}, "potential_energy"),
    "dipoles": (lambda f: {"dipolar": {"strength": f}}, "dipolar_energy"),
}


@pytest.mark.parametrize("name", KNOBS)
@pytest.mark.filterwarnings("ignore::parbec.ParbecWarning")
def test_a_callable_is_asked_anew_at_the_same_time(name):
    keys_of, column = KNOBS[name]
    knob = {"value": 1.0}
    grid = LINE
    if name == "dipoles":
        grid = parbec.Grid((12, 10, 14), ((-5, 5), (-4, 5), (-6, 6)))
    keys = keys_of(lambda t: knob["value"])
    model = parbec.Model(trap=(1, 1.3, 0.6)[: grid.dimensions], **keys)

    with parbec.Simulation(model, parbec.State.gaussian(model, grid), dt=0.01) as simulation:
        simulation.advance(0.02)
        before = simulation.observables()[column]
        knob["value"] = 3.0
        assert abs(before) > 1e-3
        assert simulation.observables()[column] == pytest.approx(3 * before, rel=1e-12)

        with parbec.Simulation(model, simulation.state, dt=0.01) as fresh:
            fresh.advance(0.04)
            simulation.advance(0.04)
            assert np.abs(simulation.state.local - fresh.state.local).max() < 1e-13


class Adjustable(parbec.LocalTerm):
    name = "adjustable"

    def __init__(self):
        self.strength = 1.0
        self.exponent = 2
        self.start = 50.0
        self.note = "not used"

    def energy_density(self, densities, at):
        switch = np.where(at.t > self.start, np.nan, 1.0) * np.cos(at.x / 9)
        return self.strength * densities[0] ** self.exponent * switch


@pytest.fixture
def running():
    term = Adjustable()
    model = parbec.Model(terms=[term])
    simulation = parbec.Simulation(model, parbec.State.gaussian(model, LINE), dt=0.01)
    simulation.advance(0.02)
    return term, model, simulation


@pytest.mark.parametrize("setting", ["strength", "exponent", "start"])
def test_a_changed_term_of_ones_own_is_refused(setting, running):
    term, _, simulation = running
    setattr(term, setting, 3)
    with pytest.raises(parbec.InputError, match=r"terms\[adjustable\] has changed"):
        simulation.observables()
    with pytest.raises(parbec.InputError, match="has changed"):
        simulation.advance(0.04)
    simulation.close()


def test_a_change_in_a_callback_is_refused_too(running):
    term, _, simulation = running
    simulation.attach(lambda frame: setattr(term, "strength", 2.0))
    with pytest.raises(parbec.InputError, match="has changed"):
        simulation.advance(0.1)
    assert simulation.t == pytest.approx(0.03)


def test_a_new_simulation_takes_the_changed_term(running):
    term, model, simulation = running
    term.note = "This changes no number."
    simulation.advance(0.2)
    simulation.advance(0.21)  # too short to be measured, so that closing would measure
    before = simulation.state.observables(model).adjustable_energy

    with simulation:
        term.strength = 3.0
        with parbec.Simulation(model, simulation.state, dt=0.01) as fresh:
            assert fresh.observables().adjustable_energy == pytest.approx(3 * before, rel=1e-12)
