"""The superfluid's flow, and the spectrum of its kinetic energy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.expressions.recording import ComplexExpression, by_point
from parbec.operators.fourier import filter_in_place, transform_in_place
from parbec.parallel.collective import total
from parbec.parallel.field import Field, lines_of
from parbec.physics.grid import Axis


class Spectrum(NamedTuple):
    """The kinetic energy of the flow in each shell about `k`. Each part sums to its energy."""

    k: Real
    compressible: Real
    incompressible: Real


def current(psi: Field, axis: Axis) -> Field:
    """Collective. Each component's Im(conj(psi) d psi), along `axis`, as a real part."""
    result, k, length = psi.copy(), psi.decomposition.wavenumbers(axis), psi.grid.shape[axis]
    # An odd derivative of the Nyquist mode would give a real state a current.
    k = np.where(2 * psi.decomposition.pencils[axis].transform.order == length, 0, k)
    filter_in_place(result, axis, ComplexExpression.of(by_point(1j * k / length)))
    for block in psi.decomposition.blocks:
        result.lines[:, block] = (psi.lines[:, block].conj() * result.lines[:, block]).imag
    return result


def kinetic_energy_spectrum(psi: Field, masses: Sequence[float] | None) -> Spectrum:
    """Collective. Splits sqrt(density) velocity into its curl-free and its divergence-free part."""
    decomposition, grid = psi.decomposition, psi.grid
    width = 2 * np.pi / min(grid.lengths)
    shells = round(math.hypot(*(np.pi / spacing for spacing in grid.spacing)) / width) + 1
    stored = [*map(decomposition.wavenumbers, decomposition.axes), np.zeros(1), np.zeros(1)]
    k_of = lines_of(decomposition, stored).coordinates
    everything, compressible = np.zeros(shells), np.zeros(shells)

    def add_by_shell(sums: Real, block: slice, power: Real) -> None:
        shell = np.rint(np.sqrt(sum(k**2 for k in k_of(block))) / width).astype(int)
        sums += np.bincount(shell.ravel(), power.sum(axis=0).ravel(), shells)

    divergence = psi.zeros_like().lines
    for axis in decomposition.axes:
        flow = current(psi, axis)
        for block in decomposition.blocks:
            amplitude = np.abs(psi.lines[:, block]) * np.sqrt(masses or 1.0).reshape(-1, 1, 1)
            flow.lines[:, block] /= np.where(amplitude > 1e-150, amplitude, np.inf)
        transform_in_place(flow)
        for block in decomposition.blocks:
            add_by_shell(everything, block, np.abs(flow.lines[:, block]) ** 2)
            divergence[:, block] += k_of(block)[axis] * flow.lines[:, block]
    for block in decomposition.blocks:
        square = sum(k**2 for k in k_of(block))
        power = np.abs(divergence[:, block]) ** 2 / np.where(square > 0, square, np.inf)
        add_by_shell(compressible, block, power)

    parts = total(psi.comm, [compressible, np.maximum(everything - compressible, 0)])
    parts *= grid.cell_volume / (2 * math.prod(grid.shape))
    return Spectrum(width * np.arange(shells, dtype=np.float64), parts[0], parts[1])
