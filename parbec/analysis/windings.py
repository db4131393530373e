"""How often the phase winds around each face of the grid's cells."""

import numpy as np

from parbec.arrays import Complex, Integer


def across(normal: int) -> tuple[int, int]:
    """The two axes in a face, in right-handed order."""
    return (normal + 1) % 3, (normal + 2) % 3


def windings(psi: Complex, normal: int) -> Integer:
    """For `psi[x, y, z]`, by each face's lowest corner.

    Each edge's whole turns are counted once, so neighbouring faces always agree on them.
    """
    phase, (u, v) = np.angle(psi), across(normal)
    along_u, along_v = (np.rint(np.diff(phase, axis=a) / (2 * np.pi)).astype(int) for a in (u, v))
    return np.diff(along_u, axis=v) - np.diff(along_v, axis=u)
