"""The laboratory units of a term's value, where they depend on the grid or on the number of atoms.

In a laboratory a density counts atoms, while in the equation its integral is 1. So on its way into
the equation a density is divided by the number of atoms N. The energy of one pair is multiplied
by N, since each atom has that many partners.

A value that needs neither, such as a length, has a plain `Dimension` of units/scales.py.
"""

from typing import NamedTuple

from parbec.units.scales import ENERGY, LENGTH, NUMBER, Dimension


class GasUnit(NamedTuple):
    """`dimension` times a power of the grid's volume, which is an area in 2D and a length in 1D.

    A value with this unit enters the equation times N to the power `atoms`.
    """

    dimension: Dimension
    volumes: int = 0
    atoms: int = 0

    def on_grid(self, dimensions: int) -> Dimension:
        return self.dimension.times(LENGTH, self.volumes * dimensions)


# Atoms for each unit of volume, such as "1e14/cm^3".
DENSITY = GasUnit(NUMBER, volumes=-1, atoms=-1)

# The energy of all atoms in a unit of volume.
ENERGY_DENSITY = GasUnit(ENERGY, volumes=-1, atoms=-1)

# The potential V(r) between two atoms.
PAIR_ENERGY = GasUnit(ENERGY, atoms=1)

# Its integral over the volume, or its Fourier transform. beta is one.
PAIR_COUPLING = GasUnit(ENERGY, volumes=1, atoms=1)

WAVENUMBER = GasUnit(NUMBER.times(LENGTH, -1))
