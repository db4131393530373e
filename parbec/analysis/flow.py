"""The superfluid's flow, and the spectrum of its kinetic energy."""

import math
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.kernels.phases import multiply_lines
from parbec.operators.fourier import spectra, wavevectors
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.physics.grid import Axis


class Spectrum(NamedTuple):
    """The kinetic energy of the flow in each shell about `k`. Each part sums to its energy."""

    k: Real
    compressible: Real
    incompressible: Real


def current(psi: Field, axis: Axis) -> Field:
    """Collective. Each component's Im(conj(psi) d psi), along `axis`, as a real part."""
    result, k = psi.copy(), psi.grid.wavenumbers(axis)
    # An odd derivative of the Nyquist mode would give a real state a current.
    factor = 1j * np.where(2 * np.arange(len(k)) == len(k), 0, k) / len(k)
    for array in result.values:
        for _, values, transform in psi.decomposition.pencils[axis].sweep(array):
            multiply_lines(transform.forward(values), factor)
            transform.backward(values)
    for block in psi.decomposition.home.blocks():
        result.lines[:, block] = (psi.lines[:, block].conj() * result.lines[:, block]).imag
    return result


def kinetic_energy_spectrum(psi: Field) -> Spectrum:
    """Collective. Splits sqrt(density) velocity into its curl-free and its divergence-free part."""
    decomposition, grid = psi.decomposition, psi.grid
    width = 2 * np.pi / min(grid.lengths)
    shells = round(math.hypot(*(np.pi / spacing for spacing in grid.spacing)) / width) + 1
    k_of, pencils = wavevectors(decomposition), decomposition.pencils[Axis.X]
    everything, compressible = np.zeros(shells), np.zeros(shells)

    def add_by_shell(sums: Real, lines: slice, power: Real) -> None:
        shell = np.rint(np.sqrt(sum(k**2 for k in k_of(lines))) / width).astype(int)
        sums += np.bincount(shell.ravel(), power.ravel(), shells)

    divergence = np.zeros((psi.components, pencils.count, pencils.length), dtype=complex)
    for axis in decomposition.axes:
        flow = current(psi, axis)
        for block in decomposition.home.blocks():
            amplitude = np.abs(psi.lines[:, block])
            flow.lines[:, block] /= np.where(amplitude > 1e-150, amplitude, np.inf)
        for j, array in enumerate(flow.values):
            for lines, values, _ in spectra(decomposition, array):
                add_by_shell(everything, lines, np.abs(values) ** 2)
                divergence[j, lines] += k_of(lines)[axis] * values
    for lines in pencils.blocks():
        square = sum(k**2 for k in k_of(lines))
        power = (np.abs(divergence[:, lines]) ** 2).sum(axis=0)
        add_by_shell(compressible, lines, power / np.where(square > 0, square, np.inf))

    parts = total(psi.comm, [compressible, np.maximum(everything - compressible, 0)])
    parts *= grid.cell_volume / (2 * math.prod(grid.shape))
    return Spectrum(width * np.arange(shells, dtype=np.float64), parts[0], parts[1])
