"""A case's noise on a pilot state, so that a rehearsal shows the instabilities that it seeds."""

import math
from collections.abc import Iterator

import numpy as np

from parbec.advice.needs import Needs, assess
from parbec.advice.pilot import MOST_POINTS, Sketch, alone, moved
from parbec.arrays import Complex
from parbec.cases.case import Case
from parbec.cases.starting import add_noises
from parbec.initial.noise import white_noise
from parbec.measurement.meter import measure
from parbec.operators.potential import Potential
from parbec.parallel.field import Field

_ROOM = 1.4  # in k, for the noise to stay clear of the shortest waves


def seeded(case: Case, start: Sketch) -> Sketch:
    """White noise is resolved on no grid, so only its waves down to the healing length are kept."""
    offered = Needs.of(start.psi.grid)
    k = np.minimum(_healing_wavenumber(case, start), Needs.of(case.grid).k / 2)
    grid = offered._replace(k=np.maximum(offered.k, _ROOM * k)).grid(MOST_POINTS)
    coarse = offered._replace(k=np.minimum(k, Needs.of(grid).k / _ROOM)).grid()
    # Each wave is as strong as on the case's own grid.
    strength = min(1.0, math.sqrt(case.grid.cell_volume / coarse.cell_volume))

    def smooth_noise(field: Field, *seed: int) -> Iterator[tuple[Complex, Complex]]:
        white = Field(alone(coarse), field.components)
        for plane, noise in white_noise(white, *seed):
            plane[...] = strength * noise
        smooth = moved(white, field.decomposition)
        return zip(field.values.swapaxes(0, 1), smooth.values.swapaxes(0, 1), strict=True)

    add_noises(case, psi := moved(start.psi, alone(grid)), smooth_noise)
    measured = measure(psi, Potential(case.initial_equation, psi.decomposition), 0.0)
    needs = start.needs.joined(assess(measured, grid, start.endless).needs)
    return start._replace(psi=psi, measured=measured, needs=needs)


def _healing_wavenumber(case: Case, start: Sketch) -> float:
    potential = Potential(case.equation, start.psi.decomposition)
    later = (measure(start.psi, potential, t) for t in (0.0, case.time.end))
    energy = max(abs(one.observables.interaction_energy) for one in (start.measured, *later))
    return math.sqrt(4 * case.equation.masses.max() * energy)
