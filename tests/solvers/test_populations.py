"""The populations that a user asks for are kept, or a warning says why not."""

import numpy as np
import pytest

import parbec
from tests import reference
from tests.solvers.plain_minimiser import lowest_energy
from tests.support import mesh, table

pytestmark = pytest.mark.filterwarnings("error::parbec.ParbecWarning")

LINE = parbec.Grid([128], [(-12, 13)])
FERROMAGNET = {"beta": 100, "spin": {"f": 1, "c1": -2, "q": 0.1}}
CASE = """
grid = {shape = [128], box = [[-12, 13]]}
time = {dt = 0.002, end = 0.02}
"""


def scalar_energy(beta):
    (x,) = mesh(LINE)

    def interaction(rho):
        return x**2 / 2 * rho + beta / 2 * rho**2, x**2 / 2 + beta * rho

    return lowest_energy(LINE, interaction, np.exp(-(x**2) / 8))


def norms_of(state):
    return (np.abs(state.gather()) ** 2).sum(axis=1) * LINE.cell_volume


@pytest.mark.parametrize(
    ("spin", "populations", "beta", "zeeman_energy"),
    [
        # In one level, a spinor is a scalar gas with beta = c0 + c1 m^2 + c2 |A|^2.
        ({"f": 1, "c1": -2, "q": 0.1}, [0, 1, 0], 100, 0),
        ({"f": 1, "c1": 6, "q": 0.3, "p": 0.2}, [0, 0, 1], 106, 0.5),
        ({"f": 2, "c1": -3, "c2": 10}, [0, 0, 1, 0, 0], 102, 0),
        # The phases of the levels can make |F| as large as their populations allow, which is 1.
        ({"f": 1, "c1": -2}, [0.25, 0.5, 0.25], 98, 0),
    ],
)
def test_a_spinor_keeps_its_populations(spin, populations, beta, zeeman_energy):
    model = parbec.Model(beta=100, spin=spin)
    state = parbec.ground_state(model, LINE, populations=populations)
    assert norms_of(state) == pytest.approx(populations, abs=1e-12)
    expected = scalar_energy(beta) + zeeman_energy
    assert state.observables(model).energy == pytest.approx(expected, abs=1e-8)


def test_populations_that_contradict_the_magnetisation_are_refused():
    model = parbec.Model(**FERROMAGNET)
    with pytest.raises(parbec.InputError, match="give the magnetisation 0.5"):
        parbec.ground_state(model, LINE, populations=[0.5, 0.5, 0], magnetisation=0)


def test_the_advice_works_for_a_spinor_whose_spins_are_turned():
    model = parbec.Model(**FERROMAGNET, coupling=reference.spin_matrices(1)[0])
    with pytest.warns(parbec.ParbecWarning, match=r"model.replace\(coupling=None\)"):
        parbec.ground_state(model, LINE, populations=[0, 1, 0])
    state = parbec.ground_state(model.replace(coupling=None), LINE, populations=[0, 1, 0])
    assert norms_of(state) == pytest.approx([0, 1, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("model", "amplitudes", "shares"),
    [
        ('{components = ["a", "b"]}', ["sqrt(0.9)", "sqrt(0.1)"], [0.9, 0.1]),
        ("{spin = {f = 1}}", ["1", "2j", "-1"], [0.166667, 0.666666, 0.166667]),
    ],
)
def test_replacing_the_shares_of_formulas_is_warned_of(cli, here, model, amplitudes, shares):
    psi = [f"{amplitude} * exp(-x^2/2)" for amplitude in amplitudes]
    (here / "case.toml").write_text(f"{CASE}model = {model}\ninitial = {{psi = {psi}}}")
    assert f"initial.psi has the populations {shares}" in cli("run", "case.toml").err

    advised = cli("run", "case.toml", "--output", "run", settings=[f"initial.populations={shares}"])
    assert advised.status == 0 and not advised.err
    first = parbec.State.load("run/snapshots/000000.h5")
    assert norms_of(first) == pytest.approx(shares, abs=1e-12)


def test_a_state_from_formulas_warns_only_if_they_have_unequal_shares():
    with pytest.warns(parbec.ParbecWarning, match=r"populations \[0.8, 0.2\]"):
        parbec.State.from_function(LINE, ["2*exp(-x^2)", "exp(-x^2)"], components=["a", "b"])
    parbec.State.from_function(LINE, ["exp(-(x - 1)^2)", "exp(-x^2)"], components=["a", "b"])


@pytest.mark.parametrize("populations", [[0, 1, 0], [0.5, 0.5, 0]])
def test_a_run_starts_with_the_spinors_populations(cli, here, populations):
    (here / "case.toml").write_text(
        f"{CASE}model = {{beta = 100, spin = {{f = 1, c1 = -2, q = 0.1}}}}\n"
        f'initial = {{kind = "ground-state", populations = {populations}}}'
    )
    result = cli("run", "case.toml", "--output", "run")
    assert result.status == 0 and not result.err
    first = parbec.State.load("run/snapshots/000000.h5")
    assert norms_of(first) == pytest.approx(populations, abs=1e-12)
    if populations == [0, 1, 0]:
        assert table("run")["energy"][0] == pytest.approx(8.508527, abs=1e-6)
