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
from parbec.arrays import Complex
from parbec.cases.case import Case
from parbec.cases.starting import add_noises
from parbec.initial.noise import white_noise
from parbec.measurement.meter import measure
from parbec.operators.potential import Potential
from parbec.parallel.field import Field

# The pilot's grid has this much room in k, so that the noise stays clear of its shortest waves.
_ROOM = 1.4


def seeded(case: Case, start: Pilot) -> Pilot:
    """The pilot with the case's noise, on a finer grid if the noise needs one."""
    offered = Needs.of(start.psi.grid)
    noise_k = np.minimum(_healing_wavenumber(case, start), Needs.of(case.grid).k / 2)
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
    return dataclasses.replace(start, psi=psi, measured=measured, needs=needs)


def _healing_wavenumber(case: Case, start: Pilot) -> float:
    """From the strongest interaction that the state feels: before, at t = 0, or at the end."""
    potential = Potential(case.equation, start.psi.decomposition)
    energies = [start.measured.observables.interaction_energy]
    for t in (0.0, case.time.end):
        energies.append(measure(start.psi, potential, t).observables.interaction_energy)
    return math.sqrt(4 * case.equation.masses.max() * np.abs(energies).max())
