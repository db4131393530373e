"""How often the phase winds around each cell of a periodic plane.

A plane's two axes are called u and v. A cell has the indices of its lowest corner.
"""

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Integer

TURN = 2**16  # a phase is held in 16 bits, so that a difference wraps round by itself

Phase = NDArray[np.int16]


def quantised_phase(psi: Complex) -> Phase:
    """The phase in steps of 1/TURN of a turn."""
    steps = np.rint(np.angle(psi) * (TURN / (2 * np.pi)))
    # Half a turn is one more than 16 bits hold. Only an integer is sure to wrap round.
    return steps.astype(np.int32).astype(np.int16)


def phase_steps(phase: Phase, axis: int) -> Integer:
    """The change from each point to the next along an axis, by the shorter way round."""
    following = np.roll(phase, -1, axis)
    return (following - phase).astype(np.int64)


def windings(phase: Phase) -> Integer:
    """The turns of the phase anticlockwise round each cell.

    Neighbouring cells take the same step along their common edge, in opposite directions. So the
    windings of any set of cells add up to that round its rim, exactly.
    """
    bottom = phase_steps(phase, axis=0)
    left = phase_steps(phase, axis=1)
    right = np.roll(left, -1, axis=0)
    top = np.roll(bottom, -1, axis=1)
    return (bottom + right - top - left) // TURN
