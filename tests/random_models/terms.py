"""Every term of the equation, drawn at random, beside what it adds to H psi in plain NumPy.

To cover a new term, write one function like those below and add it to `TERMS`. It returns None if
the term does not apply to the gas. `psi` is always indexed [component, x, ...].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import parbec
from tests import reference
from tests.random_models.drawing import IN_TIME, NOT_AT_ALL, Several
from tests.reference import by_component, times
from tests.support import mesh


class Part(NamedTuple):
    """What one term adds to one column's energy, and to H psi."""

    column: str | None  # without "_energy"; None for a loss or a gain, which has no energy
    action: Callable  # of t and psi
    # If the energy is of this power in the density, its density is conj(psi) action/power.
    power: float = 1
    energy_density: Callable | None = None  # of t and psi, if it is no such power


class Term(NamedTuple):
    keys: dict  # for parbec.Model
    parts: list
    joins_components: bool = False  # whether it moves atoms between them


def densities(psi):
    return np.abs(psi) ** 2


def total_density(psi):
    return densities(psi).sum(axis=0)


def matrix_times(matrix, psi):
    """For a matrix that may differ from point to point."""
    return (matrix * psi[None]).sum(axis=1)


def kinetic(dice, gas):
    keys = {}
    if (gas.masses != 1).any():
        keys["mass"] = gas.masses.tolist() if gas.names else gas.masses.item()
    part = Part("kinetic", lambda t, psi: reference.kinetic(psi, gas.grid, gas.masses))
    return Term(keys, [part])


def trap(dice, gas):
    frequencies = Several([dice.coefficient(dice.number(1.2), IN_TIME) for _ in gas.grid.shape])

    def action(t, psi):
        return by_component(gas.masses, gas.grid) * reference.trap(gas.grid, frequencies(t)) * psi

    return Term({"trap": frequencies.given}, [Part("trap", action)])


def omega(dice, gas):
    if gas.dimensions == 1:
        return None
    rate = dice.coefficient(dice.signed(1), IN_TIME)
    part = Part("rotation", lambda t, psi: -rate(t) * reference.lz(psi, gas.grid))
    return Term({"omega": rate.given}, [part])


def potential(dice, gas):
    v = dice.one_or_each(dice.signed(2))
    return Term({"potential": v.given}, [Part("potential", lambda t, psi: v(t) * psi)])


def beta(dice, gas):
    if gas.count == 1 or gas.spin:
        g = dice.coefficient(dice.signed(3))
        part = Part("interaction", lambda t, psi: g(t) * total_density(psi) * psi, power=2)
    else:
        g = dice.matrix(3)
        part = Part("interaction", lambda t, psi: matrix_times(g(t), densities(psi)) * psi, power=2)
    return Term({"beta": g.given}, [part])


def coupling(dice, gas):
    if gas.count == 1:
        return None
    matrix = dice.matrix(1, is_complex=True)
    part = Part("coupling", lambda t, psi: matrix_times(matrix(t), psi))
    return Term({"coupling": matrix.given}, [part], joins_components=True)


def spin(dice, gas):
    c1, c2, p, q = (dice.coefficient(dice.signed(size)) for size in (2, 8, 1, 1))
    table = {"f": gas.spin, "c1": c1.given, "p": p.given, "q": q.given}
    if gas.spin == 2:
        table["c2"] = c2.given
    m = by_component(np.arange(gas.spin, -gas.spin - 1, -1), gas.grid)

    def collisions(t, psi):
        result = c1(t) * reference.spin_interaction(psi, c1=1)
        if gas.spin == 2:
            result += c2(t) * reference.spin_interaction(psi, c1=0, c2=1)
        return result

    zeeman = Part("zeeman", lambda t, psi: (q(t) * m**2 - p(t) * m) * psi)
    return Term({"spin": table}, [Part("spin", collisions, power=2), zeeman], joins_components=True)


def spin_orbit(dice, gas):
    if gas.count == 1:
        return None
    axes = [axis for axis in range(gas.dimensions) if dice.chance()] or [gas.dimensions - 1]
    matrices = {axis: dice.matrix(0.6, NOT_AT_ALL, is_complex=True).given for axis in axes}

    def action(t, psi):
        momenta = {axis: -1j * reference.derivative(psi, gas.grid, axis) for axis in axes}
        return sum(times(matrices[axis], momenta[axis]) for axis in axes)

    table = {"xyz"[axis]: matrices[axis] for axis in axes}
    return Term({"spin_orbit": table}, [Part("spin_orbit", action)], joins_components=True)


def dipolar(dice, gas):
    if gas.dimensions == 1:
        return None
    is_matrix = gas.count > 1 and dice.chance()
    g = dice.matrix(2, IN_TIME) if is_matrix else dice.coefficient(dice.signed(2), IN_TIME)
    axis = [dice.coefficient(dice.signed(size), IN_TIME) for size in (1, 0.5, 2)]
    table = {"strength": g.given, "axis": Several(axis).given}
    if gas.dimensions == 2:
        convolve, length = reference.sheet_dipolar, dice.number(0.6)
        table["thickness"] = length
    else:  # with the default cut-off
        convolve, length = reference.dipolar, min(gas.grid.lengths) / 2

    def action(t, psi):
        direction = np.array([entry(t) for entry in axis])
        felt = np.array([convolve(rho, gas.grid, direction, length) for rho in densities(psi)])
        if is_matrix:
            return matrix_times(g(t), felt) * psi
        return g(t) * felt.sum(axis=0) * psi

    return Term({"dipolar": table}, [Part("dipolar", action, power=2)])


def interaction_kernel(dice, gas):
    size = dice.signed(4)
    last_axis = "xyz"[gas.dimensions - 1]
    given = f"{size}*exp(-k^2/5)*(1 + 0.3*kx*k{last_axis})"
    if dice.chance():

        def given(k, kx, ky, kz):
            last = (kx, ky, kz)[gas.dimensions - 1]
            return size * np.exp(-(k**2) / 5) * (1 + 0.3 * kx * last)

    k = reference.wavenumbers(gas.grid)
    kernel = size * np.exp(-sum(part**2 for part in k) / 5) * (1 + 0.3 * k[0] * k[-1])

    def action(t, psi):
        return np.fft.ifftn(kernel * np.fft.fftn(total_density(psi))).real * psi

    return Term({"interaction_kernel": given}, [Part("kernel", action, power=2)])


def lhy(dice, gas):
    c = dice.one_or_each(dice.number(2), IN_TIME)

    def action(t, psi):
        weights = c(t) ** 0.4
        return weights * (weights * densities(psi)).sum(axis=0) ** 1.5 * psi

    return Term({"lhy": c.given}, [Part("lhy", action, power=2.5)])


def energy_density(dice, gas):
    """c rho log(1 + rho), and in a mixture also d rho_a rho_b^2."""
    c = dice.coefficient(dice.signed(2))
    formula = f"{c.formula}*rho*log(1 + rho)"
    d = 0
    if "b" in gas.names:
        d = dice.signed(3)
        formula += f" + {d}*rho_a*rho_b^2"

    def energy(t, psi):
        rho, own = total_density(psi), densities(psi)
        mixed = d * own[0] * own[1] ** 2 if d else 0
        return c(t) * rho * np.log(1 + rho) + mixed

    def action(t, psi):
        rho, own = total_density(psi), densities(psi)
        result = c(t) * (np.log(1 + rho) + rho / (1 + rho)) * psi
        if d:
            result[0] += d * own[1] ** 2 * psi[0]
            result[1] += 2 * d * own[0] * own[1] * psi[1]
        return result

    return Term({"energy_density": formula}, [Part("custom", action, energy_density=energy)])


def local_term(dice, gas):
    """A user's class, in which the components count with the weights 1, 2, 3 and so on."""
    size = dice.signed(2)
    frequency = dice.signed(8) if "time" in dice.ways else 0

    class Saturable(parbec.LocalTerm):
        name = "saturable"

        def energy_density(self, densities, at):
            weighted = sum((j + 1) * rho for j, rho in enumerate(densities))
            angle = at.x + frequency * at.t if frequency else at.x
            return size * np.cos(angle) * np.log(1 + weighted)

    x = mesh(gas.grid)[0]
    weights = by_component(np.arange(1, gas.count + 1), gas.grid)

    def saturation(psi):
        return 1 + (weights * densities(psi)).sum(axis=0)

    def energy(t, psi):
        return size * np.cos(x + frequency * t) * np.log(saturation(psi))

    def action(t, psi):
        return size * np.cos(x + frequency * t) * weights / saturation(psi) * psi

    return Term({"terms": [Saturable()]}, [Part("saturable", action, energy_density=energy)])


def rate_of_change(key, factor, density_power):
    """The entry of a term that adds i factor K rho_j^density_power to H. K is never negative."""

    def entry(dice, gas):
        if gas.is_damped:
            return None
        rate = dice.one_or_each(dice.number(2))

        def action(t, psi):
            return 1j * factor * rate(t) * densities(psi) ** density_power * psi

        return Term({key: rate.given}, [Part(None, action)])

    return entry


# These are in a model whenever the gas calls for them.
FIXED_TERMS = {"mass": kinetic, "spin": spin}
# Each of these is in some models.
TERMS = {
    "trap": trap,
    "omega": omega,
    "potential": potential,
    "beta": beta,
    "coupling": coupling,
    "spin_orbit": spin_orbit,
    "dipolar": dipolar,
    "interaction_kernel": interaction_kernel,
    "lhy": lhy,
    "energy_density": energy_density,
    "terms": local_term,
    "gain": rate_of_change("gain", +1, density_power=0),
    "loss": rate_of_change("loss", -1, density_power=0),
    "two_body_loss": rate_of_change("two_body_loss", -1 / 2, density_power=1),
    "three_body_loss": rate_of_change("three_body_loss", -1 / 2, density_power=2),
}
