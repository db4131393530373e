"""Draws a whole run from a seed, and compares parbec's result with the unsplit equation.

The grids are tiny and resolve nothing. That does no harm, because both sides solve the same
discrete equation, and so differ only by the error of the splitting. That error must fall by the
scheme's order when the step is halved. A wrong sign or factor in any term adds an error that does
not fall at all.

seeds.py says which seeds are run.
"""

import zlib
from typing import NamedTuple

import numpy as np
import pytest

import parbec
from parbec.stepping.schemes import SCHEMES
from tests import reference
from tests.random_models.drawing import ANYHOW, IN_SPACE, IN_TIME, NOT_AT_ALL, Dice, Gas
from tests.random_models.terms import FIXED_TERMS, TERMS, total_density
from tests.support import mixture

END = 0.03
STEP_COUNTS = (5, 10)
TERM_CHANCES = (0.15, 0.4, 0.6)  # models with few terms take short cuts, which need testing too
ROUND_OFF = 1e-11  # of the reference's psi, relative to its norm
# The ways to put 1 to 4 ranks on a 3D grid. Those that cut z take more paths through the code.
PROCESS_GRIDS = [(1, 1), (2, 1), (3, 1), (4, 1), (1, 2), (1, 3), (1, 4), (2, 2), (2, 2)]


class Trial(NamedTuple):
    gas: Gas
    terms: dict  # by their keys
    damping: float
    scheme: str
    process_grid: tuple

    @property
    def ranks(self):
        return int(np.prod(self.process_grid))

    @property
    def keys(self):
        keys = {"trap": [0] * self.gas.dimensions, "damping": self.damping}
        if self.gas.names and not self.gas.spin:
            keys["components"] = self.gas.names
        for term in self.terms.values():
            keys.update(term.keys)
        return keys

    @property
    def parts(self):
        return [part for term in self.terms.values() for part in term.parts]

    @property
    def start(self):
        """Its density peaks at 1.5 on any grid, so that every nonlinear term matters."""
        psi = mixture(self.gas.grid, self.gas.count)
        return psi * np.sqrt(1.5 / total_density(psi).max())

    @property
    def order(self):
        """The shears of a rotation are exact only on a grid that resolves the cloud."""
        order = SCHEMES[self.scheme].order
        return min(order, 2) if "omega" in self.terms else order

    def __str__(self):
        return f"{self.scheme} on {self.gas.grid}, ranks {self.process_grid}: {self.keys}"


def draw_trial(seed):
    random = np.random.default_rng(seed)
    grid, process_grid = draw_grid(random)
    scheme = str(random.choice(list(SCHEMES)))
    is_damped = random.random() < 0.3 and not SCHEMES[scheme].has_backward_flows
    damping = round(random.uniform(0.1, 0.4), 3) if is_damped else 0
    gas = draw_gas(random, grid, is_damped)

    term_chance = random.choice(TERM_CHANCES)
    terms = {}
    for key, entry in (FIXED_TERMS | TERMS).items():
        # Each term has dice of its own, so a new term leaves the rest of a seed's model as it is.
        dice = Dice(np.random.default_rng([seed, zlib.crc32(key.encode())]), gas)
        if key == "spin" and not gas.spin:
            continue
        if key in TERMS and not dice.chance(term_chance):
            continue
        term = entry(dice, gas)
        if term is not None:
            terms[key] = term
    return Trial(gas, terms, damping, scheme, process_grid)


def draw_grid(random):
    """Odd sizes, which are often so small that some ranks get no lines along x or z."""
    dimensions = random.choice([1, 2, 2, 3, 3, 3])
    if dimensions == 3:
        process_grid = PROCESS_GRIDS[random.integers(len(PROCESS_GRIDS))]
        x_parts, z_parts = process_grid
        # Only with as few as two x planes are there fewer tiles along z than three or four ranks.
        choices = [(2, 3, 3, 5), (3, 3, 5, 9), (3, 5, 7)]
        least_sizes = [x_parts, max(x_parts, z_parts), z_parts]
    else:
        process_grid = (int(random.integers(1, 5)),)
        choices = [(5, 9, 15), (3, 7, 11)][:dimensions]
        least_sizes = [process_grid[0]] * dimensions

    shape, box = [], []
    for sizes, least in zip(choices, least_sizes, strict=True):
        size = int(random.choice([size for size in sizes if size >= least]))
        length = size * random.uniform(0.6, 0.9)
        lower = -length * random.uniform(0.35, 0.55)
        shape.append(size)
        box.append((round(lower, 2), round(lower + length, 2)))
    return parbec.Grid(shape, box), process_grid


def draw_gas(random, grid, is_damped):
    names, spin = [
        ([], 0),
        ([], 0),
        (["a", "b"], 0),
        (["a", "b"], 0),
        (["a", "b", "c"], 0),
        (["+1", "0", "-1"], 1),
        (["+2", "+1", "0", "-1", "-2"], 2),
    ][random.integers(7)]
    masses = np.ones(max(1, len(names)))
    if random.random() < 0.4:
        masses = random.uniform(0.6, 1.8, len(masses)).round(2)
    ways = [ANYHOW, ANYHOW, ANYHOW, IN_TIME, IN_SPACE, NOT_AT_ALL][random.integers(6)]
    return Gas(grid, names, spin, masses, is_damped, ways)


def overlaps(psi, other):
    """For each component, the sum of Re(conj(psi) other) over the points."""
    return (psi.conj() * other).real.reshape(len(psi), -1).sum(axis=1)


def unsplit(trial):
    """psi at the end, from (i - damping) dpsi/dt = (H - mu) psi. Without damping mu is 0."""
    is_one_gas = any(term.joins_components for term in trial.terms.values())

    def rate(t, psi):
        change = sum(part.action(t, psi) for part in trial.parts)
        if trial.damping:
            energies, norms = overlaps(psi, change), overlaps(psi, psi)
            mu = energies.sum() / norms.sum() if is_one_gas else energies / norms
            change = change - reference.by_component(mu, trial.gas.grid) * psi
        return change / (1j - trial.damping)

    return reference.integrate(rate, trial.start, END)


def expected_energies(trial, psi):
    """The columns of energies for `psi` at the end, and each component's share where it has one."""
    volume = trial.gas.grid.cell_volume
    columns = {"energy": 0, "chemical_potential": 0}
    for part in trial.parts:
        if part.column is None:
            continue
        expectations = volume * overlaps(psi, part.action(END, psi))
        name = f"{part.column}_energy"
        if part.energy_density:
            columns[name] = volume * part.energy_density(END, psi).sum()
        else:
            columns[name] = expectations.sum() / part.power
            for component, expectation in zip(trial.gas.names, expectations, strict=False):
                columns[f"{name}_{component}"] = expectation / part.power
        columns["energy"] += columns[name]
        columns["chemical_potential"] += expectations.sum()
    return columns


class Outcome(NamedTuple):
    psi: np.ndarray
    row: dict


def simulate(trial, **placement):
    """Collective. parbec's outcome for each of the `STEP_COUNTS`."""
    model = parbec.Model(**trial.keys)
    start = trial.start if trial.gas.names else trial.start[0]
    state = parbec.State.from_array(trial.gas.grid, start, components=model.components, **placement)
    outcomes = []
    for steps in STEP_COUNTS:
        with parbec.Simulation(model, state, END / steps, scheme=trial.scheme) as simulation:
            simulation.advance(END)
            psi = simulation.state.gather().reshape(trial.start.shape)
            outcomes.append(Outcome(psi, dict(simulation.observables())))
    return outcomes


def check_psi(trial, outcomes):
    exact = unsplit(trial)
    coarse, fine = (np.linalg.norm(one.psi - exact) / np.linalg.norm(exact) for one in outcomes)
    report = f"the errors are {coarse:.2e} and {fine:.2e} for {trial}"
    # The run is short, so each error is well below dt^order times a rate of change of 10.
    assert fine < (10 * END / STEP_COUNTS[-1]) ** min(trial.order, 2) / 5, report
    assert fine < 1.1 * coarse / 2**trial.order + ROUND_OFF, report


def check_energies(trial, outcome):
    """They are compared on parbec's own psi, so no error of the steps comes into it."""
    expected = expected_energies(trial, outcome.psi)
    for name in outcome.row:
        if name.endswith("_energy"):
            expected.setdefault(name, 0)
    found = {name: outcome.row[name] for name in expected}
    assert found == pytest.approx(expected, rel=1e-10, abs=1e-10), str(trial)

    for name, value in found.items():
        if trial.gas.names and name.endswith("energy"):
            shares = [outcome.row[f"{name}_{component}"] for component in trial.gas.names]
            assert sum(shares) == pytest.approx(value, rel=1e-10, abs=1e-10), f"{name} of {trial}"
