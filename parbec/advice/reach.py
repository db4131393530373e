"""How wide a box must be so that a cloud does not feel its periodic images through a kernel.

No guard of a run watches this, since a user may well mean the box to be periodic. But a suggestion
that trimmed the box to the cloud would change the physics, and so it leaves room for the range.
A `LongRangeTerm` is not dealt with here: it says itself what box it needs.
"""

import numpy as np

from parbec.arrays import Real
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.terms.term import Kernel, LongRangeTerm, NonLocalTerm

# A potential has ended where it falls below this share of its peak.
_FAINT = 1e-4

# The potential is that of a Gaussian sheet of atoms, whose standard deviation is this share of the
# cloud's width. The line on which it is worked out has a few points to that, and is long.
_SHEET_SHARE = 1 / 12
_POINTS_TO_A_DEVIATION = 3
_LINE_POINTS = 2**14


def interaction_ranges(equation: Equation, grid: Grid, cloud_widths: Real) -> dict[str, Real]:
    """For each non-local term by its dotted key, how far it reaches along each axis."""
    ranges = {}
    for term in equation.terms_of(NonLocalTerm):
        if isinstance(term, LongRangeTerm):
            continue
        reach = np.zeros(grid.dimensions)
        for channel in term.channels(grid, equation.components):
            for axis, width in enumerate(cloud_widths):
                distance = _range(channel.kernel, axis, _SHEET_SHARE * width)
                reach[axis] = max(reach[axis], distance)
        ranges[term.label] = reach
    return ranges


def _range(kernel: Kernel, axis: int, deviation: float) -> float:
    """How much further than a sheet of atoms across `axis` its potential reaches."""
    spacing = deviation / _POINTS_TO_A_DEVIATION
    k = 2 * np.pi * np.fft.rfftfreq(_LINE_POINTS, spacing)
    wavevector = [np.zeros(1), np.zeros(1), np.zeros(1)]
    wavevector[axis] = k
    with np.errstate(all="ignore"):
        transform = np.real(kernel(*wavevector))
    # A formula may overflow at wavenumbers that no grid of the case has.
    transform = np.where(np.isfinite(transform), transform, 0)

    sheet = np.exp(-((k * deviation) ** 2) / 2)
    points_of_potential = _points_until_faint(transform * sheet)
    points_of_sheet = _points_until_faint(sheet)
    return spacing * max(0, points_of_potential - points_of_sheet)


def _points_until_faint(spectrum: Real) -> int:
    """How far from 0 the even function with this spectrum is last above `_FAINT` of its peak."""
    sizes = np.abs(np.fft.irfft(spectrum))[: _LINE_POINTS // 2]
    return int(np.flatnonzero(sizes >= _FAINT * sizes.max())[-1])
