"""Whether an array that is finer than the grid has detail which the grid cannot hold."""

import math

import numpy as np

from parbec.io.foreign.array import ForeignArray, Reader
from parbec.io.foreign.spacing import Ruler
from parbec.io.foreign.weights import applied, interpolating

_ROUND_OFF = 1e-6  # of the peak; single precision and text keep no more


def is_smooth_on_the_grid(array: ForeignArray, reader: Reader) -> bool:
    """Whether the values at the grid's points represent the array better than its cells' means.

    Each way has its error, and both can be measured on the array itself. Keep only points that are
    about one cell apart. What cubics through those fail to predict is the detail that point values
    would miss. The mean over a cell, in turn, blurs a smooth function by 1/24 of its second
    difference. The detail must be the smaller, both at its worst (a thin wall) and in total (a
    faint ripple everywhere).
    """
    details = []  # the greatest and the sum, for each part that is looked at
    blurs = []
    peak = 0.0
    for axis in array.finer_axes():
        ruler = array.rulers[axis]
        stride = math.ceil(Ruler.of(array.request.grid, axis).spacing / ruler.spacing - 1e-6)
        if ruler.points <= 3 * stride:
            return False  # too few cells to draw a cubic through
        for slab in reader.slabs(whole_along=axis):
            lines = np.moveaxis(slab, "xyz".index(axis), 0)
            peak = max(peak, np.abs(lines).max())
            # The kept points may stop short of the far end, so start from each end in turn.
            for values in (lines, lines[::-1]):
                kept = values[::stride]
                steps = np.arange((len(kept) - 1) * stride + 1) / stride
                predicted = applied(interpolating(steps, len(kept), nodes=4), kept, axis=0)
                detail = np.abs(values[: len(steps)] - predicted)
                blur = np.abs(np.diff(kept, 2, axis=0)) / 24
                details.append((detail.max(), detail.mean() * slab.size))
                blurs.append((blur.max(), blur.mean() * slab.size))

    worst_details, total_details = np.transpose(details)
    worst_blurs, total_blurs = np.transpose(blurs)
    if worst_details.max() <= _ROUND_OFF * peak:
        return True
    is_smaller_at_worst = worst_details.max() <= worst_blurs.max()
    is_smaller_in_total = total_details.sum() <= total_blurs.sum()
    return bool(is_smaller_at_worst and is_smaller_in_total)


def unresolved_share(array: ForeignArray, reader: Reader, axis: str, components: int) -> float:
    """The share of a state's norm in waves along `axis` that are too short for the grid."""
    ruler = array.rulers[axis]
    highest = np.pi / Ruler.of(array.request.grid, axis).spacing
    wavenumbers = 2 * np.pi * np.fft.fftfreq(ruler.points, ruler.spacing)
    is_too_short = np.abs(wavenumbers) > (1 + 1e-9) * highest

    power = np.zeros(ruler.points)
    for component in range(components):
        for slab in reader.slabs(component, whole_along=axis):
            lines = np.moveaxis(slab, "xyz".index(axis), 0)[: ruler.points]
            power += (np.abs(np.fft.fft(lines, axis=0)) ** 2).sum(axis=(1, 2))
    if not power.any():
        return 0.0
    return float(power[is_too_short].sum() / power.sum())
