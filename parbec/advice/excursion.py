"""Estimates how far a state may stray in space and in wavenumber, without evolving it.

The local energy H psi/psi of a stationary state is the same everywhere. So its spread over the
cloud tells how far the state is from rest, and is the energy that can turn into flow. Flow raises
the wavenumbers. It also carries the cloud outwards, until the potential stops it or the run ends.

The numerical factors below are empirical, and chosen to err on the generous side. So the result is
an estimate, and no proof.

The state comes as a `Pilot` (pilot.py), which is a copy of it on a small grid. The result has a
`Needs` (needs.py), which is a box and a largest wavenumber along each axis.
"""

import math
from typing import NamedTuple

import numpy as np

from parbec.advice.needs import Needs
from parbec.advice.pilot import Pilot, outer_potential, potential_floor
from parbec.arrays import Real
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.model import Model

# The cloud's body and its fringe are where the density exceeds these shares of its peak.
_BODY = 0.03
_FRINGE = 1e-8

# In a step, the fastest motion within the cloud may turn the phase by this many radians.
_PHASE_PER_STEP = 0.1
_SLOWEST_RATE = 1e-3  # keeps the step finite for a gas in which nothing happens

# By the number of dimensions: the points along each axis at which the potential is sampled.
_SAMPLES = {1: 96, 2: 96, 3: 32}
_BOX_GROWTH = 1.6


class Excursion(NamedTuple):
    """A generous estimate of what a run needs."""

    needs: Needs
    longest_step: float


class _Energies(NamedTuple):
    """The energy scales of a cloud in a model. Heights count from the potential's `bottom`."""

    spread: float  # of the local energy over the body
    bottom: float
    depth: float  # the height up to which the cloud fills the potential
    wall: float  # the greatest height that its fringe touches


def excursion(start: Pilot, model: Model, duration: float) -> Excursion:
    """What the state may come to need within `duration`, if `model` is switched on at once."""
    needs = start.needs
    equation = Equation(model, needs.dimensions)
    energies = _energies(start, equation)

    # This runs from 0 for a stationary state to 1 for one that forgets its shape.
    scale = energies.depth if energies.depth else 1
    unrest = min(1.0, 2 * energies.spread / scale)

    # Fully released, the rim would fly off with this speed, from the depth and the momenta it has.
    speed = np.hypot(1.35 * math.sqrt(2 * energies.depth), 0.85 * needs.k)
    free_flight = needs.scaled(width=1 + 2 * unrest * speed * duration / needs.widths)
    heights = (1 - unrest) * energies.depth + unrest * speed**2 / 2
    reached = _accessible(equation, start, free_flight, energies.bottom + heights)

    flow_k = math.sqrt(2 * energies.spread * equation.masses.max())
    k = np.hypot(needs.k + flow_k / 2, 2.2 * flow_k * math.sqrt(unrest))
    bound = reached.with_k(k).with_box_from(needs, start.endless)
    return Excursion(bound, _longest_step(equation, energies))


def _energies(start: Pilot, equation: Equation) -> _Energies:
    psi = start.psi
    potential = Potential(equation, psi.decomposition)
    h_psi = psi.zeros_like()
    Hamiltonian(potential).apply(psi, h_psi)

    density = np.abs(psi.lines) ** 2
    body = density > _BODY * density.max()
    fringe = density > _FRINGE * density.max()
    local_energy = h_psi.lines[body] / psi.lines[body]
    outer = outer_potential(potential, psi).lines.real
    bottom = outer.min()
    return _Energies(
        spread=math.hypot(np.ptp(local_energy.real), np.ptp(local_energy.imag)),
        bottom=bottom,
        depth=max(local_energy.real.max(), outer[body].max()) - bottom,
        wall=outer[fringe].max() - bottom,
    )


def _longest_step(equation: Equation, energies: _Energies) -> float:
    """A step that follows the fastest motion, and that the cloud's walls can bear."""
    mixing = np.ptp(np.linalg.eigvalsh(equation.mixing(0)))
    trap = max(frequency(0) for frequency in equation.trap)
    rate = energies.depth + mixing + abs(equation.omega(0)) + trap

    # A step that turned the phase in a wall by a whole circle would let the cloud through.
    return float(1 / max(rate / _PHASE_PER_STEP, energies.wall, _SLOWEST_RATE))


def _accessible(equation: Equation, start: Pilot, limit: Needs, energies: Real) -> Needs:
    """The needs, widened to where the potential is below each axis's energy, up to `limit`.

    The potential is sampled on ever wider boxes, until that region no longer touches their ends.
    """
    box = start.needs
    while True:
        box = box.scaled(width=_BOX_GROWTH).within(limit)
        grid = Grid([_SAMPLES[box.dimensions]] * box.dimensions, box.box)
        spacing = np.array(grid.spacing)

        ends = []
        for axis, floor in enumerate(potential_floor(equation, grid, start.psi)):
            inside = grid.points(axis)[floor <= max(energies[axis], floor.min())]
            ends.append((inside[0] - spacing[axis], inside[-1] + spacing[axis]))
        lower, upper = np.transpose(ends)

        is_open_below = (lower < box.lower + spacing / 2) & (box.lower > limit.lower)
        is_open_above = (upper > box.upper - spacing / 2) & (box.upper < limit.upper)
        if not (is_open_below.any() or is_open_above.any()):
            return start.needs.joined(Needs(lower, upper, start.needs.k).within(limit))
