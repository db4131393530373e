"""Where a cloud lies and how large and stiff it is, and what follows for its vortices."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.measurement.row import Measurement
from parbec.measurement.spread import extent
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid
from parbec.stationary.phases import band_reach

# The share of the norm that lies beyond the cloud's radius, on either side.
_BEYOND_THE_RIM = 2e-3


def interaction_scale(row: Mapping[str, float]) -> float:
    """The size of the interactions in a row of observables, whichever terms they come from.

    The chemical potential less the energy is the integral of the pressure. A term that is linear in
    the density drops out of it, and for a contact interaction it is just that term's energy. But
    the terms cancel in it for a self-bound droplet, which is stiff all the same.
    """
    pressure = row["chemical_potential"] - row["energy"]
    return max(abs(pressure), abs(row["interaction_energy"]))


class Cloud(NamedTuple):
    """The centre and the radius of a cloud, along each axis of its grid."""

    centre: Real
    radii: Real

    @classmethod
    def of(cls, measured: Measurement, grid: Grid) -> "Cloud":
        """The cloud of a state that was measured on `grid`."""
        ends = [extent(measured, grid, axis, _BEYOND_THE_RIM) for axis in range(grid.dimensions)]
        lower, upper = np.transpose(ends)
        return cls((lower + upper) / 2, np.maximum((upper - lower) / 2, grid.spacing))

    def rigid_body_count(self, equation: Equation) -> float:
        """An upper estimate of the number of vortices.

        It is Feynman's density of vortices, m omega / pi, times the cloud's area pi Rx Ry.
        """
        return float(abs(equation.omega(0)) * equation.masses.max() * self.radii[:2].prod())

    def wavenumbers(self, equation: Equation) -> Real:
        """For each axis, the largest wavenumber that a steady flow in the cloud may have."""
        wavenumbers = band_reach(equation)
        rotation = abs(equation.omega(0)) * equation.masses.max()
        if rotation != 0:
            # A rigid body moves fastest along x where |y| is largest, and the other way round.
            wavenumbers[Axis.X] += rotation * self.radii[Axis.Y]
            wavenumbers[Axis.Y] += rotation * self.radii[Axis.X]
        return wavenumbers
