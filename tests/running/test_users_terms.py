"""A user's own `LocalTerm` in a run that is stopped, resumed and looked at afterwards."""

import dataclasses

import numpy as np
import pytest

import parbec
from tests.support import PLANE, assert_same_run, contents, launched, stored, table

PSI = "(x - 0.2 + 1j*y) * exp(-((x - 0.5)^2 + y^2)/2)"
TWIN = "3 * log(1 + rho) * cos(x - t)"


@dataclasses.dataclass
class Saturable(parbec.LocalTerm):
    strength: float = 3
    speed: float = 1
    name: str = "saturable"

    def energy_density(self, densities, at):
        return self.strength * np.log(1 + densities[0]) * np.cos(at.x - self.speed * at.t)


class Cubic(parbec.LocalTerm):
    name = "cubic"

    def energy_density(self, densities, at):
        return 4 * densities[0] ** 3


def case_with(**model):
    return {
        "grid": PLANE,
        "model": {"beta": 5, "omega": 0.3, **model},
        "initial": {"psi": PSI},
        "time": {"dt": 0.005, "end": 0.1},
        "output": {"observables_every": 0.025, "snapshot_every": 0.05},
    }


def one_step_of(case):
    """A job without any time takes a single step."""
    outcome = parbec.run_case(case, output="run", resume=True, walltime=0)
    assert not outcome.finished


def test_a_run_is_resumed_on_other_ranks_and_matches_its_formula(here):
    script = f"""
import sys
sys.path.insert(0, {str(parbec.__path__[0])!r} + "/..")
from tests.running.test_users_terms import Cubic, Saturable, case_with, one_step_of
one_step_of(case_with(terms=[Saturable(), Cubic()]))
"""
    case = case_with(terms=[Saturable(), Cubic()])
    one_step_of(case)
    result = launched(ranks=3, script=script)
    assert result.status == 0 and "resuming at t = 0.005" in result.out
    assert parbec.run_case(case, output="run", resume=True).finished

    parbec.run_case(case, output="unbroken")
    assert_same_run("run", "unbroken")

    parbec.run_case(case_with(energy_density=f"{TWIN} + 4*rho^3"), output="twin")
    last = "snapshots/000002.h5"
    assert np.abs(stored(f"run/{last}") - stored(f"twin/{last}")).max() < 1e-12
    own_energy = table("run")["saturable_energy"] + table("run")["cubic_energy"]
    assert own_energy == pytest.approx(table("twin")["custom_energy"], abs=1e-12)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([Saturable(strength=3.0001), Cubic()], r"model.terms\[saturable\] gives other values"),
        ([Saturable(speed=1.1), Cubic()], r"model.terms\[saturable\] gives other values"),
        ([Saturable(name="other"), Cubic()], r"model.terms\[saturable\] is missing"),
        ([Saturable()], r"model.terms\[cubic\] is missing"),
        ([], r"model.terms\[saturable\] is missing; model.terms\[cubic\] is missing"),
        ([Saturable(), Cubic(), Saturable(name="more")], r"model.terms\[more\] is new"),
    ],
)
def test_other_terms_cannot_resume_it(here, terms, words):
    one_step_of(case_with(terms=[Saturable(), Cubic()]))
    before = contents("run")
    with pytest.raises(parbec.InputError, match=words):
        one_step_of(case_with(terms=terms))
    assert contents("run") == before
    one_step_of(case_with(terms=[Cubic(), Saturable()]))  # Their order does not matter.


def test_the_command_line_can_read_the_run_but_not_resume_it(cli, here):
    case = case_with(terms=[Saturable()])
    one_step_of(case)
    before = contents("run")
    for command in ("run", "ground-state", "check"):
        options = [] if command == "check" else ["--output", "run", "--resume"]
        refused = cli(command, "run/case.toml", *options)
        assert refused.status == 2
        assert "model.terms" in refused.err and "script" in refused.err
    assert contents("run") == before

    # Both ways out work: the script goes on, and a formula can stand in for the term in a new run.
    assert parbec.run_case(case, output="run", resume=True).finished
    settings = ["model.terms=[]", f"model.energy_density={TWIN}"]
    assert cli("run", "run/case.toml", "--output", "twin", settings=settings).status == 0
    assert table("twin")["energy"] == pytest.approx(table("run")["energy"], abs=1e-12)

    last = "run/snapshots/000002.h5"
    for command in ("plot", "export", "vortices", "spectrum"):
        assert cli(command, "run").status == 0
    assert cli("plot", last).status == 0
    assert parbec.open_run("run").observables.saturable_energy.size == 5
    measured = parbec.State.load(last).observables(parbec.Model(**case["model"]))
    assert measured.saturable_energy == pytest.approx(table("run")["saturable_energy"][-1])


def test_a_term_may_act_only_on_the_initial_state(here):
    case = case_with()
    case["initial"] = {"kind": "ground-state", "model": {"terms": [Cubic()]}}
    while not parbec.run_case(case, output="run", resume=True, walltime=0).finished:
        pass
    model = parbec.Model(**case["model"], energy_density="4*rho^3")
    expected = np.abs(parbec.ground_state(model, PLANE).gather())
    assert np.abs(stored("run/snapshots/000000.h5")) == pytest.approx(expected, abs=1e-6)

    case["initial"]["model"]["terms"] = [Saturable()]
    with pytest.raises(parbec.InputError, match=r"initial.model.terms\[cubic\] is missing"):
        parbec.run_case(case, output="run", resume=True)


def test_a_term_may_be_left_out_of_the_initial_state(here):
    case = case_with(terms=[Cubic()])
    case["initial"] = {"kind": "ground-state", "model": {"terms": []}}
    parbec.run_case(case, output="run")
    expected = np.abs(parbec.ground_state(parbec.Model(beta=5, omega=0.3), PLANE).gather())
    assert np.abs(stored("run/snapshots/000000.h5")) == pytest.approx(expected, abs=1e-6)

    del case["initial"]["model"]
    with pytest.raises(parbec.InputError, match=r"initial.model.terms\[cubic\] is new"):
        parbec.run_case(case, output="run", resume=True)


def test_a_callable_may_be_a_dataclass_too(here):
    @dataclasses.dataclass
    class Slope:
        force: float

        def __call__(self, x, y):
            return -self.force * x

    one_step_of(case_with(potential=Slope(0.4)))
    parbec.run_case(case_with(potential=Slope(0.4)), output="run", resume=True)
    parbec.run_case(case_with(potential="-0.4*x"), output="twin")
    assert_same_run("run", "twin")


def test_a_term_is_dimensionless_in_a_case_with_units(here):
    def case_in_units(**model):
        return {
            "atoms": {"species": "Na23"},
            "grid": {"shape": [64], "box": [["-20 um", "22 um"]]},
            "model": {"trap": ["50 Hz"], **model},
            "time": {"dt": "20 us", "end": "0.2 ms"},
        }

    one_step_of(case_in_units(terms=[Cubic()]))
    parbec.run_case(case_in_units(terms=[Cubic()]), output="run", resume=True)
    parbec.run_case(case_in_units(energy_density="4*rho^3"), output="twin")
    assert table("run")["energy"] == pytest.approx(table("twin")["energy"], abs=1e-12)
