"""How far a state may stray in time, from its energy in the later model."""

import math
from typing import NamedTuple

import numpy as np

from parbec.advice.needs import Needs
from parbec.advice.pilot import Sketch, alone
from parbec.arrays import Real
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.physics.grid import Grid
from parbec.physics.model import Equation, Model

_BODY, _FRINGE = 0.03, 1e-8  # of the peak density


class Excursion(NamedTuple):
    needs: Needs
    longest_step: float


def excursion(start: Sketch, model: Model, duration: float) -> Excursion:
    """As if `model` were switched on at once. A stationary state has one local energy throughout,
    so the spread of H psi/psi is what can turn into flow, and climb the potential.
    """
    psi, needs = start.psi, start.needs
    equation = Equation(model, psi.grid.dimensions)
    potential, h_psi = Potential(equation, psi.decomposition), psi.zeros_like()
    Hamiltonian(potential).apply(psi, h_psi)
    density = np.abs(psi.lines) ** 2
    body = density > _BODY * density.max()
    local = h_psi.lines[body] / psi.lines[body]
    spread = math.hypot(np.ptp(local.real), np.ptp(local.imag))
    bare = potential.bare().lines.real
    depth = max(local.real.max(), bare[body].max()) - bare.min()
    # From 0 for a stationary state to 1 for one that forgets its shape.
    unrest = min(1.0, 2 * spread / (depth or 1))

    flow = math.sqrt(2 * spread * equation.masses.max())
    speed = np.hypot(math.sqrt(2 * depth) * 1.35, 0.85 * needs.k)
    ballistic = needs.scaled(1 + 2 * unrest * speed * duration / needs.widths, 1)
    top = bare.min() + depth
    reached = _accessible(equation, needs, ballistic, top + unrest * speed**2 / 2 - unrest * depth)
    k = np.hypot(needs.k + flow / 2, 2.2 * flow * math.sqrt(unrest))
    mixing = np.ptp(np.linalg.eigvalsh(equation.mixing(0)))
    rate = depth + mixing + abs(equation.omega(0)) + max(g(0) for g in equation.trap)
    wall = bare[density > _FRINGE * density.max()].max() - bare.min()
    # A step that turns the phase in a wall by a whole circle would let the cloud through.
    longest_step = 1 / max(10 * rate, wall, 1e-3)
    return Excursion(reached._replace(k=k).with_box(needs, start.endless), float(longest_step))


def _accessible(equation: Equation, start: Needs, limit: Needs, energies: Real) -> Needs:
    """Where the potential, sampled on ever wider boxes up to `limit`, lies below each energy."""
    box = start
    while True:
        box = box.scaled(1.6, 1).within(limit)
        grid = Grid([96 if len(box.k) < 3 else 32] * len(box.k), np.transpose(box[:2]).tolist())
        bare = Potential(equation, alone(grid)).bare().natural.real.min(axis=0)
        ends = []
        for axis, energy in enumerate(energies):
            lowest = np.moveaxis(bare, axis, 0).reshape(grid.shape[axis], -1).min(axis=1)
            inside = grid.points(axis)[lowest <= max(energy, lowest.min())]
            ends.append(inside[[0, -1]] + np.array([-1, 1]) * grid.spacing[axis])
        lower, upper = np.transpose(ends)
        slack = np.array(grid.spacing) / 2
        is_open = (lower < box.lower + slack) & (box.lower > limit.lower)
        is_open |= (upper > box.upper - slack) & (box.upper < limit.upper)
        if not is_open.any():
            return start.joined(Needs(lower, upper, start.k).within(limit))
