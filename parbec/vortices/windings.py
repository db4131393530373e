"""How often the phase winds around each cell of a periodic plane."""

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Integer

TURN = 2**16  # a phase is held in 16 bits, so that a difference wraps round by itself


def quantised_phase(psi: Complex) -> NDArray[np.int16]:
    return np.rint(np.angle(psi) * (TURN / (2 * np.pi))).astype(np.int32).astype(np.int16)


def phase_steps(phase: NDArray[np.int16]) -> tuple[Integer, Integer]:
    """From each point to the next along either axis, by the shorter way round."""
    along_u, along_v = ((np.roll(phase, -1, axis) - phase).astype(np.int64) for axis in (0, 1))
    return along_u, along_v


def windings(phase: NDArray[np.int16]) -> Integer:
    """By each cell's lowest corner. Neighbours share an edge's step, so charge is conserved."""
    along_u, along_v = phase_steps(phase)
    return (along_u + np.roll(along_v, -1, 0) - np.roll(along_u, -1, 1) - along_v) // TURN
