"""Puts a case's noise on a pilot, so that a rehearsal shows the instabilities that it seeds.

White noise has waves of every length, so no grid resolves it, and a grid that adapts to it would be
refined without end. But only waves longer than about the healing length can grow. The pilot gets
those, each as strong as it is on the case's own grid, and none of the shorter ones.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from parbec.advice.needs import Needs, assess
from parbec.advice.pilot import MOST_POINTS, Pilot, moved, on_one_rank
from parbec.arrays import Complex, Real
from parbec.cases.case import Case
from parbec.cases.starting import add_noises
from parbec.initial.noise import white_noise
from parbec.measurement.meter import measure
from parbec.operators.linearised import Linearised
from parbec.operators.potential import Potential
from parbec.parallel.field import Field
from parbec.physics.equation import Equation

# The pilot's grid has this much room in k, so that the noise stays clear of its shortest waves.
_ROOM = 1.4

_POWER_ITERATIONS = 6
_NEGLIGIBLE_ENERGY = 1e-9  # round-off, in a gas with no interaction


def seeded(case: Case, start: Pilot) -> Pilot:
    """The pilot with the case's noise, on a finer grid if the noise needs one."""
    offered = Needs.of(start.psi.grid)
    highest_k = Needs.of(case.grid).k / 2
    noise_k = np.minimum(_healing_wavenumber(case, start, highest_k), highest_k)
    grid = offered.with_k(np.maximum(offered.k, _ROOM * noise_k)).grid(MOST_POINTS)

    # The noise is drawn on a grid that has only the long waves, and then interpolated.
    noise_k = np.minimum(noise_k, Needs.of(grid).k / _ROOM)
    noise_grid = offered.with_k(noise_k).grid()
    strength = min(1.0, math.sqrt(case.grid.cell_volume / noise_grid.cell_volume))

    def smooth_noise(field: Field, *seed: int) -> Iterator[tuple[Complex, Complex]]:
        """Like `white_noise`, it gives each plane of the field with the noise for that plane."""
        white = Field(on_one_rank(noise_grid), field.components)
        for plane, noise in white_noise(white, *seed):
            plane[...] = strength * noise
        smooth = moved(white, field.decomposition)
        return zip(field.values.swapaxes(0, 1), smooth.values.swapaxes(0, 1), strict=True)

    psi = moved(start.psi, on_one_rank(grid))
    add_noises(case, psi, smooth_noise)
    measured = measure(psi, Potential(case.initial_equation, psi.decomposition), 0.0)
    needs = start.needs.joined(assess(measured, grid, start.endless).needs)
    # The noise may be too faint to count yet, but a grid that dropped it would hide its growth.
    needs = needs.with_k(np.maximum(needs.k, noise_k))
    return dataclasses.replace(start, psi=psi, measured=measured, needs=needs)


def _healing_wavenumber(case: Case, start: Pilot, highest_k: Real) -> float:
    """The k of the wave that grows fastest, if the strongest interaction is an unstable one.

    That is the strongest which the state feels before t = 0, at t = 0 or at the end. It is sought
    among all waves up to `highest_k`, since a non-local term may act on short ones alone.
    """
    offered = Needs.of(start.psi.grid)
    grid = offered.with_k(np.maximum(offered.k, highest_k)).grid(MOST_POINTS)
    psi = moved(start.psi, on_one_rank(grid))

    models = [case.initial_equation.frozen(0), case.equation.frozen(0)]
    if case.equation.drives:
        models.append(case.equation.frozen(case.time.end))
    energy = max(_pairing_energy(psi, Equation(model, grid.dimensions)) for model in models)
    return math.sqrt(2 * case.equation.masses.max() * energy)


def _pairing_energy(psi: Field, equation: Equation) -> float:
    """How strongly the interactions make pairs of waves: |beta| rho at the peak, for a contact one.

    In general it is the norm of the operator C of the linearised equation, which covers every kind
    of term. We find it by the power method: noise is multiplied by C again and again.
    """
    linearised = Linearised(Potential(equation, psi.decomposition))
    linearised.about(psi, np.zeros(psi.components))
    change = psi.zeros_like()
    for plane, noise in white_noise(change, 0):
        plane[...] = noise
    change.values *= np.abs(psi.values).sum(axis=0)  # where there are no atoms, nothing grows
    change.scale(1 / math.sqrt(change.dot(change)))

    direct = psi.zeros_like()
    crossed = psi.zeros_like()
    growth = 0.0
    for _ in range(_POWER_ITERATIONS):
        linearised.apply(change, direct, crossed)
        growth = math.sqrt(crossed.dot(crossed))
        if growth < _NEGLIGIBLE_ENERGY:
            return 0.0
        change.values[...] = crossed.values / growth
    return growth
